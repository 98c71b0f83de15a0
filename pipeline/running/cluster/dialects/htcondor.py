"""HTCondor."""

from typing import Any

from pipeline.running.cluster.dialects.dialect import Dialect, Ticket, lines
from solvers.errors import InputError


class HTCondor(Dialect):
    cluster_class = "HTCondorCluster"
    receipt = r".*submitted to cluster (?P<id>\d+)\.?"
    terse_receipt = r"(?P<id>\d+)\.0 - \d+\.\d+"
    gone = "not found|couldn't find|already marked for removal"
    cores_asked = r"(?i)^request_?cpus = (\d+)$"
    cores_advice = "take `request_cpus` out of `job_extra_directives`"

    def directives(self, given: Any) -> Any:
        """A mapping, which may be written as a list of `name = value`, as other queues' are."""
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

    def naming(self, ticket: Ticket) -> list[str]:
        return [f"{ticket.id}.0"]
