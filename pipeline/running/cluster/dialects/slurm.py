"""Slurm, with one cluster or several."""

import os
import re
from collections.abc import Sequence
from typing import Any

from pipeline.running.cluster.dialects.dialect import Dialect, Survey, Ticket


class Slurm(Dialect):
    cluster_class = "SLURMCluster"
    receipt = r".*Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?"
    terse_receipt = r"(?P<id>\d+)(?:;(?P<cluster>\S+))?"
    gone = "invalid job id|already completing or completed"
    lost_answer = "Socket timed out|Zero Bytes were transmitted"
    walltimes = r"(?i)[\d:-]+|unlimited|infinite"
    cores_asked = r"^#SBATCH (?:--cpus-per-task[= ]|-c ?)(\d+)"
    cores_advice = "raise `job_cpu`"
    nodes_asked = r"^#SBATCH (?:.* )?(?:-N *|--nodes[= ]+)(\d+)"
    array_asked = r"^#SBATCH (?:.* )?(?:-a *|--array[= ]+)\S*\d[-,]\d\S*"
    ignored_variables = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX")

    def overridden(self, directives: Any) -> list[str]:
        asks_per_unit = any(re.search(r"--mem-per-[cg]pu\b", line) for line in directives)
        return ["--mem="] * asks_per_unit

    def naming(self, job: Any, ticket: Ticket) -> list[str]:
        return [*_on(ticket.cluster), ticket.id]

    def survey(self, tickets: Sequence[Ticket]) -> Survey:
        survey = Survey()
        # Old versions of squeue have no --me.
        options = ["--noheader", "--all", f"--user={os.getuid()}", "--format=%i %r"]
        for cluster in {ticket.cluster for ticket in tickets}:
            reply = self.commands.run(["squeue", *_on(cluster), *options])
            if reply.failed:
                survey.failure = str(reply)
                continue
            # The parts of an array or of a heterogeneous job are listed as 7_1 and 7+0.
            rows = re.findall(r"^ *(\d+)(?:[_+]\S+)?(?: +(.*))?$", reply.stdout, re.MULTILINE)
            reasons = {Ticket(id_, cluster): "" if why == "None" else why for id_, why in rows}
            ours = [ticket for ticket in tickets if ticket.cluster == cluster]
            survey.listed |= {ticket: reasons[ticket] for ticket in ours if ticket in reasons}
            survey.ended += [ticket for ticket in ours if ticket not in reasons]
        return survey


def _on(cluster: str | None) -> list[str]:
    return ["-M", cluster] if cluster else []
