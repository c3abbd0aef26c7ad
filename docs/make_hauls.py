"""Writes scenarios/made-up-hauls.csv: one cruise for larvae in an invented Bay of Biscay.

An eddy carries the older larvae out of the survey, and the mesh loses the smallest.
"""

import simsurvey as ss
from simsurvey.scenarios import MADE_UP_HAULS

SEA = ss.Scenario(
    seed=2,
    replicates=1,
    region={"west": -3.8, "east": -1.1, "south": 44.0, "north": 46.2},
    ocean={
        "current": {
            "kind": "eddy",
            "lon": -4.2,
            "lat": 45.7,
            "radius": "80 km",
            "speed": "-30 cm/s",
        }
    },
    spawning={
        "where": [
            {"kind": "gaussian", "lon": -3.15, "lat": 45.1, "sd": "21 km", "share": 3},
            {"kind": "gaussian", "lon": -2.3, "lat": 45.0, "sd": "28 km"},
        ],
        "when": {"kind": "steady", "rate": "1e11 /day"},
    },
    species={
        "growth": {"kind": "linear", "hatch_length": "2 mm", "rate": "0.8 mm/day"},
        "length_classes": {"smallest": "2 mm", "largest": "6 mm", "width": "1 mm"},
        "mortality": {"kind": "constant", "rate": "0.25 /day"},
    },
    patchiness={"k": 5},
    cruise={
        "stations": {"kind": "grid", "spacing": "12 nmi"},
        "sequence": {"transects": "north-south", "start": "southwest"},
        "start": "2025-05-12T06:00:00Z",
        "speed": "10 knots",
        "time_on_station": "25 min",
    },
    gear={"area": "4 m2", "extrusion": {"kind": "logistic", "l50": "1.9 mm", "slope": "4 /mm"}},
    estimators={"production": {"method": "production"}, "abundance": {"method": "abundance"}},
)
HEADERS = {
    "area": "area (m2)",
    "length_from": "length_from (mm)",
    "length_to": "length_to (mm)",
    "age_from": "age_from (days)",
    "age_to": "age_to (days)",
    "count": "larvae",
}

if __name__ == "__main__":
    hauls = ss.run(SEA, budget=False).hauls
    table = hauls[["station", "time", "lat", "lon", *HEADERS]]
    table = table.assign(time=hauls["time"].dt.strftime("%Y-%m-%d %H:%M"))
    table.round(3).rename(columns=HEADERS).to_csv(MADE_UP_HAULS, index=False, float_format="%g")
