"""Keys that hold one entry for each player, given in order or by the players' names."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, ValidationError, ValidatorFunctionWrapHandler, create_model

from solvers.errors import unknown
from solvers.market import MAX_PLAYERS
from sweeps.documents import Schema

PER_PLAYER = ("budget", "royalty", "cost", "existing", "odds")

Keys = TypeVar("Keys", bound=Schema)


def _one_each(value: Any) -> Any:
    if isinstance(value, str | int | float):
        raise ValueError(f"expected one for each player, as in [{value}, {value}]")
    return value


Budgets = Annotated[list[float | None], BeforeValidator(_one_each)]


def for_every_player(keys: type[Keys]) -> type[Keys]:
    """Give a schema the keys `NAME_3` to `NAME_8`, like each `NAME_2` that has a `NAME_1`."""
    fields = keys.model_fields
    later: dict[str, Any] = {
        f"{name[:-2]}_{player}": (field.annotation, field)
        for player in range(3, MAX_PLAYERS + 1)
        for name, field in fields.items()
        if name.endswith("_2") and f"{name[:-2]}_1" in fields
    }
    about: dict[str, Any] = {"__module__": keys.__module__, "__doc__": keys.__doc__}
    return create_model(keys.__name__, __base__=keys, **about, **later)


def player_of(key: str) -> int:
    """Return the number at the end of a key such as `budget_3`, or 0 if it has none."""
    return int(key[-1]) if key[-2:-1] == "_" and key[-1].isdecimal() else 0


def in_player_order(
    value: Any, players: Sequence[str] | None, validate: ValidatorFunctionWrapHandler
) -> Any:
    """Validate a key's value, after turning a mapping by name into a list in the players' order."""
    if not isinstance(value, Mapping):
        return validate(value)
    if not players:
        raise ValueError("is given by name, but `players` names nobody; name them, or give a list")
    entries = _entries(value, players)
    try:
        return validate(entries)
    except ValidationError as error:
        # The file has no first or second item, so the complaint names the player.
        first: Any = error.errors()[0]
        first["loc"] = (*(players[k] for k in first["loc"][:1]), *first["loc"][1:])
        raise ValidationError.from_exception_data(error.title, [first]) from None


def _entries(by_name: Mapping[Any, Any], players: Sequence[str]) -> list[Any]:
    entries: dict[str, Any] = dict.fromkeys(map(_folded, players))
    if len(entries) < len(players):
        raise ValueError("is given by name, but the `players` have the same name")
    given = [_folded(name) for name in by_name]
    for (name, entry), key in zip(by_name.items(), given, strict=True):
        if key not in entries:
            raise ValueError(unknown("player", name, players))
        if given.count(key) > 1:
            raise ValueError(f"names the player {name!r} twice")
        entries[key] = entry
    for name in players:
        if _folded(name) not in given:
            raise ValueError(f"has no entry for the player {name!r}; give each player one")
    return list(entries.values())


def _folded(name: object) -> str:
    """Names match in any case, as owners do, and however their accents are encoded."""
    return unicodedata.normalize("NFC", str(name)).casefold()
