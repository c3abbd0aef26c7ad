"""Our drift beside other particle models, on one thread, with their results checked against ours.

    python benchmarks/advection.py [PEER ...]

Each peer is installed, the first time, into an environment of its own under .venv-peers.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import gyre
import numpy as np
from processes import HERE, ONE_THREAD, PEERS, python_of

PARTICLES = 100_000


def run_peer(peer: str, start: np.ndarray, everything: bool) -> dict[str, np.ndarray]:
    velocity, land = gyre.velocity(everything)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "task.npz"),
            **{"x": start[0], "y": start[1], "axis": 1000 * gyre.GRID.x, "land": land},
            **{"velocity": velocity, "seconds": 3600.0 * np.arange(25), "everything": everything},
            **{"step": gyre.STEP, "steps": gyre.STEPS, "diffusivity": gyre.DIFFUSIVITY},
            survival=np.exp(-gyre.MORTALITY / gyre.STEPS),
        )
        command = [python_of(peer), HERE / "peers" / f"run_{peer}.py", folder]
        done = subprocess.run(
            command, env=os.environ | ONE_THREAD, cwd=folder, capture_output=True, text=True
        )
        if done.returncode:
            raise SystemExit(f"{peer} failed:\n{done.stdout[-2000:]}{done.stderr[-3000:]}")
        return dict(np.load(Path(folder, "answer.npz")))


def agreement(end: np.ndarray, answer: dict[str, np.ndarray], everything: bool) -> str:
    apart = np.hypot(answer["x"] - end[0], answer["y"] - end[1])
    if not everything:
        assert np.quantile(apart, 0.99) < 100, f"the particles end {np.median(apart):.0f} m apart"
        return f"ends apart by {np.median(apart):.2g} m (median), {apart.max():.2g} m (most)"
    # Two independent walks part by √(8·K·t), root mean square, and the gyre's strain adds a little.
    ratio = np.sqrt(np.mean(apart**2) / (8 * gyre.DIFFUSIVITY * 86400))
    alive = answer["weight"].sum() / end[2].sum()
    assert 0.9 < ratio < 1.25 and abs(alive - 1) < 0.01, (ratio, alive)
    return f"ends apart by {ratio:.2f} of two free walks; {alive:.3f} of our survivors"


for everything in (False, True):
    gyre.ours(1024, everything)  # compiles
    seconds, start, end = min(
        (gyre.ours(PARTICLES, everything) for _ in range(3)), key=lambda r: r[0]
    )
    work = PARTICLES * gyre.STEPS / 1e6
    print("With diffusion, a coast and mortality" if everything else "Advection alone")
    print(f"  {'simsurvey':14}{work / seconds:6.1f} million particle-steps/s", flush=True)
    times = {}
    for peer in sys.argv[1:] or PEERS:
        answer = run_peer(peer, start, everything)
        theirs = times[peer] = float(answer["seconds"])
        speed = f"{peer:14}{work / theirs:6.2f}: ours is {theirs / seconds:5.1f}×"
        print(f"  {speed}; {agreement(end, answer, everything)}", flush=True)
        if note := str(answer["note"]):
            print(f"  {'':14}({note})", flush=True)
    fastest = min(times, key=times.get)
    print(f"  Ours is {times[fastest] / seconds:.1f}× the fastest peer, {fastest}", flush=True)
