import shutil

import matplotlib as mpl
import numpy as np
import pytest
from helpers import EGGS, run, square
from matplotlib.figure import Figure
from PIL import Image

import simsurvey as ss
from simsurvey.viz.playback import Playback


@pytest.fixture(scope="module")
def result():
    return run(
        square(EGGS, {"simulation": {"particles": 4096, "map_frames": 4, "map_cells": 20}}),
        budget=True,
    )


def test_figures_draw_on_the_users_axes_and_leave_their_style_alone(result):
    figure, before = Figure(), dict(mpl.rcParams)
    axes = figure.subplots(1, 4)
    assert ss.viz.spread(result.estimates, "glm", "Z", ax=axes[0]) is figure
    ss.viz.waterfall(result.budget, "glm", "Z", ax=axes[1])
    ss.viz.mortality_curve(result.diagnostics, ax=axes[2])
    ss.viz.track(result.fields, result.route, ax=axes[3])
    assert dict(mpl.rcParams) == before
    assert axes[1].patches[-1].get_width() == pytest.approx(
        100 * result.summary["relative_bias"][1]
    )
    age, production = next(line for line in axes[2].lines if line.get_label() == "truth").get_data()
    assert production == pytest.approx(100 * np.exp(-0.3 * age))


def test_the_ship_is_between_its_stations_and_has_mapped_only_those_behind_it(result):
    playback = Playback(result.fields, result.hauls)
    assert playback.wake(2.5)[1].tolist() == [[5, 70]]
    assert np.isfinite(playback.survey_map(2.5)).mean() == pytest.approx(0.03)


def test_every_figure_comes_as_png_svg_and_pdf_and_the_cruise_as_a_gif(result, tmp_path):
    ss.save(result, tmp_path, figures=["png", "svg", "pdf"], animation="gif")
    stems = [{path.stem for path in tmp_path.glob(f"*.{kind}")} for kind in ("png", "svg", "pdf")]
    assert stems[0] == stems[1] == stems[2] != set()
    assert (tmp_path / "mortality-glm.pdf").read_bytes().startswith(b"%PDF")
    assert Image.open(tmp_path / "cruise.gif").n_frames == 4


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="no ffmpeg is installed")
def test_the_cruise_as_an_mp4(result, tmp_path):
    assert (
        b"ftyp"
        in ss.viz.animation(result.fields, result.hauls, tmp_path / "cruise.mp4").read_bytes()[:12]
    )
