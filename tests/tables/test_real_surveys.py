"""Public surveys, unedited, give the numbers that their owners get. docs/validation.md has the credits."""

import json

import pandas as pd
import pytest
from helpers import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.slow]
DATA = SHARED / "data"
STAGE_ONE = [
    "--set",
    'stages={kind="temperature",intercept=7.759,slope=1.614}',
    "--set",
    "Z=0 /day",
]


def ices(name):
    return [DATA / f"ices-{name}-lengths.csv", "--hauls", DATA / f"ices-{name}-hauls.csv"]


def test_the_ring_net_herring_of_2020(cli):
    done = cli(
        "estimate", "abundance", *ices("mik-2020"), "--where", "Species=Clupea harengus", "--json"
    )
    assert json.loads(done.out)[0]["value"] == pytest.approx(0.0619, abs=5e-5)
    assert "257 hauls used" in done.err


def test_the_ring_net_series_in_2017(cli):
    done = cli("estimate", "abundance", *ices("mik-series"), "--where", "Year=2017", "--json")
    first = json.loads(done.out)[0]
    assert (first["value"], first["unit"]) == (pytest.approx(235.6, abs=0.05), "per tow")


@pytest.mark.parametrize("fit", ["quasi-poisson", "negative-binomial", "least-squares"])
@pytest.mark.parametrize(("areas", "production"), [("equal", 21.084), ("table", 21.473)])
def test_gulf_mackerel_production_in_2019(fit, areas, production, cli):
    options = [*STAGE_ONE, "--set", f"areas={areas}", "--set", f"fit={fit}", "--where", "year=2019"]
    done = cli("estimate", "production", DATA / "gulf-mackerel-eggs.csv", *options, "--json")
    assert json.loads(done.out)[0]["value"] == pytest.approx(production, abs=5e-4)


def test_gulf_mackerel_densities_are_the_published_ones(cli):
    options = ["--by", "year", "--set", "areas=equal", "--json"]
    done = cli("estimate", "abundance", DATA / "gulf-mackerel-eggs.csv", *options)
    values = (
        pd.DataFrame(json.loads(done.out)).query("quantity == 'density'").set_index("year")["value"]
    )
    assert values.loc[2008:2011].tolist() == pytest.approx([95.3, 56.1, 20.0, 30.0], rel=0.02)
