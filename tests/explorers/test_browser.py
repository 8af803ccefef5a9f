"""A chapter in Voila, in a real browser, on loopback."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect

CHAPTER = Path(__file__).parents[2] / "nbs" / "tutorial" / "04_continuation.ipynb"


@pytest.fixture
def address(browser):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}", "--Voila.port_retries=0"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    server = subprocess.Popen(
        [sys.executable, "-m", "voila", CHAPTER, *options], env={**os.environ, "PATH": path}
    )
    try:
        while server.poll() is None:
            with socket.socket() as client:
                if client.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/"
    finally:
        server.terminate()
        server.wait(30)


@pytest.mark.long
def test_moving_a_slider_changes_the_picture(browser, address):
    page = browser.new_page()
    page.route(lambda url: not url.startswith((address, "blob:", "data:")), lambda route: route.abort())
    page.goto(address, timeout=240_000)
    picture = page.locator("img.widget-image")
    expect(picture).to_be_visible(timeout=240_000)
    source, before = picture.get_attribute("src"), picture.screenshot()
    page.locator(".noUi-handle").press("ArrowLeft")
    expect(picture).not_to_have_attribute("src", source, timeout=60_000)
    picture.evaluate("image => image.decode()")
    assert picture.screenshot() != before
