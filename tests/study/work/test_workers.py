"""Real dask processes, on loopback only."""

import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from helpers import square

import simsurvey as ss

distributed = pytest.importorskip("distributed")
VARY = {"ocean.diffusivity": [f"{k} m2/s" for k in range(10, 90, 10)]}
SCENARIO = square({"simulation.particles": 2**15})


@pytest.fixture(scope="module")
def alone():
    return ss.sweep(SCENARIO, VARY, progress=False).summary


@pytest.mark.slow
def test_local_workers_give_the_same_table(alone):
    pd.testing.assert_frame_equal(
        ss.sweep(SCENARIO, VARY, workers=2, progress=False).summary, alone, check_exact=True
    )


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing(alone):
    options = {
        "n_workers": 0,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
        ]
        workers = [
            subprocess.Popen(
                [
                    *command,
                    "--no-nanny",
                    "--no-dashboard",
                    "--dashboard-address",
                    "127.0.0.1:0",
                    "--name",
                    name,
                ],
                stderr=subprocess.DEVNULL,
            )
            for name in "ab"
        ]
        killed = []

        def kill_one_at_work():
            for _ in range(6000):
                if any(
                    worker.name == "a" and worker.processing
                    for worker in list(cluster.scheduler.workers.values())
                ):
                    time.sleep(0.5)
                    killed.append(workers[0].kill())
                    return
                time.sleep(0.01)

        try:
            client.wait_for_workers(2, timeout=60)
            killer = threading.Thread(target=kill_one_at_work)
            killer.start()
            summary = ss.sweep(
                SCENARIO, VARY, scheduler=cluster.scheduler_address, progress=False
            ).summary
            assert killed
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    pd.testing.assert_frame_equal(summary, alone, check_exact=True)


def test_without_the_extra_the_flag_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = cli("run", "drifting-patch", "--workers", "2")
    assert done.status == 2
    assert 'pip install ".[cluster]"' in done.err
