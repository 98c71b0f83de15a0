"""The file of plans that `siteduel assess` reads."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from sweeps.documents import Schema, read_document, within
from sweeps.markets.players import for_every_player


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else [] if value is None else value


def _as_mixture(value: Any) -> Any:
    is_list = isinstance(value, list) and not any(isinstance(each, dict) for each in value)
    return [{"sites": value, "probability": 1}] if is_list or isinstance(value, str) else value


Ids = Annotated[list[str], BeforeValidator(_as_list)]


class _Strategy(Schema):
    sites: Ids
    probability: float


@for_every_player
class Plans(Schema):
    """A plans file gives each player a mixture of site sets, or None if it is to reply."""

    player_1: Annotated[list[_Strategy] | None, BeforeValidator(_as_mixture)] = None
    player_2: Annotated[list[_Strategy] | None, BeforeValidator(_as_mixture)] = None
    close: Ids = []  # noqa: RUF012 - pydantic copies it


def read_plans(path: Path) -> dict[str, Any]:
    """The arguments of `solvers.assess` that a YAML or JSON file gives."""
    with within(path):
        return Plans.parse(read_document(path)).model_dump()
