"""The built site, from files, in a real browser that has no network."""

import itertools
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import pytest
from pages import ROOT, section
from playwright.sync_api import expect

from conflasso._website.build import with_explorers

CHAPTERS = [path for path in section("Tutorial") if path.stem[0].isdigit()]


@pytest.fixture(params=["_site", "_site_quarto"])
def site(request):
    required = request.param == "_site" and os.environ.get("CONFLASSO_REQUIRE_BROWSER")
    if not (ROOT / request.param).exists() and not required:
        pytest.skip("run make docs or make quarto first")
    return ROOT / request.param


def page_of(site, notebook):
    return (site / notebook.relative_to(ROOT)).with_suffix(".html")


@pytest.fixture
def visit(site, browser):
    """A function that opens a notebook's page. No page may ask for the network."""
    page = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
    requested = []
    page.on("request", lambda request: requested.append(request.url))

    def go_to(notebook):
        page.goto(page_of(site, notebook).as_uri())
        return page

    yield go_to
    assert [url for url in requested if not url.startswith(("file:", "data:", "blob:"))] == []


@pytest.mark.parametrize("pages", ["0[124]_*", pytest.param("*", marks=pytest.mark.long)])
def test_every_slider_changes_its_picture(pages, visit):
    notebooks = [path for path in with_explorers(ROOT / "nbs") if path.match(pages)]
    assert len(notebooks) >= 3
    for notebook in notebooks:
        explorers = visit(notebook).locator(".explorer").all()
        assert explorers, notebook.name
        for explorer in explorers:
            picture = explorer.locator("img")
            seen = [picture.screenshot()]
            for slider in explorer.locator("input").all():
                slider.press("End" if slider.input_value() == "0" else "Home")
                picture.evaluate("image => image.decode()")
                seen.append(picture.screenshot())
                assert seen[-1] != seen[-2], notebook.name


def test_every_position_has_a_frame(site):
    players = 0
    for page in site.glob("nbs/*/*.html"):
        html = page.read_text("utf-8")
        for sliders, folder in re.findall(
            r'<div class="sliders">(.*?)<img src="(frames/[^/]+)/', html, re.DOTALL
        ):
            stops = [range(int(most) + 1) for most in re.findall(r'max="(\d+)"', sliders)]
            expected = {"-".join(map(str, positions)) for positions in itertools.product(*stops)}
            assert {frame.stem for frame in (page.parent / folder).iterdir()} == expected
            players += 1
    assert players > 12


def test_mathematics_and_solutions_are_typeset(visit):
    page = visit(CHAPTERS[3])
    expect(page.locator("math mfrac").first).to_be_visible()
    solution = page.locator("details", has_text="All four").locator("math").first
    expect(solution).to_be_hidden()
    page.get_by_text("Solution", exact=True).last.click()
    expect(solution).to_be_visible()
    assert "\\gamma" not in page.inner_text("main")


def test_chapters_are_numbered_and_linked_in_order(site):
    assert len(CHAPTERS) == 12
    for number, chapter in enumerate(CHAPTERS, 1):
        html = page_of(site, chapter).read_text("utf-8")
        assert re.search(rf"<h1[^>]*>\s*{number}\. ", html), chapter.name
        for side, neighbour in (("previous", number - 1), ("next", number + 1)):
            target = re.search(rf'nav-page-{side}">\s*<a [^>]*?href="([^"]+)"', html)[1]
            assert not 1 <= neighbour <= 12 or target.endswith(f"{CHAPTERS[neighbour - 1].stem}.html")


def test_the_sidebar_has_the_engine_and_the_contents_have_the_methods(visit):
    page = visit(ROOT / "nbs/reference/conformal_lasso.ipynb")
    expect(page.locator("#TOC").get_by_text("predict_set", exact=True)).to_be_visible()
    sidebar = page.locator("#quarto-sidebar")
    expect(sidebar.get_by_text("The engine", exact=True)).to_be_visible()
    assert sidebar.locator('a[href*="engine/"]').count() == len(list(ROOT.glob("nbs/engine/*/*.ipynb"))) + 1


def test_links_to_headings_arrive(site):
    checked = 0
    for page in site.glob("nbs/**/*.html"):
        for target, heading in re.findall(r'href="(?!http)([^"#]*\.html)#([^"]+)"', page.read_text("utf-8")):
            assert f'id="{unquote(heading)}"' in (page.parent / target).read_text("utf-8"), (
                page.name,
                heading,
            )
            checked += 1
    assert checked > 10


def test_make_quarto_says_how_to_get_one(tmp_path):
    environment = {"PATH": str(tmp_path)}
    done = subprocess.run([shutil.which("make"), "quarto"], cwd=ROOT, env=environment, capture_output=True)
    assert done.returncode != 0
    assert b"conda-forge" in done.stdout
