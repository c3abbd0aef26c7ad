import numpy as np
import pandas as pd
import pytest
from helpers import EGGS, LARVAE, run, square
from scipy import stats

from simsurvey.estimators.sun import is_day, sun_elevation
from simsurvey.survey.poisson import poisson_quantiles


@pytest.mark.parametrize("mean", [0, 0.02, 3, 39, 41, 500, 1e7])
def test_counts_are_the_poisson_quantiles(mean):
    normal = np.random.default_rng(0).standard_normal(20_000)
    missed = poisson_quantiles(np.full(len(normal), float(mean)), normal) - stats.poisson.ppf(
        stats.norm.cdf(normal), mean
    )
    assert np.abs(missed).max() <= 1
    assert np.mean(missed != 0) < 1e-3


def test_patchy_counts_have_lloyds_index_of_one_plus_one_over_k():
    changes = {
        "species.stages.ends": ["1 day"],
        "cruise.stations.spacing": "2 km",
        "cruise.station_interval": "0 h",
    }
    counts = run(
        square(EGGS, changes, {"patchiness.k": 0.5, "estimators.glm.method": "abundance"})
    ).hauls["count"]
    assert counts.dtype.kind == "i"
    lloyd = 1 + (counts.var() - counts.mean()) / counts.mean() ** 2
    assert lloyd == pytest.approx(3, abs=4 * np.sqrt(24 / 2500))  # the CV² of 2,500 gamma variables


def test_avoidance_follows_the_sun():
    gear = {"gear.avoidance": {"kind": "exponential", "day": "0.5 /mm", "night": "0 /mm"}}
    dodged, perfect = (run(square(LARVAE, changes)).hauls for changes in (gear, {}))
    share = (dodged["expected"] / perfect["expected"])[dodged["length"] == 12]
    hour = dodged["time"].dt.hour  # at the equinox on the plane, the sun is up from 6 to 18 UTC
    assert share[hour.between(7, 17)].mean() == pytest.approx(np.exp(-0.5 * 5.5), rel=0.04)
    assert (share[~hour.between(6, 18)] == 1).all()


def test_the_sun_stands_where_geometry_puts_it():
    solstice = pd.date_range("2024-06-20T12:00Z", periods=1440, freq="min")
    height = sun_elevation(solstice, -120, 34)
    assert height.max() == pytest.approx(90 - 34 + 23.44, abs=0.03)
    assert abs(solstice[height.argmax()] - pd.Timestamp("2024-06-20T20:02Z")) <= pd.Timedelta(
        "1min"
    )
    assert is_day(solstice, 15, 70).all()
    assert not is_day(solstice, 15, -70).any()
