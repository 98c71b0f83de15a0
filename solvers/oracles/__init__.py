"""Oracles find best replies. Each declares which games it can prove; the first that can is used."""

from solvers.game import Game
from solvers.oracles.exhaustive import ExhaustiveOracle
from solvers.oracles.oracle import Memory, ReplyOracle
from solvers.oracles.search import SearchOracle
from solvers.oracles.spare_bids import SpareBidsOracle
from solvers.settings import Options

ORACLES: list[type[ReplyOracle]] = [SearchOracle, SpareBidsOracle, ExhaustiveOracle]


def oracle_for(game: Game, options: Options, memory: Memory) -> ReplyOracle:
    return next(kind for kind in ORACLES if kind.proves(game))(game, options, memory)
