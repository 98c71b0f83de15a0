"""This module does the work of `siteduel check`. It loads neither the search nor CBC."""

from pathlib import Path

from pipeline.presentation.terminal import visible
from pipeline.store.fingerprint import differ, fingerprint
from solvers.checker.proof_file import ProofFile
from solvers.checker.rules import CONTESTS
from solvers.errors import InputError, Refuted, listed
from solvers.regimes import regimes_for
from solvers.result import Equilibrium, verdict
from sweeps.markets.market_file import read_market


def check_proof(market_file: Path, path: Path, seconds: float) -> bool:
    """Print the verdict on each result in a file of proofs, and return whether all are proven."""
    proof, market = ProofFile(path), read_market(market_file)
    if differ(proof.fingerprint, fingerprint(market)):
        raise InputError(f"{path}: was made for another market than {market_file}")
    regimes_for(market, dict.fromkeys(each.regime for each in proof.results))
    proven = 0
    for result, outcome in zip(proof.results, proof.verdicts(market, seconds), strict=True):
        which = f"first mover {result.first_mover}" if result.first_mover else "an equilibrium"
        print(visible(f"{result.regime}, {which}: {_words(result, outcome)}"), flush=True)
        proven += outcome is True
    print(f"The file proves {proven:,} of its {len(proof.results):,} results.")
    return proven == len(proof.results)


def _words(result: Equilibrium, outcome: bool | Refuted) -> str:
    if isinstance(outcome, Refuted):
        return f"false: {outcome}"
    if outcome:
        payoffs = listed(f"{each:,.6g}" for each in result.payoff)
        regrets = listed(f"{each:,.3g}" for each in result.regret)
        return f"{verdict(result)}, payoffs {payoffs}, regrets at most {regrets}"
    if result.regime not in CONTESTS:
        return "not proven: no proof covers this regime"
    return "not proven: its trees are missing or fall short, or it is too large, or time ran out"
