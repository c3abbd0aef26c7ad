import os
import sys
from types import SimpleNamespace

# Before numpy loads. Where each core has a worker, the threads of its algebra only wait for each other.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from simsurvey.cli import main

settings.register_profile(
    "seeded", derandomize=True, max_examples=150, deadline=None, database=None
)
settings.load_profile("seeded")


def pytest_configure(config):
    if (
        config.getoption("dist", None) == "load"
    ):  # so that no worker idles while the other has a queue
        config.option.dist = "worksteal"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The command line, run in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["simsurvey", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    return call
