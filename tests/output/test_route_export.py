import json

import gpxpy
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import at_sea, run

import simsurvey as ss
from simsurvey.output.route_export import geojson


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"cruise.ships": 2, "cruise.port": {"lon": -117.26, "lat": 32.66}},
        {"cruise.hauls": "night", "cruise.again_after": ["40 day"]},
    ],
)
@pytest.mark.slow
def test_a_route_that_we_wrote_reads_back_and_gives_the_same_result(changes, tmp_path):
    scenario = ss.load("calcofi-larvae", {"simulation.particles": 4096, "replicates": 5} | changes)
    first = run(scenario)
    ss.save(first, tmp_path, report=False)
    again = run(
        scenario.with_values({"cruise.stations": {"kind": "file", "path": tmp_path / "route.csv"}})
    )
    pd.testing.assert_frame_equal(again.summary, first.summary, rtol=1e-9)

    plan = gpxpy.parse((tmp_path / "route.gpx").read_text(encoding="utf-8"))
    hauls = [point for way in plan.routes for point in way.points if point.time]
    assert [(point.name, point.time) for point in hauls] == list(
        zip(first.route["station"], first.route["time"], strict=True)
    )
    assert [point.latitude for point in plan.waypoints] == pytest.approx(
        first.route["lat"].tolist(), abs=1e-7
    )


def test_a_track_across_180_degrees_is_cut_there_for_geojson(tmp_path):
    ss.save(
        run(at_sea(179, -179, 29, 31, {"cruise.sequence.transects": "east-west"})),
        tmp_path,
        report=False,
    )
    shapes = [
        shapely.geometry.shape(f["geometry"])
        for f in json.loads((tmp_path / "route.geojson").read_text())["features"]
    ]
    assert np.abs(shapely.get_coordinates(shapes)[:, 0]).max() <= 180
    assert max(np.ptp(part.bounds[::2]) for part in shapely.get_parts(shapes[0])) < 2


@pytest.mark.parametrize("turn", [0, -360], ids=["180", "-180"])
@pytest.mark.parametrize(
    ("lons", "pieces"),
    [
        ([179, 180, 180, 181], [[179, 180, 180], [-180, -179]]),
        ([181, 180, 180, 179], [[-179, -180, -180], [180, 179]]),
        ([180, 180, 181], [[-180, -180, -179]]),
        ([180, 180, 179], [[180, 180, 179]]),
        ([180, 180], [[-180, -180]]),
        ([181, 180, 181], [[-179, -180, -179]]),
        ([179, 180 + 1e-13, 179], [[179, 180, 179]]),
        ([179, 181, 179], [[179, 180], [-180, -179, -180], [180, 179]]),
    ],
)
def test_geojson_keeps_every_leg_that_follows_touches_or_recrosses_180(lons, pieces, turn):
    lats = np.arange(len(lons), dtype=float)
    (track,) = json.loads(geojson("", pd.DataFrame(), np.add(lons, turn), lats))["features"]
    shape = shapely.geometry.shape(track["geometry"])
    assert [list(part.xy[0]) for part in shapely.get_parts(shape)] == pieces
    assert shape.length == pytest.approx(np.hypot(np.diff(lons), 1).sum())
