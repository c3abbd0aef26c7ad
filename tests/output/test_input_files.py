"""A folder of results runs wherever it is taken, and what is shared does not tell where it was."""

import html
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import netCDF4
import pandas as pd
import pytest
from helpers import at_sea, flow, square, written

import simsurvey as ss
from simsurvey.output import input_files
from simsurvey.spec.paths import named_files

STORED = Path(__file__).parents[1] / "stored/format-1"
STATIONS = "lon,lat\n-150,30\n-150.1,30\n-150,{}\n"


def stations(path):
    return {"kind": "file", "path": path}


@pytest.fixture
def data(tmp_path, monkeypatch):
    """A folder with two station files of one name, and currents that are too large to copy."""
    monkeypatch.setattr(input_files, "_MOST_BYTES_COPIED", 10_000)
    folder = tmp_path / "home/anna berg/secret"
    (folder / "spare").mkdir(parents=True)
    written(folder, STATIONS.format(30.1), "stations.csv")
    written(folder, STATIONS.format(30.2), "spare/stations.csv")
    for part, days in enumerate((slice(6), slice(6, None))):
        flow().isel(time=days).to_netcdf(folder / f"flow-{part}.nc")
    return folder


@pytest.fixture
def scenario(data):
    changes = {
        "cruise.stations": stations(data / "stations.csv"),
        "cruise.sequence": None,
        "ocean.current": {"kind": "file", "path": data / "flow-*.nc"},
        "spawning.when.at": "2024-01-01",
        "replicates": 4,
        "oceans": 2,
        "uncertain": {"ocean.current.path": [str(data / "flow-*.nc"), data / "flow-0.nc"]},
        "sweep": {"cruise.stations.path": [data / "stations.csv", data / "spare/stations.csv"]},
        "designs": {"spare": {"stations": stations(str(data / "spare/stations.csv"))}},
    }
    return at_sea(-151, -149, 29, 31, changes)


def plan_of(scenario):
    """An optimization of a scenario, without the search."""
    stored = ss.open_result(STORED / "optimization")
    return replace(stored, scenario=scenario, order=["3", "1", "2"])


def contents(scenario):
    return [file.read_bytes() for file in named_files(scenario.to_dict())]


def all_text(folder):
    """Of result.nc, the report and the tables."""
    with netCDF4.Dataset(folder / "result.nc") as file:
        texts = [str(vars(file))]
        texts += [str(v[:]) for group in file.groups.values() for v in group.variables.values()]
    files = [*folder.glob("*.html"), *folder.glob("sweep.csv")]
    texts += [re.sub(r'"data:[^"]*"', "", file.read_text(encoding="utf-8")) for file in files]
    return html.unescape("\n".join(texts))


@pytest.mark.slow
def test_a_sweep_moved_with_its_large_files_repeats_and_shows_no_folder(scenario, data, tmp_path):
    result = ss.sweep(scenario, progress=False)
    ss.save(result, tmp_path / "home/results/first")
    text = all_text(tmp_path / "home/results/first")
    assert "large-input-1/flow-0.nc" in text
    assert not re.search(r"anna|\.\./|" + re.escape(tmp_path.name), text)
    assert set(result.summary.iloc[:, 0]) == {"secret/stations.csv", "spare/stations.csv"}

    before = contents(scenario)
    moved = (tmp_path / "home").rename(tmp_path / "ship") / "results/first"
    assert (
        contents(ss.open_result(moved).scenario) == contents(ss.load(moved / "result.nc")) == before
    )
    again = ss.sweep(moved / "result.nc", progress=False).summary
    pd.testing.assert_frame_equal(again.iloc[:, 1:], result.summary.iloc[:, 1:])


def test_a_plan_names_large_files_by_relative_paths_and_moves_with_them(scenario, tmp_path):
    plan = plan_of(scenario)
    before = contents(plan.optimized)
    text = (ss.save(plan, tmp_path / "home/plan", report=False) / "optimized.toml").read_text()
    assert 'path = "../anna berg/secret/flow-*.nc"' in text
    moved = (tmp_path / "home").rename(tmp_path / "ship")
    assert contents(ss.load(moved / "plan/optimized.toml")) == before


def test_a_plan_with_small_files_is_copied_alone(scenario, data, tmp_path, monkeypatch):
    monkeypatch.setattr(input_files, "_MOST_BYTES_COPIED", 10**7)
    plan = plan_of(scenario.with_values({"ocean.current.path": data.parent / "**/flow-?.nc"}))
    before, route = contents(plan.optimized), plan.optimized.route().table()
    ship = shutil.copytree(ss.save(plan, tmp_path / "home/plan", report=False), tmp_path / "ship")
    shutil.rmtree(tmp_path / "home")
    loaded = ss.load(ship / "optimized.toml")
    assert contents(loaded) == before
    pd.testing.assert_frame_equal(loaded.route().table(), route)


def test_a_file_on_another_drive_is_found_there_or_in_its_stand_in(
    scenario, data, tmp_path, monkeypatch
):
    def other_drive(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    plan = plan_of(scenario.with_values({"ocean.current.path": data / "flow-*.nc"}))
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", other_drive)
        file = ss.save(plan, tmp_path / "plan", report=False) / "optimized.toml"
    assert "anna" not in file.read_text()
    assert ss.load(file).ocean.current.path == data / "flow-*.nc"
    brought = data.rename(tmp_path / "plan/large-input-1")
    assert ss.load(file).ocean.current.path == brought / "flow-*.nc"
    ss.save(plan, file.parent, report=False)  # which does not name the files that were brought
    assert ss.open_result(file.parent).scenario.ocean.current.path == data / "flow-*.nc"


@pytest.mark.slow
def test_later_results_in_a_folder_harm_neither_its_plan_nor_an_edited_copy(
    scenario, data, tmp_path
):
    scenario = scenario.with_values({"sweep": None, "designs": None})
    out = ss.save(plan_of(scenario), tmp_path / "out", report=False)
    plan, result = ss.load(out / "optimized.toml"), ss.open_result(STORED)
    before = contents(plan)
    other = plan.with_values({"cruise.stations.path": data / "spare/stations.csv"})
    for own in (plan, other):
        ss.save(replace(result, scenario=own), out, report=False)
    assert contents(ss.load(out / "optimized.toml")) == before

    plan.cruise.stations.path.write_text("edited at sea")
    ss.save(plan_of(scenario), out, report=False)
    assert plan.cruise.stations.path.read_text() == "edited at sea"
    assert contents(ss.load(out / "optimized.toml")) == before


def test_a_route_sailed_again_into_its_own_folder_is_kept(tmp_path):
    result = ss.open_result(STORED)
    route = ss.save(ss.open_result(STORED / "comparison"), tmp_path, report=False) / "route.csv"
    before = route.read_bytes()
    result.scenario = square({"cruise.stations": stations(route)})
    ss.save(result, tmp_path, report=False)
    assert contents(ss.open_result(tmp_path).scenario) == [before] != [route.read_bytes()]


def test_warnings_are_saved_without_folders(scenario, data, tmp_path):
    texts = {
        f"It cannot be run. {data / 'flow-*.nc'}: too short": "It cannot be run. flow-*.nc: too short",
        r"No such file: 'C:\\Users\\Anna Berg\\k.csv' (m.py)": "No such file: 'k.csv' (m.py)",
        "Error: /srv/anna/k.csv is empty": "Error: k.csv is empty",
        "Z is 0.3 /m2/day, N/S, on 01/02/2024": "Z is 0.3 /m2/day, N/S, on 01/02/2024",
    }
    result = replace(plan_of(scenario), warnings=list(texts))
    saved = ss.open_result(ss.save(result, tmp_path / "out", report=False))
    assert (saved.warnings, result.warnings) == (list(texts.values()), list(texts))


@pytest.mark.parametrize("whole", [True, False], ids=["absolute", "relative"])
def test_paths_as_the_first_release_stored_them_mean_the_same(whole, data, tmp_path, monkeypatch):
    monkeypatch.chdir(data)
    path = data / "stations.csv" if whole else "stations.csv"
    with netCDF4.Dataset(shutil.copy(STORED / "result.nc", tmp_path), "a") as file:
        file.scenario = square({"cruise.stations": stations(path)}).to_toml()
    assert ss.open_result(tmp_path).scenario.cruise.stations.path == data / "stations.csv"
