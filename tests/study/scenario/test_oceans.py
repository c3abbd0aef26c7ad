import numpy as np
import pytest
from helpers import at_sea, column, flow, run, square

import simsurvey as ss
from simsurvey.study.scenario.oceans import draw_oceans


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
