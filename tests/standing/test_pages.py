"""What pages say of the data behind them."""

import re

from tests.standing.test_sheets import sheet
from tests.support.watershed import CREEK, RIVER, words_of

FISHERY = """
[[distant_fishery]]
name = "lower_fraser"
title = "Lower Fraser coho"
start = 2025-09-01
end = 2025-09-28
stock = [{name = "Wild", clipped = false}]
"""


def test_a_charts_csv_holds_what_the_chart_showed_and_names_its_revision(shed):
    shed.reload(CREEK.replace("10-31", "10-01"))
    shed.save("counts.csv", sheet([1], 5))
    revision = shed.store.revision
    page = shed.get("/studies/creek").text
    for lazy in re.findall(r'(?:data-\w+|hx-get)="(/studies/creek/[^"]+)"', page):
        page += shed.get(lazy.replace("&amp;", "&")).text
    link = re.search(r'href="([^"]*creek-daily[^"]*)"', page)[1].replace("&amp;", "&")
    shed.save("counts.csv", sheet([1], 6))
    table = shed.get(link)
    assert ("720" in table.text, "864" in table.text) == (True, False)
    assert f"revision-{revision}" in table.headers["content-disposition"]


def test_a_card_with_no_estimate_links_to_each_table_that_it_lacks(shed):
    shed.reload(RIVER.replace('name = "river"', 'name = "river_x"\ntitle = "Big River"') + FISHERY)
    page = shed.get("/")
    wanted = {"river_x/releases", "lower_fraser/catch"}
    assert wanted <= set(
        re.findall(r'href="/tables\?table=([^"]+)"', page.text.replace("%2F", "/"))
    )
    assert "river_x" not in words_of(page)


def test_a_page_that_is_being_computed_names_no_revision(shed, monkeypatch):
    monkeypatch.setattr(shed.centre.current, "first", lambda: shed.centre.current.estimates)
    page = shed.client.get("/studies/creek")
    assert ("being computed" in page.text, "revision -1" in page.text) == (True, False)
