"""Users' text, made safe to print."""

import shlex
import subprocess
import sys

from sweeps.text import is_harmless


def visible(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(each if is_harmless(each) else repr(each)[1:-1] for each in text)


def command_line(*arguments: str) -> str:
    """A siteduel command, quoted for this system's shell."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["siteduel", *arguments])
