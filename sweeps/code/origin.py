"""This module tells the user's own code from what is installed, which workers have too."""

import os
import sys
import sysconfig
from inspect import unwrap
from pathlib import Path
from types import ModuleType
from typing import Any

_OURS = ("siteduel", "pipeline", "sweeps", "solvers")


def is_users_file(file: str, module: object) -> bool:
    is_installed = {"site-packages", "dist-packages"} & {*Path(file).parts}
    is_pythons = file.startswith((sysconfig.get_path("stdlib"), "<frozen"))
    return not (is_installed or is_pythons or str(module).partition(".")[0] in _OURS)


def is_users_module(module: object, folder: Path) -> bool:
    keys = vars(module) if isinstance(module, ModuleType) else {}
    file = str(keys.get("__file__"))
    is_inside = file.endswith(".py") and file.startswith(os.path.join(folder, ""))  # noqa: PTH118
    return is_inside and is_users_file(file, keys.get("__name__"))


def users_modules(function: Any) -> list[ModuleType]:
    """Return the modules that workers may lack: those from the function's folder, or below."""
    top = sys.modules.get(str(function.__module__).partition(".")[0])
    file = (vars(top) if top else getattr(unwrap(function), "__globals__", {})).get("__file__")
    folder = Path(file).absolute().parents[hasattr(top, "__path__")] if file else Path.cwd()
    found = list(sys.modules.items())
    return [each for name, each in found if is_users_module(each, folder) and each.__name__ == name]
