"""This module defines the error with which a run ends early."""


class RunError(RuntimeError):
    """The machine, the cluster or the disk let the run down. Finished results are kept."""
