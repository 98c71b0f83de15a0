"""A fixed share of a sweep, for one task of a job array."""

import math
import re
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Mask
from solvers.errors import InputError

MAX_SHARDS = 100_000


class Shard(NamedTuple):
    """Shard `number` of `of`, counted from 1.

    >>> Shard.parse("2/3").holds([0, 1], range(6)).astype(int).tolist()
    [[0, 1, 0, 0, 1, 0], [0, 0, 1, 0, 0, 1]]
    """

    number: int
    of: int

    @classmethod
    def parse(cls, given: "str | tuple[int, int]") -> "Shard":
        """Read a shard from the text `K/N` or the pair `(K, N)`."""
        text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"shard: expected K/N with K from 1 to N, such as 2/8, not {text!r}")
        if int(match[2]) > MAX_SHARDS:
            raise InputError(f"shard: {int(match[2]):,} is beyond the limit of {MAX_SHARDS:,}")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    def holds(self, turns: ArrayLike, instances: ArrayLike) -> Mask:
        """Flag the instances that belong to this shard, by scenario and instance.

        Stores rely on this rule, so it must never change. Each scenario's instances are dealt out
        in turn. The deal starts with another shard for each scenario, so that what is left over
        spreads evenly. `turns` are the scenarios' places in the sweep, on which all shards agree,
        and not their rows in one shard's store.
        """
        turn = np.add.outer(np.asarray(turns) * _stride(self.of), np.asarray(instances))
        held: Mask = turn % self.of == self.number - 1
        return held


@cache
def _stride(shards: int) -> int:
    """A step that visits every shard, and is near the golden section, which scatters best."""
    return next(k for k in range(shards * 618 // 1000 + 1, 2 * shards) if math.gcd(k, shards) == 1)
