"""What every page must be: accessible, and no wider than the screen."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

PHONE, DESKTOP = 360, 1200


def faults_of(page):
    """Of the open page, with its charts drawn and everything unfolded."""
    expect(page.get_by_text("Drawing the charts")).to_have_count(0, timeout=60_000)
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    faults = [
        (found["id"], node["html"][:200])
        for found in Axe().run(page).response["violations"]
        for node in found["nodes"]
    ]
    width = page.evaluate("document.documentElement.scrollWidth")
    return faults + [("too wide", width)] * (width > page.viewport_size["width"])


def check_pages(page, url, paths, widths=(PHONE,)):
    faults = {}
    for width in widths:
        page.set_viewport_size({"width": width, "height": 740})
        for path in paths:
            assert page.goto(url + path).status == 200, path
            if found := faults_of(page):
                faults[path, width] = found
    assert not faults
