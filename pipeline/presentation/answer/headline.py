"""One market's answer in a few sentences, which the terminal, the page and a notebook all show."""

from collections.abc import Iterator, Sequence

from pipeline.presentation.answer.comparisons import differ, is_whole, mean_payoffs, range_of_change
from pipeline.presentation.answer.entries import Results, by_regime, entries, items
from pipeline.presentation.answer.formatting import amount, player_names, sentence
from pipeline.presentation.answer.plans import change_in_words, difference
from solvers.assessment import Assessment
from solvers.duel import Duel
from solvers.errors import listed
from solvers.footprint import worst_cases
from solvers.market import Market
from solvers.result import TOLERANCE, Equilibria, Equilibrium, Status
from solvers.settings import Oracle
from solvers.strategies import profile_of

_MOST_NAMED = 8
MIXTURE = (
    "In a mixture, a player draws one of its sets of bids by lot, so that its rivals cannot "
    "foresee it. All of them earn the same on average."
)


def headline(market: Market, results: Results) -> list[str]:
    """Return the answer, and how sure it is."""
    if not (every := [entry.result for entry in entries(results)]):
        return []
    plans = next((each for each in every if isinstance(each, Assessment)), None)
    answer = _of_plans(market, plans) if plans else _of_equilibria(market, results, every[0])
    return [*answer, _sureness(every)]


def _of_equilibria(market: Market, results: Results, first: Equilibrium) -> Iterator[str]:
    regimes, names = by_regime(results), player_names(market)
    rights, without = regimes.get("rights", []), regimes.get("no_rights", [])
    if not (is_whole(rights) and is_whole(without)):
        group = regimes.get(first.regime, [])
        payoffs = map(amount, mean_payoffs(group) if is_whole(group) else first.payoff)
        yield f"Under {first.regime}, {listed(map('{} earns {}'.format, names, payoffs))}."
        return
    changes = (
        f"{who}'s payoff by " + (f"{new / old - 1:+z.1%}" if old else amount(new))
        for who, new, old in zip(names, mean_payoffs(rights), mean_payoffs(without), strict=True)
    )
    yield f"The rights change {listed(changes)}."
    sets = {it.regime: it for it in items(results) if isinstance(it, Equilibria) and it.found}
    if {"rights", "no_rights"} <= sets.keys():
        spans = (range_of_change(sets["rights"], sets["no_rights"], k) for k in range(len(names)))
        if parts := [f"{span} for {who}" for who, span in zip(names, spans, strict=True) if span]:
            yield f"Over all equilibria found, that is {listed(parts)}."
    elif differ(rights) or differ(without):
        yield "That is an average over equilibria that differ, and others may pay more or less."


def _of_plans(market: Market, result: Assessment) -> Iterator[str]:
    names, parts = player_names(market), []
    for player, who in enumerate(names):
        payoff, best = result.payoff[player], result.best_replies[player][0]
        if player + 1 != result.replying:
            today = change_in_words(payoff, result.before[player], "today")
            words = f"{who}'s plan earns {amount(payoff)}, which is {today}"
            if (gain := difference(best.payoff, payoff)) > 0:
                words += f", but {_named(best.sites)} would earn {amount(gain)} more"
            else:
                words += ", and no better one was found"
            parts.append(words)
    yield sentence(f"under {result.regime}, {'; '.join(parts)}")
    held = "Each better plan assumes that the others keep to theirs."
    if result.replying:
        who = names[result.replying - 1]
        sites = _named(result.strategies[result.replying - 1][0].sites)
        held = sentence(
            f"{who} has no plan, so it is given its best reply, {sites}, and keeps to that"
        )
    yield held


def _sureness(results: Sequence[Equilibrium]) -> str:
    if doubtful := [each for each in results if each.status is not Status.CERTIFIED]:
        most = amount(max(max(each.regret) for each in doubtful))
        return (
            f"This is not proven: {len(doubtful)} of {len(results)} results stopped at a limit, "
            f"and a player may be able to gain up to {most}."
        )
    gap = max(each.gap for each in results)
    share = "a millionth" if gap == TOLERANCE else f"{100 * gap:g}%"
    claim = f"no player could gain more than {share} of the largest payoff by choosing otherwise"
    if isinstance(results[0], Assessment):
        claim = f"no reply beats those listed by more than {share}, not that the plans are good"
    twice = ", by two independent methods," * all(each.independent for each in results)
    return f"It is proven{twice} that {claim}."


def advice(market: Market, result: Equilibrium) -> list[str]:
    """Return, for each player who mixes, its sure sites and the set that earns most at worst."""
    if result.is_pure or isinstance(result, Assessment):
        return []
    game = Duel(market, Oracle.SEARCH).game(result.regime)
    worst, lines = worst_cases(game, profile_of(game, result.strategies)), []
    for who, mixture, least in zip(player_names(market), result.strategies, worst, strict=True):
        if len(mixture) > 1:
            always = [site for site in mixture[0].sites if all(site in it.sites for it in mixture)]
            sure = f"has {_named(always)} in every set" if always else "has no site in every set"
            safest, low, high = mixture[least.argmax()].sites, least.min(), least.max()
            lines.append(
                f"{sentence(f'{who} {sure}')} Its safest set is {_named(safest)}, which earns "
                f"{amount(high)} at worst against what its rivals play; "
                f"its riskiest earns {amount(low)}."
            )
    return lines


def _named(sites: Sequence[str]) -> str:
    if len(sites) > _MOST_NAMED:
        sites = [*sites[: _MOST_NAMED - 1], f"{len(sites) - _MOST_NAMED + 1} more"]
    return listed(sites) if sites else "no site"
