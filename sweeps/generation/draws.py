"""Random numbers that stay the same in every release of NumPy, on every machine."""

from enum import IntEnum

import numpy as np

from solvers.arrays import Floats


class Stream(IntEnum):
    """One independent sequence for each purpose, so that no parameter shifts another's draws."""

    NODES = 0
    LINKS = 1
    DEMAND_NOISE = 2
    COST_NOISE = 3
    SAMPLE = 4


def uniform(seed: int, instance: int, stream: Stream, count: int) -> Floats:
    """The first `count` numbers in [0, 1) of a stream.

    NumPy promises stable bits from PCG64, but not stable results from `Generator`'s methods.
    """
    return _numbers(seed, (instance, int(stream)), range(count))


def by_instance(seed: int, parameter: str, instances: range) -> Floats:
    """One number in [0, 1) for each instance, from the sampled parameter's own sequence."""
    return _numbers(seed, (0, int(Stream.SAMPLE), *parameter.encode()), instances)


def _numbers(seed: int, key: tuple[int, ...], places: range) -> Floats:
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))
    if places.start:
        bits.advance(places.start)
    return (bits.random_raw(len(places)) >> np.uint64(11)) * 2.0**-53


def around_one(draw: Floats, spread: float) -> Floats:
    """Turn draws into factors that are uniform from `1 - spread` to `1 + spread`."""
    return 1 + spread * (2 * draw - 1)
