"""What the answer says, and what it admits."""

import json
from dataclasses import replace

import pytest
from answer_markets import played, street

from harness import ROOT, WORKED_CASE, invoke
from pipeline import Answer
from pipeline.presentation.answer.text import as_json, as_text
from solvers import InputError, Market, Status, solve
from solvers.result import Equilibria

TOWN = ROOT / "examples/town/market.yaml"
MARKET = Market(**WORKED_CASE)
RELEASED_KEYS = (
    "regime first_mover status payoff regret strategies franchiser demand_served facilities "
    "contested iterations milp_solves seconds"
)


def solved(*flags):
    return invoke("solve", TOWN, "--oracle", "search", *flags)


def test_json_names_a_gap_and_a_prover_only_if_they_are_unusual():
    [result, _] = solve(MARKET, "rights", oracle="search")
    usual, unusual = json.loads(
        as_json(MARKET, [result, replace(result, gap=0.01, proved_by="search")])
    )["results"]
    assert " ".join(usual) == f"{RELEASED_KEYS} independent gain franchiser_new"
    assert unusual == usual | {"gap": 0.01, "proved_by": "search"}


def test_a_gap_shows_wherever_certified_does():
    text = solved("--gap", 0.01, "--regime", "rights,no_rights,central").stdout
    assert text.count("certified") == text.count("certified to a gap of 1%") >= 5
    assert "gap" not in solved().stdout


@pytest.mark.parametrize(
    ("gain", "words"),
    [(0.0, "; no deviation that gains was found"), (0.5, "; the best deviation found gains 0.5 (")],
)
def test_a_result_that_stopped_says_both_ends(gain, words):
    ends = {"status": Status.STOPPED_AT_A_LIMIT, "regret": (0.0, 2.0), "gain": (0.0, gain)}
    text = as_text(MARKET, played(MARKET, "rights", {"A": 1.0}, {"B": 1.0}, (10.0, 5.0), **ends))
    assert "with regret up to 2 (" in text and words in " ".join(text.split())


def test_royalties_from_new_shops_are_named_where_they_differ():
    result = played(MARKET, "rights", {"A": 1.0}, {"B": 1.0}, franchiser=115, franchiser_new=15)
    assert as_text(MARKET, result).endswith("earns 115, of which 15 from new shops")
    assert as_text(MARKET, replace(result, franchiser_new=115)).endswith("franchiser earns 115")


def test_a_proof_without_cbc_says_so():
    result = played(MARKET, "rights", {"A": 1.0}, {"B": 1.0}, proved_by="search")
    assert "\nrights, first mover 1: certified, by the search alone\n" in as_text(MARKET, result)


def test_summaries_admit_uncertified_results():
    limited = solved("--iteration-limit", 1, "--regime", "rights,no_rights,central")
    assert limited.exit_code == 1
    assert "first movers (unreliable: 4 of the 4 results are not certified):" in limited.stdout
    assert "central plan (unreliable: 4 of the 6 results are not certified):" in limited.stdout
    assert "--all" not in limited.stdout


def test_two_equilibria_that_differ_point_to_all():
    answer = solved()
    assert "Under rights and no_rights, the first movers reach different" in answer.stdout
    assert answer.stderr.startswith("Read 12 sites and 48 customers")
    assert "--all" not in as_text(MARKET, solve(MARKET, oracle="search"))


def test_a_long_mixture_is_a_table_of_sites():
    names = [f"s{k}" for k in range(20)]
    market = street(names, budget=[3, 1])
    first = {("s0", "s1" if k % 2 else "s2", names[k + 3]): 1 / 16 for k in range(16)}
    result = played(market, "rights", first, {"s1": 0.75, "s19": 0.25})
    lines = as_text(market, result).split("\n\n")[2].splitlines()
    assert lines[1:8] == [
        "  Player 1 earns 1 and plays 16 sets of sites",
        "  Player 2 earns 1 and plays 2 sets of sites",
        "    1 bids  2 bids  site",
        "    100.0%       -  s0",
        "     50.0%   75.0%  s1",
        "     50.0%       -  s2",
        "         -   25.0%  s19",
    ]
    assert lines[-2] == "    and 12 more sites, up to 6.2%; --full lists every set"
    assert as_text(market, result, full=True).count("6.2%  s0, ") == 16


def among(regime, *payoffs, complete=True):
    found = (played(MARKET, regime, {"A": 1.0}, {"B": 1.0}, it, first_mover=0) for it in payoffs)
    return Equilibria(regime, complete, tuple(found))


def test_equilibria_are_ranked_and_the_rights_are_worth_a_range():
    plan = played(MARKET, "central", {"A": 1.0}, {"B": 1.0}, (20.0, 5.0))
    sets = [among("rights", (12, 6), (15, 5)), among("no_rights", (10, 10), (8, 12), (9, 15))]
    text = as_text(MARKET, [plan, *sets])
    assert (
        "no_rights, all equilibria: 3 pure equilibria, and there is no other\n"
        "  number  player 1  player 2  served  bids\n"
        "       1        10        10      20  A | B\n"
        "                                      (best for player 1; worst for player 2 and the "
        "franchiser)\n"
        "       3         9        15      24  A | B\n"
        "                                      (best for player 2 and the franchiser)\n"
        "       2         8        12      20  A | B\n"
        "                                      (worst for player 1)\n"
    ) in text
    assert "Player 1: 8 to 10 without, 12 to 15 with (+20.0% to +87.5%)" in text
    assert "Player 2: 10 to 15 without, 5 to 6 with (-66.7% to -40.0%)" in text
    assert "no_rights: 80.0% at worst and 96.0% at best" in text
    assert "incomplete" not in text


def test_what_is_not_proven_about_other_equilibria_is_said():
    mixed = played(MARKET, "rights", {"A": 0.5, "B": 0.5}, {"B": 1.0}, first_mover=0)
    many = among("no_rights", *((k, 30 - k) for k in range(1, 21)), complete=False)
    text = as_text(MARKET, [Equilibria("rights", True, (mixed,)), many])
    assert "rights, all equilibria: there is no pure equilibrium; a sample of 1 mixed one" in text
    assert "no_rights, all equilibria: incomplete, with 20 pure equilibria found" in text
    assert "and 18 more within these ranges" in text
    assert "found (incomplete, so the ranges may be wider):" in text
    nothing = as_text(MARKET, Equilibria("rights", False, ()))
    assert "incomplete" in nothing
    assert "there is no" not in nothing


def test_a_notebook_gets_tables_in_which_names_stay_text():
    market = Market(**(WORKED_CASE | {"sites": ["<b>A</b>", "B"]}))
    results = solve(market, oracle="search")
    answer = Answer(market, results)
    assert str(answer) == as_text(market, results)
    page = answer._repr_html_()
    assert "<td>rights</td><td>first mover 1</td><td>18</td><td>6</td>" in page
    assert "<td>&lt;b&gt;A&lt;/b&gt;</td><td>100.0%</td><td>18</td>" in page
    assert "Player 2: 10 without, 6 with (-40.0%)" in page
    with pytest.raises(InputError, match="expected results of `solve`"):
        Answer(market, ["rights"])
