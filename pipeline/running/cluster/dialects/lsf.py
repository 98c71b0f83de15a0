"""IBM Spectrum LSF."""

import math
import re
import shlex
from pathlib import Path
from typing import Any

from pipeline.running.cluster.dialects.dialect import SUBMIT_SECONDS, Dialect, Reply


class Lsf(Dialect):
    cluster_class = "LSFCluster"
    receipt = r"Job <(?P<id>\d+)> is submitted.*"
    gone = "already finished|no matching job found"
    walltimes = r"(\d+:)?\d+(/\S+)?"
    cores_asked = r"^#BSUB -n (\d+)"
    cores_advice = "raise `ncpus`"

    def walltime(self, text: str) -> str:
        """bsub takes `[hours:]minutes`, so seconds are rounded up."""
        if parts := re.fullmatch(r"(\d+):(\d+):(\d+)", text):
            hours, minutes, seconds = map(int, parts.groups())
            hours, minutes = divmod(60 * hours + minutes + math.ceil(seconds / 60), 60)
            return f"{hours:02}:{minutes:02}"
        return super().walltime(text)

    def submit(self, job: Any, script: Path) -> Reply:
        if job.use_stdin:
            return self.call(shlex.split(job.submit_command), SUBMIT_SECONDS, stdin=script)
        return super().submit(job, script)
