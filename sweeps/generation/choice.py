"""The parameters of the choice rule, which random markets and given ones share."""

from solvers.market import NEAREST
from sweeps.markets.decay import POWER, Decay

DEFAULT_EXPONENT = 2.0
CHOICE_PARAMETERS = ("choice", "decay", "exponent", "outside")


def check_choice(choice: str, decay: str | None, exponent: float, outside: float | None) -> None:
    """Refuse a value that would be ignored, as a sweep over it would compare like with like."""
    if choice == NEAREST and decay == POWER:
        raise ValueError("`decay: power` needs `choice: proportional`")
    if choice == NEAREST and outside:
        raise ValueError("`outside` needs `choice: proportional`")
    if decay != POWER and exponent != DEFAULT_EXPONENT:
        raise ValueError("`exponent` needs `decay: power`")


def curve(kind: str, reach: float | None, exponent: float) -> Decay:
    """The decay of that kind, with whichever of the two parameters it takes."""
    scale = {"exponent": exponent} if kind == POWER else {"reach": reach}
    return Decay.parse({"kind": kind} | scale)
