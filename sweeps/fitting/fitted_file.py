"""A market file once more, with the fitted values, and the same tables seen from its new place."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from sweeps.documents import read_document
from sweeps.fitting.result import Fit


class _AsTyped(yaml.SafeDumper):
    """Our readers take every value but null as text, so numbers need no quotes."""

    yaml_implicit_resolvers = {  # noqa: RUF012 - PyYAML looks for it on the class
        first: [(tag, form) for tag, form in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }


def fitted_file(source: Path, fit: Fit, target: Path) -> str:
    """Return the text of the market file at `source`, to be saved at `target`."""
    document = _moved(read_document(source), source.parent, target.parent)
    for name, value in fit.values.items():
        if value != fit.parameters[name].own:
            keys = document if name == "attractiveness_exponent" else document["decay"]
            keys[name] = f"{value:.6g}"
    if target.suffix.lower() == ".json":
        return json.dumps(document, indent=2) + "\n"
    options: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "width": 200}
    return str(yaml.dump(document, Dumper=_AsTyped, allow_unicode=True, **options))


def _moved(value: Any, old: Path, new: Path) -> Any:
    if isinstance(value, list):
        return [_moved(each, old, new) for each in value]
    if not isinstance(value, dict):
        return value
    keys = {k: each if k == "where" else _moved(each, old, new) for k, each in value.items()}
    if isinstance(name := keys.get("file"), str) and not Path(name).expanduser().is_absolute():
        keys["file"] = str(path := (old / name).parent.resolve() / Path(name).name)
        with suppress(ValueError):  # No relative path leads to another drive.
            keys["file"] = Path(os.path.relpath(path, new.resolve())).as_posix()
    return keys
