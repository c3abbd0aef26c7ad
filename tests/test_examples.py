import runpy
from pathlib import Path

import pytest

import simsurvey as ss
from simsurvey.explorer import controls

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs_and_leaves_its_figures(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(script)
    assert list(tmp_path.rglob("*.png"))


def test_every_control_sets_what_it_reads():
    moved = {
        "speed": 20,
        "direction": 225,
        "shear": 8,
        "diffusion": 30,
        "mortality": 0.3,
        "patchiness": 4,
    }
    moved |= {"transects": "east-west", "start": "southeast", "spacing": 20, "time": 2}
    moved |= {"net": 0.5, "avoidance": 0.2, "extrusion": 5}
    assert set(moved) == set(controls.CONTROLS)
    assert controls.read(controls.write(ss.load("classroom"), moved)) == moved


@pytest.mark.parametrize("name", ss.scenarios.names())
def test_controls_that_are_not_moved_leave_a_scenario_as_it_is(name):
    scenario = ss.load(name)
    assert controls.write(scenario, controls.read(scenario)) == scenario
