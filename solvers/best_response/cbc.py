"""The switch for processes that are watched already."""

from solvers.cbc.process import in_this_process

__all__ = ["in_this_process"]
