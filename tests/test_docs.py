"""The manual's code runs. A block with a file name after its language is saved as that file."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from simsurvey.estimators import method_names
from simsurvey.lessons import lessons

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    text, names = page.read_text(encoding="utf-8"), {}
    for language, file, code in BLOCK.findall(text):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for command in re.findall(r"^simsurvey (.*)", code.replace("\\\n", ""), re.M):
                done = cli(*shlex.split(command, comments=True))
                assert done.status == 0, f"{command}: {done.err}"
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / target).exists()


def test_the_generated_reference_is_current():
    made = runpy.run_path(ROOT / "docs/make.py")
    assert made["reference"]() == (ROOT / "docs/reference.md").read_text(encoding="utf-8")


def test_every_method_has_a_call_in_the_manual():
    text = (ROOT / "docs/estimators.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^simsurvey estimate (\S+)", text, re.M)) == set(method_names())


@pytest.mark.parametrize(
    ("number", "case", "column", "value", "tolerance"),
    [
        (1, "West to east, even current", 1, 44.6, 1),  # the Gaussian, summed over the hauls
        (2, "Z = 0.8 a day", 2, -0.8 * 100 / 24, 0.1),
        (3, "316 km square", 1, -13.6, 1),
        (4, "Bongo, 0.28 m²", 2, 28.9, 2),  # √((1/2.8 + 1/0.2)/64)
        (5, "Avoidance", 1, 100 * 0.05 / 0.0875, 2),
        (6, "Age 20 days, Z = 0.22", 1, 49, 2),  # exp(0.02 × 20) − 1
    ],
)
def test_each_lesson_shows_its_closed_form(number, case, column, value, tolerance):
    lesson = lessons()[number - 1]
    shown = lesson.work_out().table.set_index("Case", drop=False).loc[case].iloc[column]
    assert float(re.match(r"[-+\d.]+", shown.replace("−", "-"))[0]) == pytest.approx(
        value, abs=tolerance
    )
    assert lesson.answer in lesson.choices
