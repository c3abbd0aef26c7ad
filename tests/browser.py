"""A real headless Chromium, for the reports and the explorer."""

import re
import shutil
from contextlib import contextmanager

import pytest

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=45_000)

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NEEDS_A_BROWSER = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="no chromium is installed"),
]
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@contextmanager
def watched_page(width=1280, height=800):
    """Fails the test on a console error, or a request that leaves this machine."""
    with playwright.sync_playwright() as driver:
        chromium, faults = driver.chromium.launch(executable_path=CHROMIUM, args=_QUIET), []
        page = chromium.new_page(viewport={"width": width, "height": height})
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.route(
            re.compile(r"^https?://(?!127\.0\.0\.1:)"),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        yield page
        assert faults == []
