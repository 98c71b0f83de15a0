"""`siteduel status`."""

from collections import Counter

import numpy as np

from pipeline.analysis.estimate import slices
from pipeline.analysis.health import count_statuses
from pipeline.presentation.summary.render import to_terminal
from pipeline.presentation.summary.standard import health_table
from pipeline.presentation.terminal import visible
from pipeline.store.reader import open_numbers, open_results
from solvers.result import Status

_MOST_REASONS = 10


def show_status(store: str) -> None:
    results = open_numbers(store)
    to_terminal(health_table(results))
    by_status = count_statuses(results)
    parts = ", ".join(f"{count:,} {status}" for status, count in by_status.items())
    print(f"{results.status.size:,} results, oracle {results.oracle}: {parts}.")
    if Status.FAILED in by_status:
        _show_reasons(store)


def _show_reasons(store: str) -> None:
    counts, first = Counter[str](), {}
    for part in slices(open_results(store), ["reason"]):
        for cell in np.argwhere(part.status.values == Status.FAILED):
            counts[reason := part.reason.values[tuple(cell)]] += 1
            if reason not in first:
                first[reason] = f"{part.scenario[cell[0]].item()} {part.instance[cell[1]].item()}"
    for reason, count in counts.most_common(_MOST_REASONS):
        print(visible(f"{count:,} failed, such as {first[reason]}: {reason}"))
