"""What a release stored still opens. Never remake these files: a new format gets a new folder."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import column, run

import simsurvey as ss

FORMATS = sorted((Path(__file__).parents[1] / "stored").glob("format-*"))
pytestmark = pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)


def assert_table_is(table, path):
    """An empty cell of a CSV file is an empty text or a missing value."""
    stored = pd.read_csv(path, dtype={"station": str})
    if "time" in stored:
        stored["time"] = pd.to_datetime(stored["time"])
    blank = table.isna() | table.eq("")
    pd.testing.assert_frame_equal(
        table.astype(object).mask(blank), stored.astype(object), check_dtype=False
    )


@pytest.mark.slow
def test_a_stored_run_opens_whole_and_its_scenario_has_the_same_truth(folder, tmp_path):
    result = ss.open_result(folder / "result.nc")
    assert result.scenario == ss.load(folder / "scenario.toml")
    assert_table_is(result.summary, folder / "summary.csv")
    first = result.estimates.query("replicate == 1")["value"].to_numpy()
    again = ss.estimate("production", folder / "hauls.csv").summary
    assert again["value"].to_numpy() == pytest.approx(first)
    report = (ss.save(result, tmp_path) / "report.html").read_text(encoding="utf-8")
    assert result.findings[0] in report
    # P0 is left out: it is over the stations' areas, and those of format 1 lacked some of the sea.
    same = ["Z", "total_production"]
    assert column(run(result.scenario), "truth")[same].tolist() == pytest.approx(
        column(result, "truth")[same].tolist()
    )


@pytest.mark.parametrize(
    ("study", "table"),
    [("sweep", "sweep.csv"), ("comparison", "compare.csv"), ("optimization", "optimize.csv")],
)
def test_a_stored_study_opens_whole_and_is_saved_under_the_same_names(
    folder, study, table, tmp_path
):
    stored = folder / study
    result = ss.open_result(stored)
    assert result.scenario == ss.load(stored / "scenario.toml")
    assert_table_is(result.summary, stored / table)
    if study != "sweep":
        assert_table_is(result.route, stored / "route.csv")

    ss.save(result, tmp_path, report=False)
    assert (tmp_path / table).read_text() == (stored / table).read_text()
    before, after = (xr.load_dataset(place / "result.nc") for place in (stored, tmp_path))
    assert after.attrs["result_type"] == before.attrs["result_type"]


@pytest.mark.parametrize("scenario", ["station-file/scenario.toml", "optimization/optimized.toml"])
def test_a_stored_scenario_sails_its_stored_route(folder, scenario):
    path = folder / scenario
    assert_table_is(ss.load(path).route().table(), path.with_name("route.csv"))
