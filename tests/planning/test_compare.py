import numpy as np
import pytest
from helpers import closed_form_rmse, is_picture_of, square

import simsurvey as ss


@pytest.mark.slow
def test_compare_ranks_the_three_sequences_as_the_closed_form_does(tmp_path):
    plan = ss.load("plan-a-cruise", {"designs.two-ships": None, "designs.zigzag": None})
    result = ss.compare(plan, progress=False)
    ranking = result.ranking.set_index("design")
    assert list(ranking.index) == ["across", "upstream", "downstream"]
    for name, row in ranking.iterrows():
        # 256 random oceans would give the RMSE to 0.015 at worst, and evenly spread ones do better.
        assert row["relative_rmse"] == pytest.approx(
            closed_form_rmse(result.route_of(name)), abs=0.015
        )
    assert ranking["hours"].to_numpy() == pytest.approx(103.5, abs=0.05)
    assert (ranking["tied_with"] == "").all()
    tracks = ss.viz.tracks(result.fields, result.routes, result.tracks)
    assert is_picture_of(ss.save(result, tmp_path) / "tracks.png", tracks)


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


def test_a_grid_sails_as_many_oceans_as_the_random_stations_beside_it():
    designs = {"grid": {}, "random": {"stations": {"kind": "random", "count": 30}}}
    changes = {"designs": designs, "replicates": 6, "simulation.particles": 4096}
    result = ss.compare(square(changes), progress=False)
    assert result.estimates.groupby("design")["ocean"].nunique().tolist() == [6, 6]
    assert "over 6 oceans" in result.findings[0]
