"""Slurm, with one cluster or several."""

import re
import subprocess
from collections.abc import Sequence
from typing import Any

from pipeline.running.cluster.dialects.dialect import Dialect, Ticket


class Slurm(Dialect):
    cluster_class = "SLURMCluster"
    receipt = r".*Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?"
    terse_receipt = r"(?P<id>\d+)(?:;(?P<cluster>\S+))?"
    gone = "invalid job id|already completing or completed"
    lost_answer = "Socket timed out|Zero Bytes were transmitted"
    walltimes = r"(?i)[\d:-]+|unlimited|infinite"
    cores_asked = r"^#SBATCH (?:--cpus-per-task[= ]|-c ?)(\d+)"
    cores_advice = "raise `job_cpu`"
    ignored_variables = ("SQUEUE_", "SCANCEL_")

    def overridden(self, directives: Any) -> list[str]:
        asks_per_unit = any(re.search(r"--mem-per-[cg]pu\b", line) for line in directives)
        return ["--mem="] * asks_per_unit

    def naming(self, ticket: Ticket) -> list[str]:
        return [*_on(ticket.cluster), ticket.id]

    def survey(self, tickets: Sequence[Ticket]) -> dict[Ticket, str | None]:
        states: dict[Ticket, str | None] = {}
        for cluster in {ticket.cluster for ticket in tickets}:
            if (listed := self._listing(cluster)) is not None:
                states |= {each: listed.get(each.id) for each in tickets if each.cluster == cluster}
        return states

    def _listing(self, cluster: str | None) -> dict[str, str] | None:
        """Why each of the user's jobs waits, or None if the cluster does not answer."""
        command = ["squeue", *_on(cluster), "--noheader", "--all", "--me", "--format=%i %r"]
        try:
            reply = self.call(command)
        except (OSError, subprocess.TimeoutExpired):
            return None
        if reply.returncode != 0 or ": error:" in reply.stderr:
            return None
        # The parts of an array or of a heterogeneous job are listed as 7_1 and 7+0.
        rows = re.findall(r"^ *(\d+)(?:[_+]\S+)?(?: +(.*))?$", reply.stdout, re.MULTILINE)
        return {number: "" if reason == "None" else reason for number, reason in rows}


def _on(cluster: str | None) -> list[str]:
    return ["-M", cluster] if cluster else []
