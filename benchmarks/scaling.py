"""Threads, ten times the size, and the waits of a person at the keyboard. Each in a fresh process.

python benchmarks/scaling.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time

RUN = """
import hashlib, json, resource, sys, time
import simsurvey as ss
scenario = ss.load(sys.argv[1], json.loads(sys.argv[2]))
ss.run(scenario.with_values({"simulation.particles": 64, "replicates": 1}), budget=False, progress=False)
began = time.perf_counter()
summary = ss.run(scenario, budget=False, progress=False).summary
seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak / 1e6, hashlib.sha256(summary.to_csv().encode()).hexdigest()]))
"""


def run(name: str, values: dict[str, object], threads: int = 2) -> tuple[float, float, str]:
    """Seconds, peak GB, and a digest of the summary."""
    env = os.environ | {"NUMBA_NUM_THREADS": str(threads)}
    return json.loads(
        subprocess.check_output([sys.executable, "-c", RUN, name, json.dumps(values)], env=env)
    )


def command(*arguments: str, **env: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "simsurvey", *arguments],
            cwd=folder,
            env=os.environ | env,
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - began


one, two = (min(run("calcofi-larvae", {}, threads) for _ in range(2)) for threads in (1, 2))
assert one[2] == two[2]
print(
    f"Two threads: {one[0] / two[0]:.2f}× one ({one[0]:.1f} s and {two[0]:.1f} s), with identical results"
)

MIXED = {"ocean.diffusivity": "50 m2/s"}
usual = run("steady-eggs", MIXED)
for what, values in {
    "particles": {"simulation.particles": 10 * 2**18},
    "stations": {"cruise.stations.spacing": "3.1 km", "cruise.station_interval": "6 min"},
    "replicates": {"replicates": 20_000},
}.items():
    print(f"Ten times the {what}: {run('steady-eggs', MIXED | values)[0] / usual[0]:.1f}× the time")
seconds, peak, _ = run("steady-eggs", MIXED | {"simulation.particles": 10_000_000})
print(f"10 million particles: {peak:.2f} GB, {seconds:.0f} s")

print(f"--help: {min(command('--help') for _ in range(3)):.2f} s")
warm = min(command("run", "calcofi-larvae") for _ in range(2))
print(f"The README's scenario, with its budget and report: {warm:.1f} s")
with tempfile.TemporaryDirectory() as empty:
    print(
        f"A first compile adds {command('run', 'calcofi-larvae', NUMBA_CACHE_DIR=empty) - warm:.1f} s"
    )
