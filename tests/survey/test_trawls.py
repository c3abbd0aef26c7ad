"""Trawls for adults take ship time between the plankton hauls."""

import numpy as np
import pytest
from helpers import EGGS, run, square

import simsurvey as ss

STOCK = {"biomass": "50000 t", "female_weight": "20 g", "batch_fecundity": 8000}
ADULTS = EGGS | {
    "spawning.when": {"kind": "steady"},
    "spawning.stock": STOCK | {"spawning_fraction": 0.15},
    "simulation.particles": 1024,
}
TRAWLS = {"cruise.trawls": {"count": 9, "duration": "2 h"}}


def hours(*changes):
    return square(ADULTS, *changes).route().table()["hours"].to_numpy()


def from_file(tmp_path, table):
    table[["station", "x", "y", "time"]].to_csv(tmp_path / "route.csv", index=False)
    stations = {"kind": "file", "path": tmp_path / "route.csv"}
    return {"cruise.stations": stations, "cruise.sequence": None}


def test_each_trawl_delays_all_later_hauls_and_is_counted_once():
    delay = np.diff(hours(TRAWLS) - hours())
    assert np.flatnonzero(delay).tolist() == list(range(5, 99, 11))
    assert set(delay) == {0, 2}
    route = square(ADULTS, TRAWLS).route()
    assert (route.hours, 24 * route.ship_days) == pytest.approx((99 + 18, 99 + 18))


@pytest.mark.parametrize("count", [2, 9, 250])
def test_ships_share_the_trawls_of_each_cruise(count):
    fleet = {"cruise.ships": 2, "cruise.again_after": ["30 day"], "cruise.trawls.count": count}
    route = square(ADULTS, TRAWLS, fleet).route()
    assert 24 * route.ship_days == pytest.approx(2 * (2 * 49 + 2 * count))
    assert route.hours == pytest.approx(49 + 2 * np.ceil(count / 2))


def test_a_storm_interrupts_a_trawl():
    storm = {"cruise.weather": [{"after": "6.5 h", "lasts": "10 h"}]}
    assert hours(TRAWLS, storm)[5:7] == pytest.approx([5, 5 + 1 + 2 + 10])


def test_a_timetable_with_gaps_for_the_trawls_is_kept(tmp_path):
    table = square(ADULTS).route().table()
    table.loc[90:, "time"] += np.timedelta64(18, "h")
    route = square(ADULTS, TRAWLS, from_file(tmp_path, table)).route()
    assert route.table()["time"].tolist() == table["time"].tolist()
    assert route.notes == []


def test_trawls_that_a_timetable_has_no_gap_for_make_the_ship_late(tmp_path):
    table = square(ADULTS).route().table()
    table.loc[2:, "time"] += np.timedelta64(4, "h")
    assert hours(TRAWLS, from_file(tmp_path, table))[-1] == pytest.approx(99 + 18)


@pytest.mark.slow
def test_every_trawl_is_made_on_adaptive_transects_that_end_early():
    lines = {"kind": "adaptive", "line_spacing": "20 km", "spacing": "10 km", "at_least": 3}
    empty = {"cruise.stations": lines, "cruise.sequence": None, "gear.area": "1e-9 m2"}
    hauls = run(square(ADULTS, TRAWLS, empty)).route
    assert len(hauls) == 15
    assert hauls["hours"].iloc[-1] == pytest.approx(14 + 18)


@pytest.mark.slow
def test_optimize_leaves_time_for_the_trawls():
    keys = {
        "spawning.where": {"kind": "gaussian", "x": "50 km", "y": "50 km", "sd": "20 km"},
        "cruise.station_interval": None,
        "cruise.speed": "10 kn",
        "cruise.time_on_station": "1 h",
        "cruise.stations.spacing": "25 km",
        "optimize": {"max_duration": "60 h", "effort": 0.02, "choose": ["order", "stations"]},
        "optimize.bias_change": 1,
        "oceans": 1,
        "simulation.particles": 2048,
    }
    ranking = ss.optimize(square(ADULTS, TRAWLS, keys), progress=False).ranking
    assert 50 < ranking.set_index("design")["hours"]["optimized"] <= 60
