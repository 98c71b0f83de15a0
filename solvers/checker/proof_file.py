"""This module reads a file of results and their trees. The manual's page on proofs has the format.

The file may be anyone's. It holds only JSON and numbers, nothing in it is compressed, and every
count is held against the market before anything of that size is read.
"""

import json
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_STORED, BadZipFile, ZipFile

import numpy as np

from solvers.checker.problems import Problem
from solvers.checker.proof import NO_MODELS, Checker
from solvers.checker.relaxation import Relaxation
from solvers.checker.rules import REGIMES
from solvers.checker.tree import Step
from solvers.clock import clock
from solvers.errors import InputError, Refuted
from solvers.market import Market
from solvers.result import TOLERANCE, Equilibrium, Status, Strategy

FORMAT, CLAIMS = "siteduel proof 1", "claims.json"
COUNTS = struct.Struct("<ii")
"""A step begins with how many multipliers it has, or -1 for None, and how many rows it keeps."""
FIGURES = ("gap", "franchiser", "franchiser_new", "demand_served", "contested")
BY_PLAYER = ("payoff", "regret", "gain", "facilities")
MOST_CLAIM_BYTES, _MOST_BYTES, _MOST_MEETINGS = 2**24, 2**35, 5_000_000
_STATUSES = {str(each): each for each in (Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT)}


def tree_name(result: int, player: int) -> str:
    """Return the name of a tree in the file, where results and players count from 1."""
    return f"{result + 1}-{player + 1}.tree"


class ProofFile:
    """A `ProofFile` is whole and well formed, or else making one raises `InputError`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            if not path.is_file() or path.stat().st_size > _MOST_BYTES:
                raise ValueError(f"it must be a file of at most {_MOST_BYTES >> 30} GiB")
            with ZipFile(path) as archive:
                _check_parts(archive, path.stat().st_size)
                claims = json.loads(archive.read(CLAIMS))
            if claims["format"] != FORMAT:
                raise ValueError(f"its format is not {FORMAT!r}")
            self.fingerprint = _number(claims["market"])
            self.results = [_result(each) for each in claims["results"]]
            if not self.results:
                raise ValueError("it claims nothing")
        except (BadZipFile, EOFError):
            raise InputError(f"{path}: is no proof, or has been cut short or altered") from None
        except KeyError as missing:
            raise InputError(f"{path}: is no proof: {missing.args[0]!r:.80} is missing") from None
        except (OSError, ValueError, TypeError, OverflowError, RuntimeError) as cause:
            raise InputError(f"{path}: is no proof: {cause!s:.200}") from None

    def verdicts(self, market: Market, seconds: float) -> Iterator[bool | Refuted]:
        """Yield for each result whether it is proven within so many seconds, or why it is false."""
        number = 0

        def steps(problem: Problem, relaxation: Relaxation, _: float) -> Iterator[Step]:
            if (name := tree_name(number, *problem.players)) in archive.NameToInfo:
                with archive.open(name) as file:
                    yield from _steps(file, relaxation.columns, len(problem.position.sites))

        checker = Checker(market, NO_MODELS, prover=steps)
        with ZipFile(self._path) as archive:
            for number in range(len(self.results)):
                try:
                    yield checker.proves(self.results[number], clock() + seconds)
                except Refuted as refutation:
                    yield refutation


def _check_parts(archive: ZipFile, size: int) -> None:
    parts = archive.infolist()
    if any(it.compress_type != ZIP_STORED for it in parts):
        raise ValueError("its parts must not be compressed")
    if archive.getinfo(CLAIMS).file_size > MOST_CLAIM_BYTES:
        raise ValueError(f"its claims exceed {MOST_CLAIM_BYTES >> 20} MiB")
    if sum(max(it.file_size, it.compress_size) for it in parts) > size or archive.testzip():
        raise BadZipFile


def _result(claim: dict[str, Any]) -> Equilibrium:
    strategies = tuple(tuple(map(_strategy, mixture)) for mixture in claim["strategies"])
    keys: dict[str, Any] = {name: _number(claim[name]) for name in FIGURES}
    for name in BY_PLAYER:
        keys[name] = tuple(_number(each, name == "regret") for each in claim[name])
        if len(keys[name]) != len(strategies):
            raise ValueError(f"{name} must have one entry a player")
    if claim["regime"] not in REGIMES or claim["status"] not in _STATUSES:
        raise ValueError("a result has an unknown regime or status")
    if not TOLERANCE <= keys["gap"] < 1 or min(keys["regret"], default=0) < 0:
        raise ValueError("a gap or a regret is out of range")
    if math.prod(map(len, strategies)) > _MOST_MEETINGS:
        raise ValueError(f"a result's strategies combine in more than {_MOST_MEETINGS:,} ways")
    keys["gross"] = None if claim["gross"] is None else _number(claim["gross"])
    keys |= {"strategies": strategies, "iterations": 0, "milp_solves": 0, "seconds": 0.0}
    mover = int(_number(claim["first_mover"]))
    return Equilibrium(claim["regime"], mover, _STATUSES[claim["status"]], **keys)


def _strategy(claim: dict[str, Any]) -> Strategy:
    if not isinstance(sites := claim["sites"], list) or not all(type(it) is str for it in sites):
        raise ValueError("a strategy's sites must be a list of ids")
    return Strategy(tuple(sites), _number(claim["probability"]))


def _number(value: object, may_be_infinite: bool = False) -> float:
    if isinstance(value, int | float) and (math.isfinite(value) or (may_be_infinite and value > 0)):
        return float(value)
    raise ValueError(f"{value!r:.40} is not a finite number")


def _steps(file: IO[bytes], columns: int, rows: int) -> Iterator[Step]:
    """Yield a tree's steps. They end early, and so prove nothing, at one that is malformed."""
    while len(head := file.read(COUNTS.size)) == COUNTS.size:
        stated, kept = COUNTS.unpack(head)
        if stated not in (-1, 0, columns) or not 0 <= kept <= rows:
            return
        count = max(stated, 0)
        if len(body := file.read(4 * (count + kept))) < 4 * (count + kept):
            return
        multipliers = np.frombuffer(body, "<f4", count) if stated >= 0 else None
        yield Step(multipliers, np.frombuffer(body, "<i4")[count:].tolist())
