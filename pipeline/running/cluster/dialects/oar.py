"""OAR."""

import shlex
from pathlib import Path
from typing import Any

from pipeline.running.cluster.dialects.commands import Reply
from pipeline.running.cluster.dialects.dialect import SUBMIT_SECONDS, Dialect


class Oar(Dialect):
    cluster_class = "OARCluster"
    receipt = r"OAR_JOB_ID=(?P<id>\d+)"
    gone = r"already killed|\bjob\b[^.]* does not exist"
    cores_asked = r"^#OAR -l .*\bcore=(\d+)"
    cores_advice = "raise `core` in `resource_spec`"
    nodes_asked = r"^#OAR -l .*\b(?:nodes|host)=(\d+)"
    array_asked = r"^#OAR (?:.* )?--array(?:-param-file|[= ]+(?!1\b)\d+)"

    def submit(self, job: Any, script: Path) -> Reply:
        """Submit a script's text and not its file, as OAR opens a file only when the job starts."""
        command, body = shlex.split(job.submit_command), []
        for line in script.read_text().splitlines():
            if line.startswith("#OAR "):
                command += shlex.split(line)[1:]
            elif not line.startswith("#"):
                body.append(line)
        return self.commands.run([*command, "\n".join(body)], SUBMIT_SECONDS)
