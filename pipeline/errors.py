"""Why a run can end early."""


class RunError(RuntimeError):
    """The machine, the cluster or the disk let the run down. Finished results are kept."""
