"""Writes scenarios/made-up-hauls.csv: one cruise over an invented ground in the Bay of Biscay."""

import numpy as np

import simsurvey as ss
from simsurvey.scenarios import MADE_UP_HAULS

scenario = ss.Scenario(
    replicates=1,
    region={"west": -3.8, "east": -1.1, "south": 44.0, "north": 46.2},
    spawning={
        "where": [
            {"kind": "gaussian", "lon": -2.0, "lat": 45.4, "sd": "24 km", "share": 2},
            {"kind": "gaussian", "lon": -2.6, "lat": 44.6, "sd": "20 km"},
        ],
        "when": {"kind": "steady", "rate": "5e12 /day"},
    },
    species={
        "stages": {"kind": "fixed", "ends": ["1 day", "2 day", "3 day", "4 day"]},
        "mortality": {"kind": "constant", "rate": "0.3 /day"},
    },
    patchiness={"k": 1},
    cruise={
        "stations": {"kind": "grid", "spacing": "12 nmi"},
        "sequence": {"transects": "east-west", "start": "southwest"},
        "start": "2025-05-12T06:00:00Z",
        "speed": "10 knots",
        "time_on_station": "25 min",
    },
    gear={"area": "0.1 m2"},
)
hauls = ss.run(scenario, budget=False).hauls
table = hauls[["station", "time", "lat", "lon", "area", "stage", "age_from", "age_to", "count"]]
table = table.assign(
    time=hauls["time"].dt.strftime("%Y-%m-%d %H:%M"), stage=np.int64(hauls["stage"])
)
headers = {
    "area": "area (m2)",
    "age_from": "age_from (days)",
    "age_to": "age_to (days)",
    "count": "eggs",
}
table.round(3).rename(columns=headers).to_csv(MADE_UP_HAULS, index=False, float_format="%g")
