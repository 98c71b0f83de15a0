"""IBM Spectrum LSF."""

import math
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from pipeline.running.cluster.dialects.commands import Reply
from pipeline.running.cluster.dialects.dialect import SUBMIT_SECONDS, Dialect


class Lsf(Dialect):
    cluster_class = "LSFCluster"
    receipt = r"Job <(?P<id>\d+)> is submitted.*"
    gone = "already finished|no matching job found"
    walltimes = r"(\d+:)?\d+(/\S+)?"
    cores_asked = r"^#BSUB -n (\d+)"
    cores_advice = "raise `ncpus`"
    nodes_asked = r"^#BSUB (?:.* )?-nnodes +(\d+)"
    array_asked = r"^#BSUB (?:.* )?-J *\S*\[\d+[-,]\d\S*"
    # At a cap on pending jobs, bsub would otherwise try for ever. The fleet tries again itself.
    default_variables: ClassVar[Mapping[str, str]] = {"LSB_NTRIES": "1"}

    def walltime(self, text: str) -> str:
        """Return the walltime as bsub's `[hours:]minutes`, with seconds rounded up."""
        if parts := re.fullmatch(r"(\d+):(\d+):(\d+)", text):
            hours, minutes, seconds = map(int, parts.groups())
            hours, minutes = divmod(60 * hours + minutes + math.ceil(seconds / 60), 60)
            return f"{hours:02}:{minutes:02}"
        return super().walltime(text)

    def submit(self, job: Any, script: Path) -> Reply:
        if job.use_stdin:
            return self.commands.run(shlex.split(job.submit_command), SUBMIT_SECONDS, stdin=script)
        return super().submit(job, script)
