"""The manual's examples run as they stand."""

import inspect
import os
import re
import shutil
import subprocess
import sys

import pytest

import pipeline
import solvers
import sweeps
from harness import COMMAND, ROOT, invoke

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DOCSTRINGS = """
import doctest, pipeline
runner = doctest.DocTestRunner()
for name in pipeline.__all__:
    for test in doctest.DocTestFinder().find(getattr(pipeline, name), name, globs=globals()):
        runner.run(test)
assert (runner.failures, runner.tries >= 20) == (0, True)
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "cluster.yaml", tmp_path)
    return tmp_path


@pytest.mark.soak
@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(page, clone):
    code = blocks(page, "python") + [DOCSTRINGS] * (page.name == "api.md")
    (clone / "example.py").write_text("\n".join(code))
    subprocess.run([sys.executable, "example.py"], cwd=clone, check=True, timeout=400)


@pytest.mark.soak
@pytest.mark.parametrize(
    "name", ["reference/commands.md", "how-to/clusters.md", "how-to/checking.md"]
)
def test_shell_examples(name, clone):
    script = "".join(blocks(ROOT / "docs" / name, "sh"))
    environment = os.environ | {"PATH": f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", script], cwd=clone, env=environment, check=True, timeout=400)


def test_the_tutorial_shows_the_real_answer():
    [shown] = blocks(ROOT / "docs/tutorial.md", "text")
    printed = invoke("solve", ROOT / "examples/town/market.yaml").stdout
    assert all(part.strip() in printed for part in shown.split("..."))


@pytest.mark.parametrize(
    "name", ["plans.md", "downloads.md", pytest.param("fit.md", marks=pytest.mark.soak)]
)
def test_the_guides_show_real_answers(name, clone, monkeypatch, caplog):
    monkeypatch.chdir(clone)
    page, printed = ROOT / "docs/how-to" / name, ""
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("echo "):
            subprocess.run(line, shell=True, check=True)
        else:
            printed += invoke(*line.split()[1:]).output + caplog.text
    parts = [part.strip() for shown in blocks(page, "text") for part in shown.split("...")]
    assert len(parts) >= 3
    assert [part for part in parts if part not in printed] == []


def test_the_guide_to_downloads_shows_the_real_file():
    shown = blocks(ROOT / "docs/how-to/downloads.md", "yaml")
    assert "".join(shown) == (ROOT / "examples/downloads/market.yaml").read_text()


def test_the_guide_to_studies_shows_the_real_files():
    page, example = ROOT / "docs/how-to/own-study.md", ROOT / "examples/study"
    assert blocks(page, "py") == [(example / "study.py").read_text()]
    assert blocks(page, "yaml") == [(example / "sweep.yaml").read_text()]


def test_the_guide_to_franchises_shows_the_real_files():
    files = (ROOT / "examples/town" / name for name in ("franchise.yaml", "terms.yaml"))
    assert blocks(ROOT / "docs/how-to/franchise.md", "yaml") == [it.read_text() for it in files]


def test_the_sweep_files_are_valid(clone):
    plain, town, unsure = blocks(ROOT / "docs/reference/sweeps.md", "yaml")
    (clone / "plain.yaml").write_text(plain)
    assert "restricted, budget_2=500" in sweeps.read_sweep(clone / "plain.yaml").scenarios
    assert (ROOT / "examples/town/sweep.yaml").read_text().endswith(town)
    assert len(sweeps.read_sweep(ROOT / "examples/town/sweep.yaml").scenarios) == 9
    assert (ROOT / "examples/town/unsure.yaml").read_text().endswith(unsure)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall("^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                assert anchor in [heading.replace(" ", "-") for heading in headings]


def test_every_public_name_exists_and_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for package in (solvers, sweeps, pipeline):
        for name in package.__all__:
            assert (it := getattr(package, name)).__doc__
            assert inspect.isclass(it) or ">>>" in it.__doc__, name
            assert re.search(rf"[`.]{name}\b", manual), name
