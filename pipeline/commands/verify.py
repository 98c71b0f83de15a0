"""This module prints the outcome of `siteduel verify`."""

from pipeline.presentation.summary.tally import by_status, independence, to_gap
from pipeline.presentation.terminal import command_line, visible
from pipeline.running.verifying import Verification
from pipeline.running.work.verify_job import UNCHECKED

_MOST_REPAIRS = 20


def show_verification(store: str, outcome: Verification, repair: bool) -> bool:
    """Print a verification, and return whether something was checked and nothing failed."""
    for fault in outcome.repaired[:_MOST_REPAIRS]:
        print(visible(f"SOLVED AGAIN {fault}"))
    if outcome.repaired:
        print(f"{len(outcome.repaired):,} results were rejected, and solved again.")
    for name in outcome.mislabelled:
        print(f"FAILED the coordinate {name} is lost or changed")
    for sentence in outcome.disorder:
        print(visible(f"FAILED {sentence}"))
    for fault in outcome.faults:
        print(visible(f"FAILED {fault}"))
    also = f" and {outcome.searches:,} searches for all equilibria" * bool(outcome.searches)
    print(
        f"{outcome.confirmed:,} results{also} confirmed{to_gap(outcome.gap)}, "
        f"{len(outcome.faults):,} failed the check."
    )
    if outcome.confirmed:
        print(independence(outcome.independent, outcome.confirmed, "confirmed"))
    if outcome.skipped:
        print(f"Not certified, and so not checked: {by_status(outcome.skipped, outcome.gap)}.")
    is_wrong = any(not fault.cause.startswith(UNCHECKED) for fault in outcome.faults)
    if (is_wrong or outcome.mislabelled or outcome.disorder) and not repair:
        aim = "solve again" if is_wrong else "mend"
        print(f"To {aim} what failed: {command_line('verify', store, '--repair')}")
    return outcome.passed
