"""The paper's figures agree with each other, and with the manual's rows."""

import re

from pytest import approx

from harness import ROOT
from sweeps.definition.published import PUBLISHED, TABLES


def test_the_printed_differences_are_within_rounding_of_the_means():
    offsets = []
    for row in PUBLISHED.values():
        offsets += [row.rights_1 - row.no_rights_1 - row.benefit]
        offsets += [row.no_rights_2 - row.rights_2 - row.loss]
    assert sorted(map(abs, offsets)) == approx([0] * 20 + [0.1] * 6, abs=1e-9)


def test_the_manual_shows_the_printed_figures():
    page = (ROOT / "docs/explanation/reproduction.md").read_text(encoding="utf-8")
    shown = [line.split(" | ") for line in re.findall(r"\| paper \| (.*) \|", page)]
    rows = [PUBLISHED[name] for sets in TABLES.values() for name in sets]
    figures = [(*k[:5], 100 * k.relative_benefit, k.loss, 100 * k.relative_loss) for k in rows]
    assert shown == [[f"{figure:.1f}" for figure in row] for row in figures]
