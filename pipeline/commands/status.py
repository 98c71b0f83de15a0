"""This module does the work of `siteduel status`."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pipeline.analysis.estimate import slices
from pipeline.analysis.health import (
    count_independent,
    count_searches,
    count_statuses,
    gap_of,
    shard_of,
)
from pipeline.presentation.summary.render import to_terminal
from pipeline.presentation.summary.standard import health_table
from pipeline.presentation.summary.tally import by_status, independence, searches
from pipeline.presentation.terminal import visible
from pipeline.store.reader import open_chunked, open_numbers
from pipeline.store.variables import EQUILIBRIA, RESULTS, VariableGroup
from solvers.result import Status

_MOST_REASONS = 10


def show_status(store: str) -> None:
    results = open_numbers(store)
    to_terminal(health_table(results))
    counts, shard = count_statuses(results), shard_of(results)
    print(
        f"{sum(counts.values()):,} results{f' of shard {shard}' * bool(shard)}, "
        f"oracle {results.oracle}: {by_status(counts, gap_of(results)) or 'none'}."
    )
    if certified := counts.get(Status.CERTIFIED):
        print(independence(count_independent(results), certified))
    if Status.FAILED in counts:
        print(*reasons(store, RESULTS), sep="\n")
    if searched := count_searches(results):
        print(searches(searched))
    if Status.FAILED in searched:
        print(*reasons(store, EQUILIBRIA), sep="\n")


def reasons(store: str, group: VariableGroup) -> Iterator[str]:
    """The commonest causes of failure, each with an instance that it cost."""
    counts, first = Counter[str](), {}
    for part in slices(open_chunked(store, {}), [group.status, group.reason]):
        for cell in np.argwhere(part[group.status].values == Status.FAILED):
            counts[reason := part[group.reason].values[tuple(cell)]] += 1
            if reason not in first:
                first[reason] = f"{part.scenario[cell[0]].item()} {part.instance[cell[1]].item()}"
    for reason, count in counts.most_common(_MOST_REASONS):
        yield visible(f"{count:,} failed, such as {first[reason]}: {reason}")
