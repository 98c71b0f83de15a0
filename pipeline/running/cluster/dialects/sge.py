"""Grid Engine."""

from pipeline.running.cluster.dialects.dialect import Dialect


class Sge(Dialect):
    cluster_class = "SGECluster"
    receipt = r"Your job(?:-array)? (?P<id>\d+)\b.*"
    gone = "does not exist|already in deletion"
    walltimes = r"(?i)\d*:\d*:\d*|\d+|infinity"
    # Only a parallel environment gives several slots, and each site names its own.
    cores_asked = r"^#\$ (?:.* )?-pe +\S+ +(\d+)"
    cores_unasked = 1
    cores_advice = (
        "add `-pe NAME {cores}` to `job_extra_directives`, with a parallel environment for one "
        "host from `qconf -spl`, often smp"
    )
