"""No sign is lost where the output is not Unicode."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import simsurvey as ss
from simsurvey.cli import main
from simsurvey.code_pages import as_printed

CODE_PAGES = ["cp1252", "cp437", "cp850", "cp932", "ascii"]
STORED = Path(__file__).parents[1] / "stored/format-1"


def stream_in(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)


@pytest.fixture(params=CODE_PAGES)
def printed(request, monkeypatch, tmp_path):
    """What a command writes to its two streams, in each code page."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        out, err = stream_in(request.param), stream_in(request.param)
        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            patch.setattr(sys, "argv", ["simsurvey", *arguments])
            main()
        return [stream.buffer.getvalue().decode(request.param) for stream in (out, err)]

    return call


def test_a_negative_bias_keeps_its_sign_and_its_column(printed, monkeypatch):
    result = ss.open_result(STORED)
    result.summary["relative_bias"] = -0.86
    result.warnings = ["2 ± 1 at 14 °C"]
    monkeypatch.setattr(ss, "run", lambda *_, **__: result)
    monkeypatch.setattr(ss, "save", lambda *_, **__: None)
    out, err = printed("run", "classroom")
    rows = [line for line in out.splitlines() if re.match(r"\|.*-86%", line)]
    assert len(rows) == len(result.summary)
    assert len({row.index("-86%") for row in rows}) == 1
    assert not re.search(r"[?\\]", out + err)
    assert re.search(r"2 (±|\+/-) 1 at 14 (°|deg)C", err)
    records = json.loads(printed("run", "classroom", "--json")[0])
    assert [record["unit"] for record in records] == result.summary["unit"].tolist()


def test_an_error_and_the_help_keep_their_signs(printed):
    _, err = printed("check", "classroom", "--set", "gear.area=“−3 µm²”")
    assert re.search('[“"][-－]3 [µu]m(²|\\^2)[”"]', err)
    for command in ("run", "sweep", "compare", "optimize", "estimate", "check", "explore", "new"):
        out, _ = printed(command, "--help")
        assert "Usage" in out
        assert not re.search(r"\B\?|\\", out)


def test_a_sign_that_the_code_page_lacks_is_spelled_out_and_the_others_are_kept():
    text = "−2 ± 1 × 3 m² °C µm “a” ’ 1–2 ├─ Cádiz σ ≠"
    assert as_printed(text, stream_in("ascii")) == (
        """-2 +/- 1 x 3 m^2 degC um "a" ' 1-2 |- Cadiz sigma \\u2260"""
    )
    assert as_printed(text, stream_in("cp1252")).startswith("-2 ± 1 × 3 m² °C µm “a” ’ 1–2 |- Cá")
    assert as_printed(text, stream_in("utf-8")) == text


@pytest.mark.slow
def test_a_script_can_print_a_result_and_a_scenario():
    script = (
        "import sys, simsurvey as ss; result = ss.open_result(sys.argv[1]);"
        "result.summary['relative_bias'] = -0.86; print(result); print(result.scenario)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, STORED],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="cp1252",
    )
    assert done.stderr == ""
    assert "-86%" in done.stdout
    assert "|- seed" in done.stdout
