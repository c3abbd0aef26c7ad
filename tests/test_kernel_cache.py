"""With nowhere to keep compiled code, everything still runs."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import run, square
from numba.core.caching import IndexDataCacheFile

import simsurvey as ss
from simsurvey.kernel_cache import cached_kernel
from simsurvey.study.work.fingerprint import code_files

PACKAGE = Path(ss.__file__).parent
SCRIPT = """
import tempfile
tempfile._candidate_tempdir_list = list  # no temp folder either
from simsurvey.cli import main
main()
"""


@pytest.mark.slow
def test_a_run_and_its_report_need_no_folder_but_that_of_the_results(tmp_path):
    # A file in each folder's place stops root too, which permissions do not.
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(PACKAGE, tmp_path / "simsurvey", ignore=ignored)
    for blocked in [tmp_path / "home", *(f.parent / "__pycache__" for f in copy.rglob("*.py"))]:
        blocked.touch()
    env = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_CACHE", "MPL"))}
    env["NUMBA_OPT"] = "0"  # compiles faster
    scenario = square({"simulation.particles": 512, "replicates": 3})
    (tmp_path / "s.toml").write_text(scenario.to_toml(), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, "run", "s.toml", "--out", "out", "--no-budget"],
        cwd=tmp_path,
        env=env | {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("set NUMBA_CACHE_DIR") == 1
    saved = ss.open_result(tmp_path / "out")
    pd.testing.assert_frame_equal(saved.summary, run(scenario).summary)
    assert "data:image/png" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert [path for path in (tmp_path / "out").iterdir() if path.is_dir()] == []
    assert list(tmp_path.rglob("*.nbi")) == []


def test_a_full_disk_stops_no_kernel(tmp_path, monkeypatch):
    tried = []

    def full(*_):
        tried.append(True)
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "kernel.py").write_text("def twice(x): return 2 * x")
    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert cached_kernel()(runpy.run_path(str(tmp_path / "kernel.py"))["twice"])(2) == 4
    assert tried


def test_no_kernel_asks_numba_itself_for_a_cache():
    assert [file for file in code_files() if b"@njit(cache" in file.read_bytes()] == []
