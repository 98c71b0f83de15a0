"""This module writes results with their trees, in the form that `checker/proof_file.py` reads."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from solvers.checker.problems import Problem
from solvers.checker.proof import NO_MODELS, Checker
from solvers.checker.proof_file import (
    BY_PLAYER,
    CLAIMS,
    COUNTS,
    FIGURES,
    FORMAT,
    MOST_CLAIM_BYTES,
    tree_name,
)
from solvers.checker.relaxation import Relaxation
from solvers.checker.tree import Step
from solvers.clock import clock
from solvers.errors import SolverError
from solvers.interrupts import holding_interrupts
from solvers.market import Market
from solvers.proving.prover import prove
from solvers.result import Equilibrium


@holding_interrupts()
def write_proof(
    file: IO[bytes],
    market: Market,
    fingerprint: float,
    results: Sequence[Equilibrium],
    seconds: float,
) -> list[bool]:
    """Give each result so many seconds, and return which of them the file proves.

    Each step is checked as it is written. A problem that an earlier result posed gets no new tree.
    """
    claims = json.dumps(
        {"format": FORMAT, "market": fingerprint, "results": [*map(_claim, results)]}
    )
    if len(claims) > MOST_CLAIM_BYTES:
        raise SolverError("the results are too many for one file of proofs")
    proven: list[bool] = []

    def steps(problem: Problem, relaxation: Relaxation, cutoff: float) -> Iterator[Step]:
        latest.close()  # An archive is written one part at a time.
        name = tree_name(len(proven), *problem.players)
        part = latest.enter_context(archive.open(name, "w", force_zip64=True))
        for step in prove(problem, relaxation, cutoff):
            part.write(as_bytes(step))
            yield step

    checker = Checker(market, NO_MODELS, prover=steps)
    with ZipFile(file, "w") as archive, ExitStack() as latest:
        archive.writestr(CLAIMS, claims)
        for result in results:
            proven.append(checker.proves(result, clock() + seconds))
    return proven


def as_bytes(step: Step) -> bytes:
    multipliers, kept = step
    head = COUNTS.pack(-1 if multipliers is None else len(multipliers), len(kept))
    numbers = b"" if multipliers is None else multipliers.astype("<f4").tobytes()
    return head + numbers + np.array(kept, "<i4").tobytes()


def _claim(result: Equilibrium) -> dict[str, Any]:
    names = ("regime", "first_mover", "gross", *FIGURES, *BY_PLAYER)
    strategies = [[vars(each) for each in mixture] for mixture in result.strategies]
    figures = {name: getattr(result, name) for name in names}
    return figures | {"status": str(result.status), "strategies": strategies}
