import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness import ROOT


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("checker/model.py", "import solvers.player_view"),
        ("cbc/milp.py", "import solvers.choice.rule"),
    ],
)
def test_the_linter_keeps_the_searchs_code_out_of_the_checker(file, line, tmp_path):
    pytest.importorskip("importlinter", reason="`make lint` installs the import linter")
    for name in ("siteduel", "solvers", "sweeps", "pipeline"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / "solvers" / file).open("a") as source:
        print(line, file=source)
    linter = Path(sys.executable).with_name("lint-imports")
    done = subprocess.run([linter], cwd=tmp_path, capture_output=True, text=True, check=False)
    broken = [each for each in done.stdout.splitlines() if each.endswith("BROKEN")]
    assert done.returncode == 1
    assert any("checker" in each for each in broken)
