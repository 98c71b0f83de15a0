"""What is special to each job queue, one file a queue, by its name in a cluster file."""

from pipeline.running.cluster.dialects.dialect import Dialect
from pipeline.running.cluster.dialects.htcondor import HTCondor
from pipeline.running.cluster.dialects.lsf import Lsf
from pipeline.running.cluster.dialects.oar import Oar
from pipeline.running.cluster.dialects.pbs import Moab, Pbs
from pipeline.running.cluster.dialects.sge import Sge
from pipeline.running.cluster.dialects.slurm import Slurm

DIALECTS: dict[str, type[Dialect]] = {
    "slurm": Slurm,
    "pbs": Pbs,
    "sge": Sge,
    "lsf": Lsf,
    "htcondor": HTCondor,
    "moab": Moab,
    "oar": Oar,
}
