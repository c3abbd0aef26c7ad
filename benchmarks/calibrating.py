"""How long `calibrate` takes with its report, and its memory, beside a `run` of the same survey.

python benchmarks/calibrating.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import simsurvey as ss

EGGS = {
    "stages": {"kind": "fixed", "ends": [f"{hours} h" for hours in range(12, 73, 12)]},
    "mortality": {"kind": "constant", "rate": "0.3 /day"},
}
CURRENT = "ocean.current.kind=uniform", "ocean.current.eastward=2 cm/s", "ocean.diffusivity=10 m2/s"
CASES = {
    "eggs": (EGGS, {"k": 0.5}, ()),
    "eggs, with a range and drift": (EGGS, {"k": 0.5, "range": "20 km"}, CURRENT),
    "larvae": ({"preset": "atlantic-herring"}, {"k": 0.5, "haul_k": 2}, ()),
    "larvae, with a range": ({"preset": "atlantic-herring"}, {"k": 0.5, "range": "20 km"}, ()),
}


def timed(*arguments, settings):
    """Seconds, and the peak memory in GB."""
    flags = [part for own in settings for part in ("--set", own)]
    command = [sys.executable, "-m", "simsurvey", *map(str, arguments), *flags]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def measure(name, across, folder):
    species, patchiness, settings = CASES[name]
    scenario = ss.Scenario(
        region={"west": -12, "east": -9, "south": 46, "north": 48},
        spawning={
            "where": {"kind": "gaussian", "lon": -10.5, "lat": 47, "sd": "35 km"},
            "when": {"kind": "steady", "rate": "1e12 /day"},
        },
        species=species,
        patchiness=patchiness,
        cruise={
            "stations": {"kind": "grid", "spacing": f"{225 / across} km"},
            "speed": "10 knots",
            "time_on_station": "15 min",
        },
        estimators={"production": {"method": "production"}},
    )
    (folder / "true.toml").write_text(scenario.to_toml(), encoding="utf-8")
    run, _ = timed("run", folder / "true.toml", "--out", folder / "run", settings=settings)
    hauls = folder / "run" / "hauls.csv"
    seconds, memory = timed("calibrate", hauls, "--out", folder / "twin", settings=settings)
    count = pd.read_csv(hauls)["haul"].nunique()
    return {
        "case": name,
        "hauls": count,
        "seconds": seconds,
        "GB": memory,
        "over a run": seconds / run,
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(name, across, Path(folder)) for across in (10, 32) for name in CASES]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
