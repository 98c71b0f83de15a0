"""Workers as jobs in a queue, through dask-jobqueue's job classes and with its options."""

import inspect
import ipaddress
import os
import re
import shlex
import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Security

from pipeline.errors import RunError
from pipeline.running.cluster import tls
from pipeline.running.cluster.config import ClusterConfig, expanded
from pipeline.running.cluster.dialects import DIALECTS
from pipeline.running.cluster.dialects.dialect import lines
from pipeline.running.cluster.local import LOOPBACK, QUIET_WORKER
from solvers.errors import InputError, unknown
from sweeps.documents import within

_CLUSTER_OPTIONS = ("scheduler_options", "security", "shared_temp_directory", "protocol")
_LISTS = (
    *("job_script_prologue", "job_directives_skip", "worker_extra_args"),
    *("env_extra", "header_skip", "extra", "submit_command_extra", "cancel_command_extra"),
)
_OWN_NAMES = {"partition": "queue", "time": "walltime", "mem": "memory"}
_CLOSING_SECONDS = 30.0
_STARTING_SECONDS = 60.0


class Queue:
    """What a cluster file asks of a job queue, with the safe defaults filled in."""

    def __init__(self, config: ClusterConfig) -> None:
        self.kind = config.scheduler
        self.dialect = DIALECTS[self.kind]()
        self._job_class = getattr(_dask_jobqueue(), self.dialect.cluster_class).job_cls
        self._options = dict(config.options)
        self._check_names()
        self.cores = self.option("cores")
        if not isinstance(self.cores, int) or self.cores < 1 or not self.option("memory"):
            raise InputError("options: needs `cores`, a whole number, and `memory`, for each job")
        if self._options.get("processes", self.cores) != self.cores:
            raise InputError("options.processes: must equal cores, as each worker has one thread")
        self._settle_values()
        self.scheduler_options = dict(self.option("scheduler_options") or {})
        if "dashboard_address" in (self._options.get("scheduler_options") or {}):
            raise InputError("options.scheduler_options.dashboard_address: use the key `dashboard`")
        if "host" not in self.scheduler_options:
            self.scheduler_options.setdefault("interface", self.option("interface"))
        self._is_private = _is_loopback(self.scheduler_options)
        protocols = {self._options.get("protocol"), self.scheduler_options.pop("protocol", None)}
        protocols = {str(each).removesuffix("://") for each in protocols if each}
        security = self._options.get("security")
        self.uses_tls = not self._is_private or bool(security) or "tls" in protocols
        if self.uses_tls and (security is False or protocols - {"tls"}):
            raise InputError("options: a scheduler that other hosts can reach must use TLS")
        self.own_keys = security if isinstance(security, dict) else None
        if self.uses_tls and self.own_keys is None:
            self._settle("shared_temp_directory", _folder)

    @property
    def has_nanny(self) -> bool:
        return bool(self._options.get("nanny", True)) and "--no-nanny" not in self.worker_flags()

    @property
    def plans_restarts(self) -> bool:
        """Tell whether workers are to start afresh at the end of a `--lifetime`."""
        is_configured = dask.config.get("distributed.worker.lifetime.restart", False)
        return bool(is_configured) or "--lifetime-restart" in self.worker_flags()

    @property
    def restart_seconds(self) -> float:
        """Return how long a worker's restart may take, or 0 if it has no nanny.

        A restart ends one worker, and then has `death_timeout` to start the next.
        """
        starting = parse_timedelta(self.option("death_timeout") or _STARTING_SECONDS)
        return _CLOSING_SECONDS + float(starting) if self.has_nanny else 0.0

    def script(self) -> str:
        """A job's script, with stand-ins for what is only known once the run starts."""
        keys = tls.for_workers("CERTIFICATE", "KEY") if self.uses_tls else None
        if self.own_keys:
            keys = tls.own_for_workers(self.own_keys)
        address = f"{'tls' if self.uses_tls else 'tcp'}://SCHEDULER:PORT"
        logs = Path(str(self.option("log_directory") or "."))
        absent = [folder for folder in (logs, *logs.parents) if not folder.exists()]
        try:
            return str(self.job("NAME", address, keys).job_script())
        except KeyError as error:
            raise InputError(f"options: {self.kind} knows no {error}") from None
        except (AttributeError, OSError, TypeError, ValueError) as error:
            raise InputError(f"options: {error}") from None
        finally:
            for folder in absent:  # dask-jobqueue makes it even for a job that is never submitted.
                with suppress(OSError):
                    folder.rmdir()

    def job(self, name: str, address: str, security: Security | None) -> Any:
        options = {
            key: value for key, value in self._options.items() if key not in _CLUSTER_OPTIONS
        }
        extra = [*(self.option("worker_extra_args") or []), *QUIET_WORKER]
        has_address = self.worker_flags() & {"--host", "--interface", "--listen-address"}
        if self._is_private and not has_address and not self.option("interface"):
            extra += ["--host", LOOPBACK]
        options |= {
            "processes": self.cores,
            # -P keeps the job's working folder off the module path.
            "python": f"{self.option('python') or shlex.quote(sys.executable)} -P",
            "worker_extra_args": extra,
            "protocol": "tls" if security else None,
            "security": security,
        }
        return self._job_class(address, name=name, **{"job_name": "siteduel"} | options)

    def check_command(self) -> None:
        """Fail before any work if jobs cannot be submitted from this machine."""
        command = shlex.split(self._job_class.submit_command)[0]
        if not shutil.which(command):
            raise RunError(
                f"cannot submit to {self.kind}: the command `{command}` is not on the PATH"
            )

    @contextmanager
    def credentials(self) -> Iterator[tuple[Security | None, Security | None]]:
        """The TLS settings of the scheduler and of the workers, which read theirs from files."""
        if self.own_keys is not None:
            yield tls.own_security(self.own_keys), tls.own_for_workers(self.own_keys)
        elif self.uses_tls:
            with tls.temporary(Path(self.option("shared_temp_directory") or ".")) as both:
                yield both
        else:
            yield None, None

    def option(self, name: str) -> Any:
        """An option from the file, or else from the user's own dask-jobqueue configuration."""
        section = self._options.get("config_name") or self._job_class.config_name
        return self._options.get(name, dask.config.get(f"jobqueue.{section}.{name}", None))

    def worker_flags(self) -> set[str]:
        try:
            arguments = shlex.split(" ".join(self.option("worker_extra_args") or []))
        except ValueError as error:
            raise InputError(f"options.worker_extra_args: {error}") from None
        return {each.partition("=")[0] for each in arguments if each.startswith("--")}

    def _settle(self, name: str, convert: Callable[[Any], Any]) -> None:
        """Check an option, if it is set, and put it in the form that the job needs."""
        if (value := self.option(name)) is not None:
            with within(f"options.{name}"):
                self._options[name] = convert(value)

    def _settle_values(self) -> None:
        """Check and convert the options' values.

        dask-jobqueue would pass mistakes on, and jobs would fail only after their wait.
        """
        if re.fullmatch(r"\d{1,8}(\.\d*)?", memory := str(self.option("memory"))):
            raise InputError(f"options.memory: {memory} would be bytes; add a unit, as in 8GB")
        for name in _LISTS:
            self._settle(name, lines)
        for name in ("job_extra_directives", "job_extra"):
            self._settle(name, self.dialect.directives)
        directives = self.option("job_extra_directives") or self.option("job_extra") or []
        if overridden := self.dialect.overridden(directives):
            skipped = self.option("job_directives_skip") or self.option("header_skip") or []
            self._options["job_directives_skip"] = [*skipped, *overridden]
        self._settle("walltime", lambda given: self.dialect.walltime(str(given)))
        self._settle("log_directory", _log_folder)
        self._settle("python", _interpreter)
        if self.option("worker_extra_args"):
            self._settle("worker_extra_args", _with_preloads_found)
        self._settle("death_timeout", _duration)
        if not isinstance(self.option("scheduler_options") or {}, dict):
            raise InputError("options.scheduler_options: expected keys with values")

    def _check_names(self) -> None:
        valid = set(_CLUSTER_OPTIONS)
        for base in self._job_class.__mro__:
            if base.__module__.startswith("dask_jobqueue"):
                valid |= set(inspect.signature(base.__init__).parameters)
        valid -= {"self", "scheduler", "name", "base_class_kwargs"}
        for name in self._options:
            if name in _OWN_NAMES and name not in valid:
                raise InputError(f"options.{name}: dask-jobqueue calls this {_OWN_NAMES[name]!r}")
            if name not in valid:
                raise InputError(f"options: {unknown(f'{self.kind} option', name, sorted(valid))}")


def _folder(given: Any) -> str:
    if not Path(path := expanded(given)).is_dir():
        raise InputError(f"{path} is not a folder")
    return path


def _dask_jobqueue() -> Any:
    """Import dask-jobqueue, and undo its signal handler.

    That handler makes Ctrl-C exit the program with status 0.
    """
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


def _log_folder(given: Any) -> str:
    """Return the log folder's expanded path, and refuse one with spaces.

    Queues expand nothing in a directive, and split it at spaces.
    """
    if " " in (path := expanded(given)):
        raise InputError("a job script cannot hold a path with spaces")
    return path


def _in_full(text: str) -> str:
    """Return a file's absolute path, quoted, as a job may start in any folder.

    Text that names no file is returned as it is.
    """
    return shlex.quote(str(Path(text).absolute())) if os.path.isfile(text) else text  # noqa: PTH113


def _interpreter(given: Any) -> str:
    return _in_full(str(given)) if "/" in str(given) else str(given)


def _with_preloads_found(arguments: list[str]) -> list[str]:
    preload = r"(--preload(?:-nanny)?[= ]+)(\S+\.py)\b"
    return [re.sub(preload, lambda found: found[1] + _in_full(found[2]), " ".join(arguments))]


def _duration(given: Any) -> Any:
    try:
        parse_timedelta(given)
    except (IndexError, KeyError, TypeError, ValueError):
        raise InputError(f"expected seconds, or a time like 5m, not {given!r}") from None
    return given.replace(" ", "") if isinstance(given, str) else given


def _is_loopback(scheduler_options: dict[str, Any]) -> bool:
    if not (host := scheduler_options.get("host")):
        return scheduler_options.get("interface") in ("lo", "lo0")
    name = host.rpartition(":")[0] if host.count(":") == 1 else host
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return bool(name == "localhost")
