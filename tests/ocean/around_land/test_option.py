"""What `ocean.around_land` does to a run, and what it leaves alone."""

import pandas as pd
import pytest
from helpers import at_sea, column, flow, run, square

import simsurvey as ss
from simsurvey.ocean.around_land.coast_solver import coast_solver
from simsurvey.ocean.field import Setting

ON = {"ocean.around_land": True}
EASTWARD = {"kind": "uniform", "eastward": "20 cm/s"}


def off_san_clemente(*changes):
    """A small patch that has drifted for five days, from 10 km west of the island."""
    patch = {"kind": "gaussian", "lon": -118.65, "lat": 32.92, "sd": "1 km"}
    drift = {"ocean.current": EASTWARD, "spawning.where": patch, "spawning.when.at": "2023-12-28"}
    return at_sea(-119, -118, 32.5, 33.2, drift, *changes)


@pytest.mark.slow
def test_a_patch_passes_an_island_and_the_map_shows_the_flow_that_took_it():
    result = run(off_san_clemente(ON))
    assert column(result, "truth")["center_lon"] > -118.2  # the island ends at −118.35
    eastward = result.fields["u"].isel(time=0)
    assert eastward.sel(lon=-118.56, lat=32.89, method="nearest") < 0.15  # in front of it
    assert eastward.sel(lon=-118.59, lat=33.07, method="nearest") > 0.25  # past its tip


@pytest.mark.slow
def test_oceans_of_different_speeds_share_one_factorization():
    coast_solver.cache_clear()
    speeds = {"ocean.current.eastward": {"between": ["5 cm/s", "20 cm/s"]}}
    run(off_san_clemente(ON, {"uncertain": speeds, "oceans": 3}))
    assert coast_solver.cache_info().misses == 1
    assert coast_solver.cache_info().hits >= 2


@pytest.mark.parametrize("scenario", [square(), at_sea(-151, -149, 29, 31)], ids=["plane", "ocean"])
def test_nothing_changes_where_there_is_no_land(scenario):
    scenario = scenario.with_values({"ocean.current": EASTWARD, "simulation.particles": 1024})
    pd.testing.assert_frame_equal(run(scenario.with_values(ON)).summary, run(scenario).summary)


@pytest.fixture
def file_current(tmp_path):
    lon, lat = [-120, -119, -118, -117], [32, 33, 34]
    flow(lon=pd.Index(lon, float), lat=pd.Index(lat, float)).to_netcdf(tmp_path / "currents.nc")
    return {"kind": "file", "path": str(tmp_path / "currents.nc")}


@pytest.mark.slow
def test_a_file_is_left_as_it_is(file_current):
    scenario = off_san_clemente({"ocean.current": file_current, "spawning.when.at": "2024-01-01"})
    pd.testing.assert_frame_equal(run(scenario.with_values(ON)).summary, run(scenario).summary)


def test_an_idealized_current_added_to_a_file_is_refused(file_current):
    both = {"ocean.current": [file_current, EASTWARD], "spawning.when.at": "2024-01-01"}
    with pytest.raises(ss.InputError, match=r"ocean\.around_land: .* added to a file's"):
        run(off_san_clemente(ON, both))


def names_the_option(scenario):
    setting = Setting(scenario.region, scenario.cruise.start, 0, 1)
    return any("ocean.around_land" in note for note in scenario.ocean.open(setting).notes)


def test_a_current_that_runs_into_land_is_warned_of_until_the_option_is_set():
    assert names_the_option(off_san_clemente())
    assert names_the_option(off_san_clemente({"ocean.current": {"kind": "tide", "speed": "1 m/s"}}))
    assert not names_the_option(off_san_clemente(ON))


def test_no_warning_names_the_option_where_it_would_not_help(file_current):
    eddy = {"kind": "eddy", "lon": -118.85, "lat": 32.65, "radius": "4 km", "speed": "30 cm/s"}
    land_only_outside = {"region.east": -118.7}
    for change in ({"ocean.current": eddy}, {"ocean.current": file_current}, land_only_outside):
        assert not names_the_option(off_san_clemente(change))
