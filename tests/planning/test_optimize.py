import pandas as pd
import pytest
import shapely
from helpers import EGGS, closed_form_rmse, square

import simsurvey as ss

PLAN = ss.load("plan-a-cruise")
SMALL = {"simulation.particles": 4096}


@pytest.mark.slow
def test_optimize_beats_the_plain_sequences_on_oceans_that_it_never_saw(tmp_path):
    result = ss.optimize(PLAN.replace(oceans=96), progress=False)
    ranking = result.ranking.set_index("design")
    assert result.improved
    assert ranking.loc["optimized", "hours"] <= 110
    assert closed_form_rmse(result.route) < 0.15
    assert ranking.loc["optimized", "relative_rmse"] == pytest.approx(
        closed_form_rmse(result.route), abs=0.025
    )
    assert ranking.loc["best-plain", "relative_rmse"] == pytest.approx(0.42, abs=0.025)
    ss.save(result, tmp_path, report=False)
    pd.testing.assert_frame_equal(
        ss.load(tmp_path / "optimized.toml").route().table(), result.route
    )
    assert ss.open_result(tmp_path).order == result.order


def test_where_order_does_not_matter_the_original_route_is_kept():
    still = {
        "cruise.station_interval": None,
        "cruise.speed": "10 kn",
        "optimize": {"max_duration": "80 h", "effort": 0.05},
    }
    result = ss.optimize(square(SMALL, still), progress=False)
    assert not result.improved
    assert "nothing better" in result.findings[0]
    pd.testing.assert_frame_equal(result.route, result.route_of("original"))


def test_a_cruise_that_takes_no_time_has_no_better_order():
    at_once = {"cruise.station_interval": "0 h", "cruise.stations.spacing": "25 km"}
    result = ss.optimize(square(SMALL, at_once, {"optimize.effort": 0.05}), progress=False)
    assert not result.improved
    assert result.route["hours"].tolist() == [0] * 16


@pytest.mark.slow
def test_production_is_optimized_on_the_globe_with_no_leg_across_land():
    changes = {
        "spawning.when": {"kind": "seasonal", "total": 1e14, "peak": "2025-04-02", "sd": "6 day"},
        "species": {"stages": EGGS["species.stages"], "mortality": EGGS["species.mortality"]},
        "gear": {"area": "5 m2"},
        "patchiness": None,
        "cruise.sequence.start": "northwest",
        "cruise.hauls": "day",
        "optimize": {"estimator": "production", "quantity": "P0", "effort": 0.2},
        "simulation.particles": 2**15,
    }
    scenario = ss.load("calcofi-larvae", changes)
    result = ss.optimize(scenario, progress=False)
    ranking = result.ranking.set_index("design")
    assert ranking.loc["optimized", "rmse"] < ranking.loc["original", "rmse"] / 2
    assert ranking.loc["optimized", "hours"] <= ranking.loc["original", "hours"] + 1 / 60
    assert not shapely.LineString(result.optimized.route().tracks[0]).intersects(
        scenario.region.land
    )


def test_a_duration_that_is_too_short_gets_the_shortest_found():
    with pytest.raises(ss.InputError, match=r"100 h is too short.* 103\.5 h"):
        ss.optimize(PLAN.with_values({"optimize.max_duration": "100 h"}), progress=False)
