"""This module does the work of `siteduel merge`."""

import sys
from collections.abc import Sequence

from pipeline.analysis.health import count_searches, count_statuses, gap_of, health
from pipeline.errors import RunError
from pipeline.presentation.summary.tally import by_status, searches
from pipeline.presentation.terminal import command_line, visible
from pipeline.store.merging import join
from pipeline.store.reader import open_numbers
from pipeline.store.shard import Shard
from solvers.result import Status

_MOST_NAMED = 10


def merge_stores(out: str, stores: list[str]) -> bool:
    """Merge the stores, print what `out` holds, and return whether all of it is certified."""
    try:
        shards = [definition.shard for definition in join(out, stores)]
    except (KeyboardInterrupt, RunError) as error:
        error.add_note(f"To complete {out}, run again: {command_line('merge', out, *stores)}")
        raise
    results = open_numbers(out)
    counts, searched = count_statuses(results), count_searches(results)
    print(f"{out} has {results.status.size:,} results: {by_status(counts, gap_of(results))}.")
    if searched:
        print(searches(searched))
    if Status.PENDING in counts:
        left = health(results).pending.to_series()
        named = [f"{count:,} in {name}" for name, count in left[left > 0].items()]
        print(visible(f"Still missing: {_some(named)}."))
    unfinished = {*counts, *searched} - {Status.CERTIFIED}
    if Status.PENDING in unfinished:
        if absent := _absent(shards):
            print(f"Not among these stores: shard {_some(absent)}.")
        print(
            f"Finish the shards and merge again, or run the sweep with --out {out}.",
            file=sys.stderr,
        )
    elif unfinished:
        print(f"See `{command_line('status', out)}`.", file=sys.stderr)
    return not unfinished


def _absent(shards: Sequence[Shard | None]) -> list[str]:
    given = {shard for shard in shards if shard}
    every = (Shard(k, of) for of in sorted({each.of for each in given}) for k in range(1, of + 1))
    return [str(shard) for shard in every if shard not in given]


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + f"; and {more:,} more" * (more > 0)
