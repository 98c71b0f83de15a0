"""A fit in words, as JSON, and as a figure."""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pipeline.presentation.answer.formatting import aligned, amount, counted
from pipeline.presentation.terminal import visible
from sweeps.fitting.result import Estimate, Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {"likelihood": "maximum likelihood", "mci": "the MCI regression"}
_STRONG_CORRELATION = 0.7
_MOST_LABELS = 12


def fit_as_json(fit: Fit) -> str:
    goodness = {"fitted": fit.goodness, "own": fit.own_goodness}
    document = {
        "method": fit.method,
        "data": fit.data,
        "parameters": {name: vars(each) for name, each in fit.parameters.items()},
        "correlation": fit.correlation,
        "goodness": {"measure": fit.measure}
        | {k: None if math.isnan(it) else it for k, it in goodness.items()},
        "values": fit.values,
        "shops": [*map(vars, fit.shops)],
    }
    return json.dumps(document)


def fit_as_text(fit: Fit) -> str:
    seen = [shop.observed for shop in fit.shops if shop.observed is not None]
    data = f"{amount(sum(seen))} trips to" if fit.data == "trips" else "the sales of"
    rows = [["estimate", "standard error", "95% interval", "the market's", "parameter"]]
    rows += [[*_figures(each), f"{each.own:.5g}", name] for name, each in fit.parameters.items()]
    shops = [
        [*("-" if it is None else f"{it:,.1f}" for it in figures), visible(site)]
        for site, *figures in (vars(shop).values() for shop in fit.shops)
    ]
    paragraphs = [
        [
            f"Fitted to {data} {counted(len(seen), 'shop')}, by {_METHODS[fit.method]}:",
            *(f"  {line}" for line in aligned(rows)),
            *_verdicts(fit),
        ],
        [
            f"Each shop's {fit.data}:",
            *(
                f"  {it}"
                for it in aligned([["observed", "fitted", "the market's", "shop"], *shops])
            ),
        ],
        [*_sample_lines(fit)],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _figures(found: Estimate) -> list[str]:
    ends = ("no end" if each is None else f"{each:.4g}" for each in (found.low, found.high))
    interval = "-" if found.low is None else " to ".join(ends)
    if found.doubt:
        return ["unknown", "-", interval]
    return [f"{found.estimate:#.5g}", f"{found.standard_error:#.4g}", interval]


def _verdicts(fit: Fit) -> Iterator[str]:
    for name, each in fit.parameters.items():
        if each.doubt:
            yield f"These data cannot tell `{name}`, which is poorly determined: {each.doubt}."
    if fit.data == "sales" and any(each.doubt for each in fit.parameters.values()):
        yield "Sales totals often say little about how customers choose. A survey says more."
    if not math.isnan(fit.goodness):
        own = f"{fit.own_goodness:,.4f} with the market's own values"
        yield f"The {fit.measure} is {fit.goodness:,.4f}, against {own}."


def _sample_lines(fit: Fit) -> Iterator[str]:
    told = {name: each for name, each in fit.parameters.items() if not each.doubt}
    if told:
        yield "To carry this uncertainty into a sweep of the fitted market, add:"
        yield "sample:"
    for name, each in told.items():
        value, error = fit.values[name], each.standard_error or 0.0
        # Neither parameter may reach 0, where a normal distribution would take it.
        within = f", within: [{value / 100:.4g}, {value + 3 * error:.4g}]" * (value < 3.1 * error)
        yield f"  {name}: {{normal: [{value:.5g}, {error:.3g}]{within}}}"
    if len(told) == 2 and abs(fit.correlation or 0) >= _STRONG_CORRELATION:
        yield (
            f"The two estimates are strongly correlated ({fit.correlation:+.2f}). A sweep draws "
            "them independently, so it also tries pairs that the data rule out."
        )


def fit_figure(fit: Fit) -> "Figure":
    """Draw each shop's predicted figure over its observed one."""
    from matplotlib.figure import Figure

    from pipeline.presentation.style import COLOURS, wrapped

    shops = [shop for shop in fit.shops if shop.observed is not None]
    sites, seen, fitted, own = zip(*(vars(shop).values() for shop in shops), strict=True)
    axes = (figure := Figure(figsize=(6, 6))).subplots()
    axes.axline((0, 0), slope=1, color="#999999", linewidth=0.8, label="a perfect fit")
    axes.vlines(seen, own, fitted, color="#cccccc", linewidth=0.8)
    axes.plot(seen, own, "o", mfc="white", color=COLOURS[1], label="with the market's own values")
    axes.plot(seen, fitted, "o", color=COLOURS[0], label="fitted")
    worst_first = sorted(zip(sites, seen, fitted, strict=True), key=lambda it: -abs(it[1] - it[2]))
    for site, *place in worst_first[:_MOST_LABELS]:
        name = wrapped(visible(site), 20, lines=1)
        axes.annotate(name, (place[0], place[1]), (5, -3), textcoords="offset points", fontsize=7.5)
    ends = 0, 1.15 * max(*seen, *fitted, *own)
    axes.set(xlim=ends, ylim=ends, xlabel=f"observed {fit.data}", ylabel=f"predicted {fit.data}")
    axes.set_title(f"Each shop's {fit.data}, fitted by {_METHODS[fit.method]}")
    axes.legend(loc="upper left")
    return figure
