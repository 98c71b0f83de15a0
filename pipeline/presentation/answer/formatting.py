"""The words and numbers that text, maps and pages have in common."""

import math
from collections.abc import Sequence

from pipeline.presentation.terminal import visible
from solvers.errors import listed
from solvers.market import PROFIT, Market
from solvers.regimes import REGIMES
from solvers.result import TOLERANCE, Equilibrium, Status
from sweeps.markets.table_market import TableMarket

CENTRAL_AIM = "The central plan maximises the demand served, not the franchiser's income."


def player_names(market: Market) -> list[str]:
    """Return the players' names, with their brands if the market's table of sites has them."""
    if isinstance(market, TableMarket) and market.players:
        return [f"player {k} ({visible(brand)})" for k, brand in enumerate(market.players, 1)]
    return [f"player {k}" for k in range(1, market.player_count + 1)]


def term_lines(market: Market) -> list[str]:
    """Return a sentence on the players' budgets, and one for each term beyond the paper's game."""
    sizes = ("unlimited" if each == math.inf else amount(each) for each in market.budget)
    budgets = map("{} for {}".format, sizes, player_names(market))
    lines = [f"The budgets are {listed(budgets)}."]
    if market.objective == PROFIT:
        lines.append(
            f"Payoffs are profits: a margin of {100 * market.margin:g}% on sales, less royalty and "
            "the costs of new shops."
        )
    if market.has_formats:
        lines.append("A player may open one site of a plot. Under rights, so may just one player.")
    if market.territory:
        lines.append(
            f"Under rights, no player opens within {market.territory:g} of another's shop."
        )
    return lines


def draw_lines(market: Market, regime: str) -> list[str]:
    """Return a line with the chances of winning a contested site, if the regime draws lots."""
    names = player_names(market)
    awards = REGIMES[regime].contest(market, tuple(range(len(names))))
    chances = [
        f"{percent(chance)} for {' and '.join(names[p] for p in winners) or 'nobody'}"
        for winners, chance in awards.items()
    ]
    site = "a contested site" if len(names) == 2 else "a site that all bid for"
    return [f"  The chances of {site} are {', '.join(chances)}."] * (len(awards) > 1)


def totals_line(result: Equilibrium) -> str:
    """The demand served and any royalties, with the part from new shops where that differs."""
    line = f"Demand served is {amount(result.demand_served)}"
    if result.franchiser:
        line += f"; the franchiser earns {amount(result.franchiser)}"
    if result.franchiser_new < result.franchiser * (1 - 1e-9):
        line += f", of which {amount(result.franchiser_new)} from new shops"
    return line


def caveat(results: Sequence[Equilibrium]) -> str:
    """Return a remark in brackets if results are uncertified or have an unusual gap, or else ""."""
    if doubtful := sum(result.status is not Status.CERTIFIED for result in results):
        return f" (unreliable: {doubtful} of the {len(results)} results are not certified)"
    gap = max(result.gap for result in results)
    return "" if gap == TOLERANCE else f" (certified to a gap of {100 * gap:g}%)"


def amount(value: float) -> str:
    if abs(value) < 10:
        return f"{value:.4g}"
    return f"{value:,.{0 if abs(value) >= 1e5 else 2}f}".removesuffix(".00")


def amounts(values: Sequence[float]) -> list[str]:
    """Format a column, with the same number of decimals all the way down."""
    places = max((len(amount(value).partition(".")[2]) for value in values), default=0)
    if any("e" in amount(value) for value in values):
        return [*map(amount, values)]
    largest = max(map(abs, values), default=0)
    return [f"{value:z,.{places if largest < 10 else min(places, 2)}f}" for value in values]


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."


def round_amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def percent(chance: float) -> str:
    """Format a probability as a whole percentage, keeping 0% and 100% for what is certain."""
    if 0 < chance < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= chance < 1 - 1e-9 else f"{chance:.0%}"


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table with numbers flush right, and a last column of names that may be of any width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in rows]
