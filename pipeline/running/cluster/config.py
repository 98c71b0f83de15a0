"""The cluster file."""

import os
import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from pipeline.running.cluster.dialects import DIALECTS
from solvers.errors import InputError, unknown
from sweeps.documents import Schema, whole_number

LOCAL = "local"
FILE = "file://"
QUEUES = tuple(DIALECTS)
MAX_JOBS = 10_000
MAX_LOCAL_WORKERS = 1024

# Options that are text even when they look like a number or a truth value.
_TEXT = {"walltime", "account", "project", "queue", "job_name", "host", "interface"}


class Jobs(Schema):
    """`Jobs` bounds how many jobs are queued or running. The work left decides the number."""

    minimum: int = Field(1, ge=0, le=MAX_JOBS)
    maximum: int = Field(1, ge=1, le=MAX_JOBS)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.minimum > self.maximum:
            raise ValueError(f"minimum ({self.minimum}) is above maximum ({self.maximum})")
        return self


class ClusterConfig(Schema):
    """The keys of a cluster file. The default is one worker for each core of this machine."""

    scheduler: str = LOCAL
    workers: int | None = Field(None, ge=1, le=MAX_LOCAL_WORKERS)
    jobs: Jobs = Jobs(minimum=1, maximum=1)
    dashboard: int | None = Field(None, ge=1, le=65_535)
    options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("scheduler")
    @classmethod
    def _known(cls, name: str) -> str:
        """Check the scheduler's name, and turn the path of a scheduler file into a URL."""
        if name.lower() in (LOCAL, *QUEUES):
            return name.lower()
        if "://" in name and not name.startswith(FILE):
            return name
        if re.search(r"(?i)[/\\$]|\.json$", name) or os.path.isfile(name):  # noqa: PTH113
            return FILE + str(Path(expanded(name.removeprefix(FILE))).absolute())
        complaint = unknown("scheduler", name, (LOCAL, *QUEUES))
        raise ValueError(f"{complaint} (or tcp://HOST:PORT, or the path of a scheduler file)")

    @field_validator("jobs", mode="before")
    @classmethod
    def _fixed(cls, jobs: Any) -> Any:
        if isinstance(jobs, dict):
            return jobs
        jobs = whole_number(jobs)
        if not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
            raise ValueError(
                f"expected 1 to {MAX_JOBS:,}, or a minimum and a maximum, not {jobs!r}"
            )
        return {"minimum": jobs, "maximum": jobs}

    @field_validator("options", mode="before")
    @classmethod
    def _typed(cls, options: Any) -> Any:
        return _typed(options or {})

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        if self.scheduler == LOCAL:
            unused = {"jobs", "options"}
        elif self.scheduler in QUEUES:
            unused = {"workers"}
        else:
            unused = {"workers", "jobs", "dashboard"}
            if extra := sorted(self.options.keys() - {"security"}):
                raise ValueError(f"options.{extra[0]}: a running scheduler takes only `security`")
            if not isinstance(self.options.get("security") or {}, dict):
                raise ValueError("options.security: expected the scheduler's certificates, by name")
        for key in sorted(unused & self.model_fields_set):
            if getattr(self, key):
                raise ValueError(f"{key}: has no meaning with scheduler {self.scheduler}")
        return self


def expanded(path: object) -> str:
    """A path with `~` and variables such as `$HOME` filled in, as a shell would."""
    text = os.path.expandvars(str(path))
    if unset := re.search(r"\$\{?([A-Za-z_]\w*)", text):
        raise InputError(f"the variable {unset[1]} is not set")
    try:
        return str(Path(text).expanduser())
    except RuntimeError:
        raise InputError(f"{text}: there is no such home folder") from None


def _typed(value: Any) -> Any:
    """Whole numbers and truth values from their text, as dask-jobqueue expects them."""
    if isinstance(value, dict):
        return {key: each if key in _TEXT else _typed(each) for key, each in value.items()}
    if isinstance(value, str) and not re.match(r"0\d", value):
        truths = {"true": True, "yes": True, "false": False, "no": False}
        return truths.get(value.lower(), whole_number(value))
    return value
