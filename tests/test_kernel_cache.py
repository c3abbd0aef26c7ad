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
from simsurvey.kernel_cache import FOLDERS_WITH_KERNELS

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


def test_a_full_disk_stops_no_kernel_of_ours_and_other_packages_are_left_alone(
    tmp_path, monkeypatch
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    file = tmp_path / "kernel.py"
    file.write_text("import numba\n@numba.njit(cache=True)\ndef twice(x): return 2 * x")
    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    square()
    assert runpy.run_path(file, run_name="simsurvey.kernel")["twice"](2) == 4
    with pytest.raises(OSError, match="No space"):
        runpy.run_path(file, run_name="other.kernel")["twice"](2)


def test_every_cached_kernel_lies_in_a_folder_that_is_watched():
    holding = {
        folder.name
        for folder in PACKAGE.iterdir()
        if any(b"cache=True" in file.read_bytes() for file in folder.rglob("*.py"))
    }
    assert "ocean" in holding
    assert holding <= set(FOLDERS_WITH_KERNELS)
