"""A station file that tells what a real ship did: the size of each tow, and when it was made."""

import pandas as pd
import pytest
from helpers import EGGS, agrees, run, square

import simsurvey as ss


@pytest.fixture
def sailed(tmp_path):
    """The second leg, of 60 km, took half an hour."""
    times = ["2025-04-01 12:00", "2025-04-01 20:00", "2025-04-01 20:30", "2025-04-02 09:00"]
    table = {"x": [20, 20, 80, 80], "y": [20, 80, 80, 20], "time": times, "area": [1, 2, 3, 6]}
    pd.DataFrame(table).to_csv(tmp_path / "stations.csv", index=False)
    stations = {"kind": "file", "path": str(tmp_path / "stations.csv")}
    return square(
        EGGS, {"cruise": {"stations": stations, "speed": "10 knots", "time_on_station": "1 h"}}
    )


def test_a_ship_keeps_the_times_that_a_real_one_kept(sailed):
    assert "too slow" in sailed.route().notes[-1]
    route = sailed.with_values({"cruise.stations.as_sailed": True}).route()
    assert (route.table()["hours"].tolist(), route.notes) == ([0, 8, 8.5, 21], [])


def test_a_storm_still_delays_it(sailed):
    storm = {
        "cruise.weather": [{"after": "1 h", "lasts": "10 h"}],
        "cruise.stations.as_sailed": True,
    }
    assert sailed.with_values(storm).route().table()["hours"][1] > 13


def test_tows_differ_in_size_as_the_file_says_and_the_gear_is_their_mean(sailed):
    result = run(sailed.with_values({"cruise.stations.area": "area", "gear.area": "6 m2"}))
    hauls = result.hauls.groupby("haul").agg({"area": "first", "expected": "sum"})
    assert hauls["area"].tolist() == pytest.approx([2, 4, 6, 12])
    assert agrees(result, "Z", 0.3)
    plain = run(sailed).hauls.groupby("haul")["expected"].sum()
    assert (hauls["expected"] / plain).tolist() == pytest.approx([2, 4, 6, 12])


def test_a_column_of_areas_means_nothing_unless_it_is_named(sailed):
    assert set(run(sailed).hauls["area"]) == {1}


def test_a_tow_with_no_area_is_refused(sailed):
    path = sailed.cruise.stations.path
    path.write_text(path.read_text().replace(",3\n", ",\n"))
    with pytest.raises(ss.InputError, match=r"line 4 \(no area\)"):
        sailed.with_values({"cruise.stations.area": "area"}).route()
