"""Joining a Dask scheduler that somebody else runs, by its address or its scheduler file."""

import json
import logging
import time
from pathlib import Path

from distributed import Client

from pipeline.errors import RunError
from pipeline.running.cluster.config import FILE, ClusterConfig
from pipeline.running.cluster.tls import own_security
from solvers.errors import InputError

# A job script may start the scheduler just before the driver. Dask's own client waits for ever.
_FILE_SECONDS = 30.0

log = logging.getLogger("siteduel")


def connect(config: ClusterConfig) -> Client:
    address = name = config.scheduler
    if address.startswith(FILE):
        path = Path(address.removeprefix(FILE))
        address = _await_address(path)
        name = f"{address}, which {path} names"
    keys = config.options.get("security")
    if address.startswith("tls://") and not keys:
        name += " (its certificates go in `options.security`)"
    try:
        security = own_security(keys) if keys else None
        return Client(address, security=security, timeout=15, set_as_default=False)
    except (AssertionError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise RunError(f"cannot connect to the scheduler {name}: {error}") from None


def address_in(path: Path) -> str | None:
    """The address in a scheduler file, or None if the scheduler has yet to write it."""
    try:
        if not (text := path.read_bytes()):
            return None
        address = json.loads(text)["address"]
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"scheduler: cannot read {path}: {error.strerror}") from None
    except (KeyError, RecursionError, TypeError, ValueError):
        address = None
    if not isinstance(address, str) or "://" not in address:
        raise InputError(f"scheduler: {path} is not a file of `dask scheduler --scheduler-file`")
    return address


def _await_address(path: Path) -> str:
    deadline = time.monotonic() + _FILE_SECONDS
    if not address_in(path):
        log.info("Waiting for a scheduler to write %s.", path)
    while not (address := address_in(path)):
        if time.monotonic() > deadline:
            raise RunError(f"no scheduler wrote {path} within {_FILE_SECONDS:.0f} s")
        time.sleep(0.2)
    return address
