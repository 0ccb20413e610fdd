"""The report of the small project, as a reader and a browser see it."""

import csv
import subprocess

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import sync_playwright

from hivflow._wording import Estimate

pytestmark = pytest.mark.xdist_group("finished")


@pytest.fixture(scope="module")
def browser(require):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    executable = require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=quiet)


@pytest.fixture
def visit(browser, finished):
    def open_page(**options):
        page = browser.new_page(**options)
        page.complaints, page.fetched = [], []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(error.message))
        page.on("request", lambda request: page.fetched.append(request.url))
        page.goto((finished.results / "report.html").as_uri())
        return page

    return open_page


def test_the_page_has_no_errors_no_requests_and_no_dead_links(visit):
    page = visit()
    assert page.complaints == []
    assert [url for url in page.fetched if not url.startswith("data:")] == [page.url]
    assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt.length > 9)")
    assert page.evaluate("[...document.links].every(a => document.getElementById(a.hash.slice(1)))")


def test_the_page_does_not_scroll_sideways_on_a_phone(visit):
    page = visit(viewport={"width": 360, "height": 740})
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_sliders_show_the_outcome_of_the_chosen_settings(visit, finished):
    sweep = xr.load_dataset(finished.results / "the clinic/interventions/condom.nc")
    explorer = visit().locator(".explorer")
    for positions, coverage, efficacy in [("20", 0.9, 0.8), ("11", 0.5, 1), ("01", 0, 1)]:
        for slider, position in zip(explorer.locator("input").all(), positions, strict=True):
            slider.fill(position)
        shown = explorer.locator("div:has(> dt:text('R0 under control')) dd").inner_text()
        r0 = sweep.beta / sweep.gamma * (1 - coverage * efficacy)
        assert shown == str(Estimate.of(r0))
        assert explorer.locator("output").first.inner_text() == f"{coverage:.0%}"


def test_without_javascript_the_page_reads_whole(visit):
    page = visit(java_script_enabled=False)
    assert not page.locator(".explorer").is_visible()
    assert "of infections averted" in page.locator(".overview").inner_text()
    assert page.get_by_text("Condoms: outcomes by coverage").is_visible()


def test_the_first_screen_is_plain_about_no_data_no_r0_and_no_convergence(visit, finished):
    page = visit()
    clinic, hurried, bare = page.locator(".overview tbody tr").all_inner_texts()
    r0 = xr.load_dataset(finished.results / "the clinic/posterior.nc", group="posterior").r0
    assert f"R0 is {np.median(r0):.1f}" in clinic
    assert "Do not use" in hurried
    assert "hurried" in page.locator("header .alarm").inner_text()
    assert "No data" in bare
    assert "R0" not in bare
    assert not {"nan", "None", "inf"} & set(page.locator("body").inner_text().split())


def test_users_text_stays_text(visit, finished):
    page = visit()
    assert page.title() != "ran"
    assert "Clinic <img src=x> & $1" in page.locator(".overview").inner_text()
    with (finished.results / "the clinic/tables/data.csv").open(encoding="utf-8-sig") as file:
        endemic = list(csv.DictReader(file))[-1]
    assert endemic["What"].startswith("'@")
    assert endemic["Source"].startswith("'=HYPERLINK")
    assert "$5 to $6" in (finished.results / "the clinic/figures/fit.svg").read_text()


def test_every_figure_and_table_of_the_page_is_also_a_file(visit, finished):
    named = [finished.results / text for text in visit().locator(".file").all_text_contents()]
    assert len(named) > 30
    assert all(path.is_file() for path in named)
    assert all(path.with_suffix(".svg").is_file() for path in named if path.suffix == ".png")


def test_the_brief_is_short_and_carries_the_findings_and_the_alarm(finished, require):
    command = [require("pdftotext"), finished.results / "brief.pdf", "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert 1 <= text.count("\f") <= 3
    assert "Clinic <img src=x> & $1" in text
    assert "Not converged" in text
    assert "of infections averted" in text
