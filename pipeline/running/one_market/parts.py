"""The pieces of one market's answer that can be worked out apart from each other."""

from collections.abc import Sequence
from typing import NamedTuple

from solvers.duel import Duel
from solvers.errors import CbcUnavailable, InputError, SolverError
from solvers.result import Equilibria, Equilibrium

PartResult = list[Equilibrium] | Equilibria | SolverError
"""What a part gave, or why it gave nothing."""


class Part(NamedTuple):
    """A `Part` is the work of solving one regime from some first movers.

    With no first movers, it is the search for all of the regime's equilibria.
    """

    regime: str
    first_movers: tuple[int, ...]

    def __str__(self) -> str:
        if len(self.first_movers) == 1:
            return f"{self.regime}, first mover {self.first_movers[0]}"
        return self.regime if self.first_movers else f"{self.regime}, all equilibria"


def parts_of(duel: Duel, regimes: Sequence[str], enumerated: Sequence[str]) -> list[Part]:
    """Return the parts in the order of the answer, with the long searches for all equilibria last.

    Such a search builds on every first mover's result, so those stay together in one process.
    """
    parts = [
        Part(regime, movers)
        for regime in regimes
        for movers in ([duel.first_movers] if regime in enumerated else duel.parts(regime))
    ]
    return parts + [Part(regime, ()) for regime in enumerated]


def solve_part(duel: Duel, part: Part) -> PartResult:
    try:
        return duel.solve(*part) if part.first_movers else duel.all_equilibria(part.regime)
    except InputError:
        raise
    except CbcUnavailable as error:
        return error
    except Exception as error:  # Whatever it is, it must not cost the other results.
        kind = "" if isinstance(error, SolverError) else f"{type(error).__name__}: "
        return SolverError(f"{kind}{error}")
