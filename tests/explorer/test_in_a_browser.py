"""The explorer in a real headless Chromium, on loopback."""

import re
import subprocess
import sys

import numpy as np
import pytest
from browser import NEEDS_A_BROWSER, expect, watched_page
from helpers import patch_density, square

import simsurvey as ss

pytestmark = NEEDS_A_BROWSER


@pytest.fixture(scope="module")
def address():
    command = [sys.executable, "-m", "simsurvey", "explore", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
        finally:
            server.kill()


@pytest.fixture
def page():
    with watched_page() as page:
        yield page


def shown(page, row):
    return page.get_by_role("status").locator(f"tr:has(td:text-is('{row}')) td").nth(1)


def type_in(page, label, text):
    page.get_by_label(f"{label}, typed").fill(text)
    page.keyboard.press("Enter")


def expect_bias(page, **sea):
    """Within 2 points: three times the noise of the third of 32,768 particles that stations see."""
    route = square().route().table()
    percent = 100 * (
        patch_density(route["x"], route["y"], route["hours"] / 24, **sea).sum() / 1e4 - 1
    )
    near = "|".join(
        f"{n:+d}".replace("-", "−").replace("+", r"\+") for n in round(percent) + np.arange(-2, 3)
    )
    expect(shown(page, "Bias")).to_have_text(re.compile(f"^({near})%$"))


def test_the_controls_move_the_numbers_to_their_closed_forms(page, address, tmp_path):
    page.goto(address)
    expect_bias(page, u_south=10, u_north=10)
    page.get_by_role("button", name="Pin this result").click()
    page.get_by_label("Mortality (per day)", exact=True).focus()
    for _ in range(4):
        page.keyboard.press("ArrowRight")
    expect_bias(page, u_south=10, u_north=10, mortality=0.2)
    type_in(page, "Diffusion (m²/s)", "100")
    expect_bias(page, u_south=10, u_north=10, mortality=0.2, diffusivity=100)
    type_in(page, "Shear, south − north (cm/s)", "20")
    expect_bias(page, u_south=20, u_north=0, mortality=0.2, diffusivity=100)
    expect(page.get_by_role("status")).to_contain_text("+45%")  # the pinned result

    with page.expect_download() as download:
        page.get_by_text("Download scenario").click()
    download.value.save_as(tmp_path / "scenario.toml")
    table = ss.run(tmp_path / "scenario.toml", progress=False).short_table().set_index("quantity")
    for row in ("Estimate", "CV"):
        expect(shown(page, row)).to_have_text(
            table.loc["abundance", row if row == "CV" else row.lower()]
        )


def test_a_bad_value_gets_a_message_and_the_page_lives_on(page, address):
    page.goto(address)
    expect_bias(page, u_south=10, u_north=10)
    type_in(page, "Station spacing (km)", "0.001")
    expect(page.get_by_role("alert")).to_contain_text("past the limit")
    type_in(page, "Station spacing (km)", "10")
    type_in(page, "Mortality (per day)", "-1")
    expect(page.get_by_role("alert")).to_contain_text("not negative")
    type_in(page, "Mortality (per day)", "0.5")
    expect_bias(page, u_south=10, u_north=10, mortality=0.5)
    expect(page.get_by_role("alert")).to_have_count(0)


def test_the_cruise_plays_and_pauses(page, address):
    page.goto(address)
    hours = page.get_by_label("Hours into the cruise, typed")
    expect(hours).to_have_value("99")
    page.get_by_role("button", name="Play").press("Enter")
    expect(hours).to_have_value(re.compile(r"^[1-8]\d\."))
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Play")).to_be_visible()


def test_a_lesson_asks_shows_and_explains(page, address):
    page.goto(address)
    page.get_by_label("Lesson").select_option(label="3. Small areas leak")
    page.get_by_role("button", name="43% again").click()
    expect(page.get_by_text("In fact: about 14%")).to_be_visible()
    expect(shown(page, "Bias")).to_have_text("−43%")
    page.get_by_label("Show the case").select_option(label="316 km square")
    expect(shown(page, "Bias")).to_have_text(
        re.compile("^−1[34]%$")
    )  # 13.6, within the replicates' noise


def test_the_lesson_on_depth_shows_its_shallow_tow(page, address):
    page.goto(address)
    page.get_by_label("Lesson").select_option(label="7. Depth and migration")
    page.get_by_role("button", name="Both alike").click()
    expect(page.get_by_text("In fact: those near the surface")).to_be_visible()
    expect(shown(page, "Bias")).to_have_text(re.compile(r"^−5\d%$"))
