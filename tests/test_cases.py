"""The cases on real currents and real stations, where their files are at hand."""

import pytest
from helpers import SHARED, column, needs_shared, run

import simsurvey as ss

pytestmark = needs_shared


def test_two_days_in_hycom_currents_end_where_parcels_ends_them():
    truth = column(
        run(ss.load(SHARED / "cases/gulf.toml", {"simulation.particles": 20_000})), "truth"
    )
    assert [truth["center_lon"], truth["center_lat"]] == pytest.approx([-96.881, 22.476], abs=0.005)


@pytest.mark.slow
def test_the_calcofi_stations_are_all_sampled_in_eighteen_days():
    scenario = ss.load(
        SHARED / "cases/calcofi.toml", {"simulation.particles": 2**15, "replicates": 20}
    )
    route, result = scenario.route(), run(scenario)
    assert len(result.route) == 113
    assert 5914.6 < route.distance < 5914.6 * 1.01
    assert route.ship_days == pytest.approx(18.05, abs=0.1)
    assert result.hauls["expected"].notna().all()
    assert column(result)["total_production"] == pytest.approx(5e12, rel=0.1)
