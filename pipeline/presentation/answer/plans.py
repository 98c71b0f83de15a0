"""Assessed plans as text: what each earns, whose sales it takes, and what would be better."""

from collections.abc import Iterator, Sequence

from pipeline.presentation.answer.formatting import (
    aligned,
    amount,
    amounts,
    draw_lines,
    percent,
    player_names,
    totals_line,
)
from solvers.assessment import Assessment, NewShop
from solvers.market import Market
from solvers.result import Status, verdict

SOURCES = ("own", "rival", "competitors", "unserved")
"""Each is a field of `NewShop`, after `from_`."""


def shares_of(shops: Sequence[NewShop]) -> dict[str, float]:
    """The share of these shops' sales that each source gives."""
    whole = sum(shop.demand for shop in shops) or 1.0
    return {it: sum(getattr(shop, f"from_{it}") for shop in shops) / whole for it in SOURCES}


def sources_in_words(shops: Sequence[NewShop]) -> list[str]:
    return [
        f"{percent(share)} from {source}" for source, share in shares_of(shops).items() if share
    ]


def plan_lines(market: Market, result: Assessment) -> list[str]:
    closing = f", after closing {', '.join(result.closed)}" if result.closed else ""
    lines = [f"{result.regime}{closing}: {verdict(result)}"]
    for player, who in enumerate(player_names(market)):
        payoff, before = result.payoff[player], result.before[player]
        change = change_in_words(payoff, before, "today")
        lines.append(f"  P{who[1:]} earns {amount(payoff)} ({change}) and bids for")
        lines += [
            f"    {each.probability:6.1%}  {', '.join(each.sites) or 'no site'}"
            for each in result.strategies[player]
        ]
        details = [*_sources(market, result, player), *_replies(result, player)]
        lines += [f"    {line}" for line in details]
    return [*lines, f"  {totals_line(result)}", *draw_lines(market, result.regime)]


def change_in_words(value: float, base: float, name: str) -> str:
    if not (change := difference(value, base)):
        return f"the same as {name}"
    return f"{amount(abs(change))} {'more' if change > 0 else 'less'} than {name}"


def difference(value: float, base: float) -> float:
    """Return `value - base`, or 0 if they differ only by rounding."""
    return value - base if abs(value - base) > 1e-9 * max(abs(value), abs(base)) else 0.0


def _sources(market: Market, result: Assessment, player: int) -> Iterator[str]:
    if shops := [shop for shop in result.new_shops if shop.player == player + 1]:
        shown = [each for each in SOURCES if each != "competitors" or market.competitors]
        rows = [
            [sales, *(percent(shares_of([shop])[each]) for each in shown), shop.site]
            for shop, sales in zip(shops, amounts([it.demand for it in shops]), strict=True)
        ]
        yield "Its new shops' sales, and who has them today:"
        yield from (f"  {line}" for line in aligned([["sales", *shown, "site"], *rows]))


def _replies(result: Assessment, player: int) -> Iterator[str]:
    payoff, replies = result.payoff[player], result.best_replies[player]
    gains = [difference(reply.payoff, payoff) for reply in replies]
    columns = amounts([reply.payoff for reply in replies]), amounts(gains)
    rows = [
        [earns, "+" * (gain > 0) + signed, ", ".join(reply.sites) or "no site"]
        for reply, gain, earns, signed in zip(replies, gains, *columns, strict=True)
    ]
    if result.status is not Status.CERTIFIED:
        yield f"The best that was found; no reply gains over {amount(result.regret[player])}:"
    elif len(replies) == 1 and not gains[0]:
        yield "That is a best reply."
        return
    else:
        yield "Its best replies:" if len(replies) > 1 else "Its best reply:"
    yield from (f"  {line}" for line in aligned([["payoff", "gain", "sites"], *rows]))
