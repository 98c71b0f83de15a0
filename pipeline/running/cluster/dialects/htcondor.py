"""HTCondor."""

import shlex
from itertools import pairwise
from typing import Any

from pipeline.running.cluster.dialects.dialect import Dialect, Ticket, lines
from solvers.errors import InputError

# These options of condor_submit choose a schedd, and these are condor_rm's for the same.
_SCHEDD_OPTIONS = {"name": "-name", "remote": "-name", "addr": "-addr", "pool": "-pool"}


class HTCondor(Dialect):
    cluster_class = "HTCondorCluster"
    receipt = r".*submitted to cluster (?P<id>\d+)\.?"
    terse_receipt = r"(?P<id>\d+)\.0 - \d+\.\d+"
    gone = r"job [\d.]+ not found|couldn't find/remove all jobs|already marked for removal"
    cores_asked = r"(?i)^request_?cpus = (\d+)$"
    cores_advice = "take `request_cpus` out of `job_extra_directives`"
    nodes_asked = r"(?i)^machine_count = (\d+)$"

    def directives(self, given: Any) -> Any:
        """Return the directives as a mapping.

        They may be written as a list of `name = value`, as other queues' are.
        """
        if isinstance(given, dict):
            return given
        if isinstance(given, list) and all(isinstance(each, dict) for each in given):
            return {name: value for each in given for name, value in each.items()}
        mapping = {}
        for line in lines(given):
            name, _, value = (part.strip() for part in line.partition("="))
            if not name or not value:
                raise InputError(f"expected `name = value`, not {line!r}")
            mapping[name] = value
        return mapping

    def naming(self, job: Any, ticket: Ticket) -> list[str]:
        """Return the arguments that name a job and its schedd.

        On any other schedd, its id may be another job's.
        """
        given, arguments = _schedd(job.cancel_command), []
        for option, value in _schedd(job.submit_command).items():
            arguments += [] if given.get(option) == value else [option, value]
        return [*arguments, f"{ticket.id}.0"]


def _schedd(command: str) -> dict[str, str]:
    """Find the options in a command that choose a schedd. HTCondor lets them be shortened."""
    return {
        option: value
        for word, value in pairwise(shlex.split(command))
        for name, option in _SCHEDD_OPTIONS.items()
        # `-a` is short for -append.
        if word.startswith("-") and word.strip("-") not in ("", "a")
        if name.startswith(word.lstrip("-"))
    }
