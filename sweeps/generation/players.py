"""The parameters that say how many players there are, which random markets and given ones share.

A scenario has the keys of all eight players, and shows only those of the players that it has.
"""

from typing import Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from solvers.errors import InputError
from solvers.market import MAX_PLAYERS, Market
from sweeps.documents import Schema
from sweeps.markets.players import player_of

ROYALTIES = [f"royalty_{player}" for player in range(1, MAX_PLAYERS + 1)]


class PlayerParameters(Schema):
    players: int = Field(2, ge=2, le=MAX_PLAYERS)
    royalty: float | None = Field(None, ge=0, le=1)
    """Every player's, unless it is given its own."""

    @model_validator(mode="after")
    def _only_players_who_exist(self) -> Self:
        for key in sorted(self.model_fields_set):
            if player_of(key) > self.players:
                raise ValueError(f"{key}: there are only {self.players} `players`")
        for key in ROYALTIES[: self.players] if self.royalty is not None else ():
            if key not in self.model_fields_set:
                vars(self)[key] = self.royalty
        return self

    @model_serializer(mode="wrap")
    def _without_absent_players(self, dump: SerializerFunctionWrapHandler) -> Any:
        return {key: it for key, it in dump(self).items() if player_of(key) <= self.players}

    def each(self, name: str) -> list[Any]:
        """Return `NAME_1`, `NAME_2` and so on."""
        return [getattr(self, f"{name}_{player}") for player in range(1, self.players + 1)]


def check_players(market: Market, players: int) -> None:
    if market.player_count != players:
        raise InputError(
            f"has {market.player_count} players, and the sweep has {players}; the number is the "
            "same for a whole sweep, and a budget of 0 leaves a player out"
        )
