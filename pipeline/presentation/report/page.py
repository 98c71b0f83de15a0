"""One HTML file that holds everything, and needs neither scripts nor a network."""

import base64
import io
import json
import os
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import jinja2
import xarray as xr
import yaml
from matplotlib.text import Text

from pipeline.analysis.health import (
    count_independent,
    count_searches,
    count_statuses,
    gap_of,
    shard_of,
)
from pipeline.analysis.scenarios import parameters
from pipeline.presentation.answer.formatting import CENTRAL_AIM, player_names, term_lines
from pipeline.presentation.output import Inputs, Outputs, check_output
from pipeline.presentation.report.contents import Section, relabel, sections
from pipeline.presentation.style import Plot, house_style
from pipeline.presentation.summary.cells import Table
from pipeline.presentation.summary.headline import headline
from pipeline.presentation.summary.labels import Reword, plain_words, reworded
from pipeline.presentation.summary.latex import to_latex
from pipeline.presentation.summary.render import to_markdown
from pipeline.presentation.summary.tally import by_status, independence, searches
from pipeline.store.definition import Definition
from pipeline.store.identity import definition_at
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.reader import open_numbers, open_results
from solvers.errors import InputError
from solvers.result import Status
from solvers.settings import Limits

_LEAST_LETTERING = 10.5
"""In pixels. A figure that would be smaller scrolls instead."""
_FLAGS = {
    "seconds": "--time-limit",
    "iterations": "--iteration-limit",
    "equilibria": "--equilibrium-limit",
    "gap": "--gap",
}


def report(
    store: str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    assets: str | os.PathLike[str] | None = None,
    title: str | None = None,
) -> None:
    """Write the report of a store, finished or not.

    With `assets`, also save each figure there as SVG, PDF and PNG, and each table as Markdown
    and LaTeX. The `title` heads the page.

    >>> report("example.zarr", "example.html")
    """
    target = check_output(path, [".html", ".htm"])
    if assets is not None and Path(assets).is_file():
        raise InputError(f"{assets}: is a file, not a folder")
    results = open_numbers(store)
    market = Copies([Location(store)]).find(results.market_digest)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    templates.filters |= {"image": _data_uri, "least_width": _least_width}
    counts = count_statuses(results)
    names = [*market.sites, *player_names(market)] if market else []
    with house_style([*results.scenario.values.tolist(), *names]):
        with_text = open_results(store) if market else None
        reword = plain_words(results, market)
        shown = [_plain(it, reword) for it in sections(results, with_text, market) if it.items]
        verdicts = [each.points[0] for each in shown if each.is_answer and each.points]
        page = templates.get_template("page.html").render(
            name=PurePath(store).name,
            title=title or _title(results),
            answer=[*map(reword, headline(results))],
            verdicts=verdicts,
            terms=" ".join(term_lines(market)) if market else "",
            sizes=results.sizes,
            tally=by_status(counts, gap_of(results)),
            remarks=list(_remarks(results, counts)),
            shard=shard_of(results),
            complete=counts.keys() == {Status.CERTIFIED},
            sections=shown,
            sweep=_sweep_file(results),
            command=_command(definition_at(Location(store))),
            has_market=bool(results.market_digest),
            versions=_versions(results),
        )
        with Outputs(Inputs.of_store(Location(store).folder)) as outputs:
            outputs.write_text(target, page)
            if assets is not None:
                _save(shown, Path(assets), outputs)


def _title(results: xr.Dataset) -> str:
    has_pair = {"rights", "no_rights"} <= {*results.regime.values}
    subject = "What preferential rights are worth" if has_pair else "What the franchisees earn"
    return subject + " in your market" * bool(results.market_digest)


def _plain(section: Section, reword: Reword) -> Section:
    """Return a section in plain words. The names of sites stay as they are."""
    items: list[Table | Plot] = []
    for item in section.items:
        if isinstance(item, Table):
            items.append(reworded(item, reword))
            continue
        if item.name != "site-map":
            relabel(item.figure, reword)
        items.append(replace(item, caption=reword(item.caption)))
    points = section.points if section.title == "Sites" else [*map(reword, section.points)]
    return section._replace(items=items, lead=reword(section.lead), points=points)


def _least_width(plot: Plot) -> int:
    sizes = [float(text.get_fontsize()) for text in plot.figure.findobj(Text) if text.get_text()]
    return round(72 * plot.figure.get_figwidth() * _LEAST_LETTERING / min(sizes, default=9))


def _remarks(results: xr.Dataset, counts: dict[Status, int]) -> Iterator[str]:
    if certified := counts.get(Status.CERTIFIED):
        yield independence(count_independent(results), certified)
    if searched := count_searches(results):
        yield searches(searched)
    if "central" in results.regime.values:
        yield CENTRAL_AIM


def _data_uri(plot: Plot) -> str:
    image = io.BytesIO()
    plot.figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _command(definition: Definition) -> str:
    """Return the command that reproduces the store.

    It has the store's oracle and gap, and the most generous limits that it has been run under.
    """
    words = ["siteduel", "run", "sweep.yaml", "--oracle", definition.oracle]
    for name, flag in _FLAGS.items():
        if (value := getattr(definition.limits(), name)) != getattr(Limits, name):
            words += [flag, str(value).removesuffix(".0")]
    return shlex.join(words)


def _versions(results: xr.Dataset) -> dict[str, str]:
    """Each package's versions, over all runs into the store."""
    used = [json.loads(results.versions), *(run["versions"] for run in json.loads(results.runs))]
    return {
        name: " and ".join(dict.fromkeys(each[name] for each in used if name in each))
        for name in dict.fromkeys(name for each in used for name in each)
    }


def _sweep_file(results: xr.Dataset) -> str:
    """The store's sweep as a file, with each parameter's commonest value moved to `base`."""
    scenarios = parameters(results)
    base = {
        key: Counter(each[key] for each in scenarios.values()).most_common(1)[0][0]
        for key in next(iter(scenarios.values()))
    }
    keys: dict[str, Any] = {"market": "market.yaml"} if results.market_digest else {}
    keys |= json.loads(results.sweep) | {"base": base}
    keys |= {"generator": keys["generator"]["name"]} if "generator" in keys else {}
    keys |= {"markets": list(keys["markets"])} if "markets" in keys else {}
    if "metrics" in keys:
        keys["metrics"] = {name: each["name"] for name, each in keys["metrics"].items()}
    changes = {n: {k: v for k, v in each.items() if v != base[k]} for n, each in scenarios.items()}
    del keys["scenarios"]
    keys.pop("players", None)  # It is under `base`, or the markets have it.
    document = keys | {"scenarios": changes}
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _save(shown: list[Section], folder: Path, outputs: Outputs) -> None:
    for item in (item for section in shown for item in section.items):
        if isinstance(item, Plot):
            for extension in ("svg", "pdf", "png"):
                outputs.write_figure(folder / f"{item.name}.{extension}", item.figure)
        else:
            outputs.write_text(folder / f"{item.name}.md", to_markdown(item))
            outputs.write_text(folder / f"{item.name}.tex", to_latex(item))
