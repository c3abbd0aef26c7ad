import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import EGGS, at_sea, column, flow, run, square

import simsurvey as ss
from simsurvey.study.scenario.oceans import draw_oceans

PLAN = ss.load("plan-a-cruise", {"designs.two-ships": None, "designs.zigzag": None})
SMALL = {"simulation.particles": 4096}


def closed_form_rmse(route, oceans=20_000):
    """Of the plan's abundance, by sampling its Gaussian patch directly."""
    low, high = [35, 35, 4.32, -8.64, 0.1], [65, 65, 17.28, 8.64, 0.3]
    x0, y0, u, v, z = np.random.default_rng(0).uniform(low, high, (oceans, 5)).T[..., None]
    x, y, t = route["x"].to_numpy(), route["y"].to_numpy(), route["hours"].to_numpy() / 24
    seen = np.exp(-((x - x0 - u * t) ** 2 + (y - y0 - v * t) ** 2) / 200 - z * t).sum(axis=1) / (
        2 * np.pi
    )
    return np.sqrt(np.mean((seen - 1) ** 2 + seen / 1e4))


def test_compare_ranks_the_three_sequences_as_the_closed_form_does(tmp_path):
    result = ss.compare(PLAN, progress=False)
    ranking = result.ranking.set_index("design")
    assert list(ranking.index) == ["across", "upstream", "downstream"]
    for name, row in ranking.iterrows():
        # 256 random oceans would give the RMSE to 0.015 at worst, and evenly spread ones do better.
        assert row["relative_rmse"] == pytest.approx(
            closed_form_rmse(result.route_of(name)), abs=0.015
        )
    assert ranking["hours"].to_numpy() == pytest.approx(103.5, abs=0.05)
    assert (ranking["tied_with"] == "").all()
    assert (ss.save(result, tmp_path) / "tracks.png").is_file()


def test_designs_with_the_same_error_cannot_be_told_apart_and_get_their_ship_days():
    changes = {
        "designs": {
            "a": {},
            "b": {"sequence": {"start": "southeast"}},
            "sparse": {"stations": {"kind": "grid", "spacing": "25 km"}},
        }
    }
    even = {
        "spawning.where": {"kind": "uniform"},
        "patchiness.k": 0.25,
        "replicates": 2000,
        "compare.target_cv": 0.1,
    }
    result = ss.compare(square(changes, even), progress=False)
    ranking = result.ranking.set_index("design")
    assert ranking.loc["a", "tied_with"] == "b"
    assert ranking.loc["sparse", ["rank", "tied_with"]].tolist() == [3, ""]
    assert "cannot be told apart" in " ".join(result.findings)
    # A haul has a CV of 2, so 10% takes 400 of them, at an hour each.
    assert ranking.loc["a", "ship_days_for_target"] == pytest.approx(
        4 * 99 / 24, rel=4 * np.sqrt(2 / 2000)
    )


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


def test_values_are_drawn_from_ranges_normal_distributions_and_lists():
    draws = {
        "spawning.where.x": {"between": ["20 km", "40000 m"]},
        "ocean.diffusivity": {"mean": "0 m2/s", "sd": "100 m2/s"},
        "spawning.when.at": {"between": ["2023-12-01", "2023-12-03"]},
        "cruise.start": ["2024-01-01", "2024-06-01"],
    }
    oceans = list(draw_oceans(square({"uncertain": draws}), range(400)))
    x = np.array([ocean.spawning.where.x for ocean in oceans])
    assert (x.mean(), x.std()) == pytest.approx((30, 20 / 12**0.5), abs=0.1)
    half_normal = (
        np.mean([ocean.ocean.diffusivity for ocean in oceans]) / 0.0864
    )  # it cannot be negative
    assert half_normal == pytest.approx(100 * np.sqrt(2 / np.pi), abs=4 * 60 / 20)
    assert np.mean([ocean.cruise.start.month == 1 for ocean in oceans]) == pytest.approx(
        0.5, abs=0.02
    )
    assert {ocean.spawning.when.at.day for ocean in oceans} == {1, 2}
    assert next(draw_oceans(square({"uncertain": draws}), range(7, 8))) == oceans[7]


def test_run_honors_a_list_of_current_files_beside_the_scenario(tmp_path):
    for name, speed in (("east", 0.1), ("west", -0.1)):
        flow(speed).to_netcdf(tmp_path / f"{name}.nc")
    changes = {
        "ocean.current": {"kind": "file", "path": "east.nc"},
        "spawning.when.at": "2024-01-01",
        "oceans": 4,
    }
    scenario = at_sea(
        -151, -149, 29, 31, changes, {"uncertain": {"ocean.current.path": ["east.nc", "west.nc"]}}
    )
    (tmp_path / "s.toml").write_text(scenario.to_toml(), encoding="utf-8")
    truths = run(ss.load(tmp_path / "s.toml")).estimates.query("quantity == 'center_lon'")["truth"]
    assert sorted(set(truths.round(2))) == [-150.09, -149.91]
    assert (
        column(run(ss.load(tmp_path / "s.toml", {"ocean.current.path": "west.nc"})), "truth")[
            "center_lon"
        ]
        < -150.08
    )
