"""Grid Engine."""

from pipeline.running.cluster.dialects.dialect import Dialect


class Sge(Dialect):
    cluster_class = "SGECluster"
    receipt = r"Your job(?:-array)? (?P<id>\d+)\b.*"
    gone = r"\bjob\b[^.]* does not exist|already in deletion"
    walltimes = r"(?i)\d*:\d*:\d*|\d+|infinity"
    # Only a parallel environment gives several slots, and each site names its own.
    cores_asked = r"^#\$ (?:.* )?-pe +\S+ +(\d+)"
    cores_unasked = 1
    cores_advice = (
        "add `-pe NAME {cores}` to `job_extra_directives`, with a parallel environment for one "
        "host from `qconf -spl`, often smp"
    )
    array_asked = r"^#\$ (?:.* )?-t +\d+-\d\S*"
    # Each site also chooses which resource stands for memory.
    memory_asked = r"(?i)^#\$ .*(?:mem|ram|rss|data|free|\bvf)\w*="
    memory_advice = (
        "name your site's resource for it from `qconf -sc` in `resource_spec`, often for each "
        "core, as in `h_vmem=2G` or `m_mem_free=2G`"
    )
