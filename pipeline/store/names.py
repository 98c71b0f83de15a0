"""This module says which names a user's metrics and parameters may have in a store."""

from collections.abc import Iterable
from typing import Any

from pipeline.store.parameters import PARAMETERS, SAMPLED, SOURCE
from pipeline.store.variables import AXES, CELL, EVERY_VARIABLE, TEXT_GROUP
from solvers.errors import InputError

_OURS = {
    *(*EVERY_VARIABLE, *AXES, *CELL, SOURCE, TEXT_GROUP, "market"),
    # These are attributes, which xarray offers under their names unless a variable hides them.
    *("sweep", "oracle", "versions", "runs", "gap", "shard", "market_digest"),
    # These are in the datasets that the analysis returns.
    *("stat", "term", "row", "quantile", "instances", "pending", "limited", "failed", "complete"),
    *("benefit", "loss", "demand", "mixed", "differs", "advantage", "recovered", "probability"),
    *("effect", "parameter", "partner", "interaction", "interactions", "random_market", "site"),
}
_PREFIXES, _SUFFIXES = (SAMPLED, "relative_", "_"), ("_gain", "_better")


def check_names(sweep: dict[str, Any]) -> None:
    """Raise `InputError` if a generator's parameter or a metric would hide another name."""
    parameters = sweep.get("generator", {}).get("parameters", [])
    _check("parameter", parameters, taken := set(_OURS))
    _check("metric", sweep.get("metrics", ()), taken | PARAMETERS)


def _check(kind: str, names: Iterable[str], taken: set[str]) -> None:
    for name in names:
        # Each is a folder, and many file systems ignore case.
        if (key := name.lower()) in taken or key.startswith(_PREFIXES) or key.endswith(_SUFFIXES):
            raise InputError(f"{kind} {name!r}: that name is in use in a store; choose another")
        taken.add(key)
