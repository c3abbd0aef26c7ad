import pytest

import simsurvey as ss
from simsurvey.explorer import controls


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
