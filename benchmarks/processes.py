"""Other processes: the peers' own environments, and the time and memory that a command takes."""

import os
import subprocess
import sys
import time
from pathlib import Path

PEERS = {
    "parcels3": ["parcels==3.1.4"],
    "parcels4": ["parcels==4.0.2"],
    "opendrift": ["opendrift==1.14.13"],
    "oceantracker": ["oceantracker==0.5.3.9", "exceptiongroup==1.3.2"],
    "ladim": ["ladim==2.6.0"],
}
HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def python_of(peer: str, *packages: str) -> Path:
    home = Path(os.environ.get("PEER_ENVIRONMENTS", HERE.parent / ".venv-peers")) / peer
    if not (home / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run(
            [home / "bin/pip", "install", "--quiet", *(packages or PEERS[peer])], check=True
        )
        (home / "ready").touch()
    return home / "bin/python"


def measured(*arguments: str, folder: str) -> tuple[float, float, str]:
    """The seconds, the gigabytes and the output of a Python command."""
    began = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, text=True, **pipes) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9, output
