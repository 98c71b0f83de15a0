"""`siteduel verify`."""

from pipeline.presentation.terminal import visible
from pipeline.running.verifying import Verification


def show_verification(outcome: Verification) -> bool:
    """Returns whether something was checked, and nothing failed."""
    for name in outcome.mislabelled:
        print(f"FAILED the coordinate {name} is lost or changed; running the sweep again mends it")
    for fault in outcome.faults:
        print(visible(f"FAILED {fault}"))
    print(f"{outcome.confirmed:,} results confirmed, {len(outcome.faults):,} failed the check.")
    if any(fault.cause.startswith("the chunk") for fault in outcome.faults):
        print("To repair a lost or damaged chunk, see Repair in docs/store.md.")
    if outcome.skipped:
        parts = ", ".join(f"{count:,} {status}" for status, count in outcome.skipped.items())
        print(f"Not certified, and so not checked: {parts}.")
    return outcome.passed
