"""Workers as jobs in a queue, through dask-jobqueue's job classes and with its options."""

import asyncio
import inspect
import ipaddress
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
import dask_jobqueue
from distributed import Security

from pipeline.errors import RunError
from pipeline.running.cluster.config import QUEUES, ClusterConfig
from pipeline.running.cluster.local import LOOPBACK, QUIET_WORKER
from solvers.errors import InputError, unknown

_CLUSTER_OPTIONS = ("scheduler_options", "security", "shared_temp_directory", "protocol")
_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")
_OWN_NAMES = {"partition": "queue", "time": "walltime", "mem": "memory"}
_POLL_SECONDS = 10.0


class Queue:
    """What a cluster file asks of a job queue, with the safe defaults filled in."""

    def __init__(self, config: ClusterConfig) -> None:
        self.kind = config.scheduler
        self._job_class = getattr(dask_jobqueue, QUEUES[self.kind]).job_cls
        self._options = dict(config.options)
        self._check_names()
        self.cores = self._option("cores")
        if not isinstance(self.cores, int) or self.cores < 1 or not self._option("memory"):
            raise InputError("options: needs `cores`, a whole number, and `memory`, for each job")
        if self._options.get("processes", self.cores) != self.cores:
            raise InputError("options.processes: must equal cores, as each worker has one thread")
        self._check_values()
        self.scheduler_options = dict(self._option("scheduler_options") or {})
        if "dashboard_address" in self._options.get("scheduler_options", {}):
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

    def script(self) -> str:
        """A job's script, with stand-ins for what is only known once the run starts."""
        keys = _worker_security("CERTIFICATE", "KEY") if self.uses_tls else None
        address = f"{'tls' if self.uses_tls else 'tcp'}://SCHEDULER:PORT"
        logs = Path(str(self._option("log_directory") or "."))
        absent = [folder for folder in (logs, *logs.parents) if not folder.exists()]
        try:
            return str(self.job("NAME", address, keys).job_script())
        except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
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
        if self._is_private and "--host" not in extra and not self._option("interface"):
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
            yield (given := Security(require_encryption=True, **own)), given
        elif self.uses_tls:
            temporary = Security.temporary()
            shared = Path(self._option("shared_temp_directory") or ".").expanduser().absolute()
            with tempfile.TemporaryDirectory(prefix=".siteduel-tls-", dir=shared) as folder:
                files = {"cert": temporary.tls_worker_cert, "key": temporary.tls_worker_key}
                for name, text in files.items():
                    Path(folder, name).touch(mode=0o600)
                    Path(folder, name).write_text(text)
                yield temporary, _worker_security(*(shlex.quote(f"{folder}/{n}") for n in files))
        else:
            yield None, None

    def _option(self, name: str) -> Any:
        """An option from the file, or else from the user's own dask-jobqueue configuration."""
        section = self._options.get("config_name") or self._job_class.config_name
        return self._options.get(name, dask.config.get(f"jobqueue.{section}.{name}", None))

    def _check_values(self) -> None:
        """Slips that dask-jobqueue would pass on, for jobs to trip over after their wait."""
        if re.fullmatch(r"\d{1,8}(\.\d*)?", memory := str(self._option("memory"))):
            raise InputError(f"options.memory: {memory} would be bytes; add a unit, as in 8GB")
        walltime = str(self._options.get("walltime", 0))
        if self.kind == "slurm" and not re.fullmatch(r"(?i)[\d:-]+|unlimited|infinite", walltime):
            raise InputError(f"options.walltime: expected a time like 01:30:00, not {walltime!r}")
        if logs := self._options.get("log_directory"):
            logs = self._options["log_directory"] = str(Path(str(logs)).expanduser())
            if " " in logs:
                raise InputError(
                    "options.log_directory: a job script cannot hold a path with spaces"
                )

    def _check_names(self) -> None:
        valid = set(_CLUSTER_OPTIONS)
        for base in self._job_class.__mro__:
            if base.__module__.startswith("dask_jobqueue"):
                valid |= set(inspect.signature(base.__init__).parameters)
        valid -= {"self", "scheduler", "name", "base_class_kwargs"}
        for name, value in self._options.items():
            if name in _LISTS and isinstance(value, str):
                raise InputError(f"options.{name}: expected a list, such as [{value}]")
            if name in _OWN_NAMES and name not in valid:
                raise InputError(f"options.{name}: dask-jobqueue calls this {_OWN_NAMES[name]!r}")
            if name not in valid:
                raise InputError(f"options: {unknown(f'{self.kind} option', name, sorted(valid))}")


def _worker_security(certificate: str, key: str) -> Security:
    return Security(tls_ca_file=certificate, tls_worker_cert=certificate, tls_worker_key=key)


def _is_loopback(scheduler_options: dict[str, Any]) -> bool:
    if not (host := scheduler_options.get("host")):
        return scheduler_options.get("interface") in ("lo", "lo0")
    name = host.rpartition(":")[0] if host.count(":") == 1 else host
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return bool(name == "localhost")


class QueueLauncher:
    """A `Launcher` whose handles are dask-jobqueue's jobs."""

    def __init__(
        self, queue: Queue, address: str, security: Security | None, sync: Callable[..., Any]
    ) -> None:
        self.cores = queue.cores
        self._queue, self._address, self._security, self._sync = queue, address, security, sync
        self._polled, self._reason = time.monotonic(), ""

    def submit(self, name: str) -> Any:
        job = self._queue.job(name, self._address, self._security)
        try:
            self._sync(job.start)
        except (OSError, RuntimeError, ValueError) as error:
            cause = " ".join(str(error).rpartition("stderr:")[2].split())
            raise RunError(f"{self._queue.kind} rejected the job: {cause}") from None
        return job

    def cancel(self, handles: Sequence[Any]) -> None:
        async def close_all() -> None:
            for first in range(0, len(handles), 16):
                closing = (job.close() for job in handles[first : first + 16])
                await asyncio.gather(*closing, return_exceptions=True)

        self._sync(close_all)

    def ended(self, handles: Sequence[Any]) -> list[Any]:
        """Only Slurm is asked. Elsewhere a job is seen to end when its workers leave."""
        if self._queue.kind != "slurm" or time.monotonic() - self._polled < _POLL_SECONDS:
            return []
        self._polled = time.monotonic()
        command = ["squeue", "--noheader", "--all", "--me", "--format=%i %r"]
        try:
            listing = subprocess.run(
                command, capture_output=True, text=True, check=True, timeout=20
            )
        except (OSError, subprocess.SubprocessError):
            return []
        reasons = dict(line.partition(" ")[::2] for line in listing.stdout.splitlines())
        self._reason = ", ".join(
            sorted({reasons.get(j.job_id, "None") for j in handles} - {"None"})
        )
        return [job for job in handles if job.job_id not in reasons]

    def waiting(self, jobs: int) -> str:
        reason = f" ({self._reason})" if self._reason else ""
        return f"waiting for {jobs} job{'s' * (jobs != 1)} in the queue{reason}"

    def advice(self) -> str:
        return "Read the jobs' logs, and check `python`, `job_script_prologue` and `interface`."
