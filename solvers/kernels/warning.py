"""This module warns, only once, that the cache of compiled code is of no use."""

import logging
import threading
from pathlib import Path

_log = logging.getLogger("siteduel")
_first_warning = threading.Lock()  # The first warning takes it, and never gives it back.


def warn_of_cache(folder: Path, trouble: str) -> None:
    """Warn of this trouble with the cache, unless there has been such a warning."""
    message = "The cache of compiled code in %s %s. That costs time, and changes no result."
    _log.warning(message, folder, trouble, extra={"is_about_cache": True})


def is_about_cache(record: logging.LogRecord) -> bool:
    """Return whether the record comes from `warn_of_cache`, in this process or another."""
    return hasattr(record, "is_about_cache")


# A filter also stops the repeats that child processes pass on to this one.
_log.addFilter(lambda record: not is_about_cache(record) or _first_warning.acquire(blocking=False))
