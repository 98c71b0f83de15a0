"""PBS and Torque, and Moab, which takes their scripts."""

from pipeline.running.cluster.dialects.dialect import Dialect


class Pbs(Dialect):
    cluster_class = "PBSCluster"
    # The server's name is part of the id: without it, qdel turns to the default server.
    receipt = r"(?P<id>\d+(?:\[\])?\.[A-Za-z][\w.@-]*)"
    terse_receipt = r"(?P<id>\d+(?:\.\d+\.\d+\.\d+\.\d+)?)"
    gone = "(unknown|nonexistent) job id|job has finished|invalid state for job - complete"
    walltimes = r"\d+(:\d+){0,3}(\.\d+)?"
    cores_asked = r"^#PBS .*\b(?:ncpus|ppn|procs)=(\d+)"
    cores_advice = "raise `ncpus` or `ppn` in `resource_spec`"
    nodes_asked = r"^#PBS .*\b(?:select|nodes)=(\d+)"
    array_asked = r"^#PBS (?:.* )?-[Jt] *\S*\d[-,]\d\S*"
    memory_asked = r"^#PBS .*mem="
    memory_advice = "add `mem` to `resource_spec`"


class Moab(Pbs):
    cluster_class = "MoabCluster"
    receipt = r"(?P<id>Moab\.\d+|\d+\.[A-Za-z][\w.@-]*)"
    terse_receipt = r"(?P<id>(?:[A-Za-z][\w-]*\.)?\d+)"
    gone = "invalid job specified|cannot locate job"
