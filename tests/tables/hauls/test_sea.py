"""The sea that the hauls stand for: cruises, strata, rectangles, and what is left out."""

import numpy as np
import pandas as pd
import pytest
from helpers import abundance_of, density, estimated, said, total

import simsurvey as ss


def cruise(name, columns, rows=range(4), **more):
    """Stations 10 km apart, each with 100 km² and one egg per m²."""
    stations = pd.MultiIndex.from_product([columns, rows], names=["x", "y"]).to_frame(index=False)
    return (stations * 10).assign(cruise=name, station_area=100, density=1.0).assign(**more)


def test_cruises_that_repeat_a_sea_count_it_once():
    table = pd.concat([cruise(1, range(4)), cruise(2, np.arange(4) + 0.1, density=3.0)])
    assert total(table) == pytest.approx(2 * 16e8)
    assert "repeat one sea, as their positions show" in said(table)
    assert total(table.rename(columns={"cruise": "year"})) == pytest.approx(2 * 16e8)


@pytest.mark.parametrize("areas", ["table", "voronoi"])
def test_cruises_that_share_a_sea_add_up(areas):
    table = pd.concat([cruise(1, [0]), cruise(2, [1, 2, 3], density=3.0)])
    assert total(table, areas=areas) == pytest.approx(4e8 + 36e8)
    assert "share the sea" in said(table, areas=areas)


def test_two_ships_in_two_periods_cover_the_sea_twice():
    parts = [cruise(n, [0, 1] if n % 2 else [2, 3]) for n in range(4)]
    assert total(pd.concat(parts)) == pytest.approx(16e8)


@pytest.mark.parametrize(
    "columns", [([0, 1, 2, 3], [2, 3, 4, 5]), (range(0, 12, 2), range(1, 12, 2))]
)
def test_cruises_that_overlap_in_part_or_interleave_are_asked_about(columns):
    table = pd.concat([cruise(1, columns[0]), cruise(2, columns[1])])
    with pytest.raises(ss.InputError, match="--cruises repeat or --cruises share"):
        total(table)
    assert total(table, cruises="share") == pytest.approx(len(table) * 1e8)
    assert total(table, cruises="repeat") == pytest.approx(len(table) * 0.5e8)
    assert density(table.drop(columns="station_area")) == pytest.approx(1)


def test_with_no_positions_the_strata_tell_or_the_user_is_asked():
    table = "cruise stratum station_area density; 1 A 10 1; 1 A 10 1; 2 B 30 2; 2 B 30 2"
    assert total(table) == pytest.approx(14e7)
    with pytest.raises(ss.InputError, match="their areas differ"):
        total(table, columns={"stratum": ""})
    assert "totals are 2 times as large" in said("cruise station_area density; 1 10 1; 2 10 3")


@pytest.mark.parametrize("cruises", ["1 1 2 2", "1 2 1 2"])
def test_a_stratum_s_area_counts_once_however_many_cruises_visit_it(cruises):
    table = {"cruise": cruises.split(), "stratum": list("AABB"), "stratum_area": [10, 10, 30, 30]}
    assert total(pd.DataFrame(table | {"density": [1, 3, 4, 6]})) == pytest.approx(2e7 + 15e7)


def test_two_ships_at_one_time_are_one_period_of_a_season():
    parts = [
        cruise(f"{ship}{day}", columns, date=f"2024-05-{day}", age=1)
        for day in (11, 21)
        for ship, columns in (("a", [0, 1]), ("b", [2, 3]))
    ]
    season = {"season_start": "2024-05-01", "season_end": "2024-05-31", "Z": "0 /day"}
    adults = {"female_share": 0.5, "annual_fecundity": "1000 /g"}
    values = estimated("annual-egg-production", pd.concat(parts), **season, **adults)
    assert values["annual_production"] == pytest.approx(16e8 * 20)


def test_areas_in_square_meters_are_read_where_the_positions_show_it_and_else_refused():
    table = cruise(1, range(4), station_area=1e8)
    assert total(table) == pytest.approx(16e8)
    assert "read as m²" in said(table)
    for unclear in ({"columns": {"x": "", "y": ""}}, {"units": {"station_area": "km2"}}):
        with pytest.raises(ss.InputError, match="more than all the Earth's oceans"):
            total(table, **unclear)
    assert total(table.drop(columns=["x", "y"]), units={"station_area": "m2"}) == pytest.approx(
        16e8
    )
    assert density(table.drop(columns=["x", "y"]), areas="equal") == 1


def test_strata_with_no_names_go_by_their_areas():
    assert total("stratum_area density; 10 1; 10 3; 30 4; 30 6") == pytest.approx(17e7)


RECTANGLES = (
    "stratum stratum_area {} density; A 20 a 30; A . a 28; A . a 32; A . b 10; B 10 c 4; B . d 6"
)


def test_hauls_are_averaged_by_rectangle_within_strata():
    assert total(RECTANGLES.format("rectangle")) == pytest.approx(45e7)
    assert total(RECTANGLES.format("statrec"), columns={"rectangle": "statrec"}) == pytest.approx(
        45e7
    )
    assert total(RECTANGLES.format("statrec")) == pytest.approx(55e7)
    assert "--column rectangle=statrec" in said(RECTANGLES.format("statrec"))


def test_rectangles_with_their_own_areas_are_added():
    assert total("rectangle rectangle_area density; a 10 2; a 10 4; b 30 1") == pytest.approx(6e7)


def test_a_blank_ices_rectangle_comes_from_the_position():
    table = """rectangle lat lon density; 33F4 52.26 4.26 2; NA 52.4 4.9 4; NA 52.6 4.3 9
        40E9 55.7 -0.5 2; . 55.6 -0.1 4"""
    assert density(table) == pytest.approx((3 + 9 + 3) / 3)


LOST = """haul stratum station_area volume depth count
    1 A 10 1 1 4; 2 A 10 1 1 6; {}; 4 B 20 1 1 1; 5 B 20 1 1 3"""


def test_a_lost_haul_s_sea_gets_the_mean_of_its_stratum():
    table = LOST.format("3 A 10 NA 1 6")
    assert total(table) == pytest.approx(30e6 * 5 + 40e6 * 2)
    assert "1 haul left out, with 30% of the catch and 14% of the sea" in said(table)


def test_a_stratum_that_is_lost_is_missing_from_the_total_and_said_to_be():
    assert "About 10 km², or 14% of the sea, has no usable haul" in said(
        LOST.format("3 C 10 NA 1 4")
    )
    with pytest.raises(ss.InputError, match="could change the answer much"):
        total(LOST.format("3 C 30 NA 1 4"))


def test_a_lost_haul_with_much_of_the_catch_is_refused_with_the_way_to_go_on():
    table = LOST.format("3 A 10 NA 1 12")
    with pytest.raises(ss.InputError, match=r"(?s)46% of the catch.*3 \(line 3\).*--accept-losses"):
        total(table)
    assert total(table, accept_losses=True) == pytest.approx(23e7)


def test_catches_that_belong_to_no_haul_are_weighed():
    hauls = "haul area; a 1; b 1"
    assert "with 20% of the table's catch" in said("haul count; a 8; c 2", hauls=hauls)
    with pytest.raises(ss.InputError, match="80% of the catch belongs to no haul"):
        density("haul count; a 2; c 8", hauls=hauls)


def test_a_ship_with_no_row_of_catch_at_all_is_pointed_out():
    hauls = pd.DataFrame({"haul": range(20), "ship": ["Petrel"] * 10 + ["Fulmar"] * 10, "area": 1})
    result = abundance_of("haul count; 1 20", hauls)
    assert "no row at all for the 10 hauls of ship Fulmar" in result.warnings[0]


def test_a_haul_with_no_temperature_is_left_out_of_a_production():
    table = {"haul": range(5), "temperature": [1, 1, 1, 1, None], "density": [4, 6, 5, 5, 5]}
    stages = {
        "kind": "temperature",
        "intercept": np.log(24),
        "slope": 1,
        "valid": ["0.5 °C", "9 °C"],
    }
    result = ss.estimate("production", pd.DataFrame(table), stages=stages, Z="0 /day")
    assert result.summary["value"][0] == pytest.approx(5)
    assert "(no temperature): 4" in result.warnings[0]


def test_rows_under_a_haul_whose_name_was_typed_once_are_not_dropped_lightly():
    with pytest.raises(ss.InputError, match="42% of the catch belongs to no haul"):
        density("haul length count; 1 5 4; . 6 2; 2 5 3; . 6 3")
