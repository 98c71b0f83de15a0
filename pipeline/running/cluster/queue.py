"""Workers as jobs in a queue, through dask-jobqueue's job classes and with its options."""

import inspect
import ipaddress
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
import dask_jobqueue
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
_WORKER = "distributed.cli.dask_worker"


class Queue:
    """What a cluster file asks of a job queue, with the safe defaults filled in."""

    def __init__(self, config: ClusterConfig) -> None:
        self.kind = config.scheduler
        self.dialect = DIALECTS[self.kind]
        self._job_class = getattr(dask_jobqueue, self.dialect.cluster_class).job_cls
        self._options = dict(config.options)
        self._check_names()
        self.cores = self._option("cores")
        if not isinstance(self.cores, int) or self.cores < 1 or not self._option("memory"):
            raise InputError("options: needs `cores`, a whole number, and `memory`, for each job")
        if self._options.get("processes", self.cores) != self.cores:
            raise InputError("options.processes: must equal cores, as each worker has one thread")
        self._settle_values()
        self.scheduler_options = dict(self._option("scheduler_options") or {})
        if "dashboard_address" in (self._options.get("scheduler_options") or {}):
            raise InputError("options.scheduler_options.dashboard_address: use the key `dashboard`")
        if "host" not in self.scheduler_options:
            self.scheduler_options.setdefault("interface", self._option("interface"))
        self._is_private = _is_loopback(self.scheduler_options)
        protocols = {self._options.get("protocol"), self.scheduler_options.pop("protocol", None)}
        protocols = {str(each).removesuffix("://") for each in protocols if each}
        security = self._options.get("security")
        self.uses_tls = not self._is_private or bool(security) or "tls" in protocols
        if self.uses_tls and (security is False or protocols - {"tls"}):
            raise InputError("options: a scheduler that other hosts can reach must use TLS")
        if self.uses_tls and not isinstance(security, dict):
            self._settle("shared_temp_directory", _folder)

    def rehearse(self) -> list[str]:
        """Refuse what would fail once a job has had its wait. Returns what is only doubtful."""
        if (self._option("worker_command") or _WORKER) == _WORKER:
            self._check_worker()
        given = self.dialect.cores(self.script())
        if given is None or given >= self.cores:
            return []
        return [
            f"each job starts {self.cores} workers, but asks {self.kind} for {given} "
            f"core{'s' * (given != 1)}: {self.dialect.cores_advice.format(cores=self.cores)}"
        ]

    def script(self) -> str:
        """A job's script, with stand-ins for what is only known once the run starts."""
        keys = tls.for_workers("CERTIFICATE", "KEY") if self.uses_tls else None
        address = f"{'tls' if self.uses_tls else 'tcp'}://SCHEDULER:PORT"
        logs = Path(str(self._option("log_directory") or "."))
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
        extra = [*(self._option("worker_extra_args") or []), *QUIET_WORKER]
        has_address = self._worker_flags() & {"--host", "--interface", "--listen-address"}
        if self._is_private and not has_address and not self._option("interface"):
            extra += ["--host", LOOPBACK]
        options |= {
            "processes": self.cores,
            # -P keeps the job's working folder off the module path.
            "python": f"{self._option('python') or shlex.quote(sys.executable)} -P",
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
        if isinstance(own := self._options.get("security"), dict):
            yield tls.own_security(own), tls.own_security(own, in_script=True)
        elif self.uses_tls:
            with tls.temporary(Path(self._option("shared_temp_directory") or ".")) as both:
                yield both
        else:
            yield None, None

    def _option(self, name: str) -> Any:
        """An option from the file, or else from the user's own dask-jobqueue configuration."""
        section = self._options.get("config_name") or self._job_class.config_name
        return self._options.get(name, dask.config.get(f"jobqueue.{section}.{name}", None))

    def _settle(self, name: str, convert: Callable[[Any], Any]) -> None:
        """Check an option, if it is set, and put it in the form that the job needs."""
        if (value := self._option(name)) is not None:
            with within(f"options.{name}"):
                self._options[name] = convert(value)

    def _settle_values(self) -> None:
        """Slips that dask-jobqueue would pass on, for jobs to trip over after their wait."""
        if re.fullmatch(r"\d{1,8}(\.\d*)?", memory := str(self._option("memory"))):
            raise InputError(f"options.memory: {memory} would be bytes; add a unit, as in 8GB")
        for name in _LISTS:
            self._settle(name, lines)
        for name in ("job_extra_directives", "job_extra"):
            self._settle(name, self.dialect.directives)
        directives = self._option("job_extra_directives") or self._option("job_extra") or []
        if overridden := self.dialect.overridden(directives):
            skipped = self._option("job_directives_skip") or self._option("header_skip") or []
            self._options["job_directives_skip"] = [*skipped, *overridden]
        self._settle("walltime", lambda given: self.dialect.walltime(str(given)))
        self._settle("log_directory", _log_folder)
        self._settle("death_timeout", _duration)
        if not isinstance(self._option("scheduler_options") or {}, dict):
            raise InputError("options.scheduler_options: expected keys with values")

    def _worker_flags(self) -> set[str]:
        try:
            arguments = shlex.split(" ".join(self._option("worker_extra_args") or []))
        except ValueError as error:
            raise InputError(f"options.worker_extra_args: {error}") from None
        return {each.partition("=")[0] for each in arguments if each.startswith("--")}

    def _check_worker(self) -> None:
        """What Dask's worker command would refuse, or would hide its job from the fleet."""
        from distributed.cli.dask_worker import main

        if self.cores > 1 and not self._options.get("nanny", True):
            raise InputError("options.nanny: can be false only with `cores: 1`")
        flags = self._worker_flags()
        valid = [name for each in main.params for name in (*each.opts, *each.secondary_opts)]
        with within("options.worker_extra_args"):
            if "--preload" not in flags and (odd := sorted(flags - set(valid))):
                raise InputError(unknown("flag", odd[0], valid))
            if "--name" in flags:
                raise InputError("--name is taken, as a worker's name tells which job it is in")
            if self.cores > 1 and (single := sorted(flags & {"--no-nanny", "--listen-address"})):
                raise InputError(f"{single[0]} works only with `cores: 1`")
            if "--host" in flags and self._option("interface"):
                raise InputError("--host cannot go with the option `interface`")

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


def _log_folder(given: Any) -> str:
    """Queues expand nothing in a directive, and split it at spaces."""
    if " " in (path := expanded(given)):
        raise InputError("a job script cannot hold a path with spaces")
    return path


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
