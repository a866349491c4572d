import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date
from xml.etree import ElementTree

import pandas as pd
import pytest

from estimator.presentation.sparks import run_spark
from estimator.presentation.terms import explained
from estimator.presentation.timelines import _thinned, run_chart, series_chart, uptime_chart
from estimator.reports.export import charts_of
from estimator.studies.season import compute
from tests.support.summaries import NASTY


def test_a_sonar_site_shows_earlier_seasons_and_tells_recorded_from_missing(creek):
    creek.count(1, 1)
    creek.count(2, 2, range(20))
    creek.count(2, None, [20, 22], recorded=True)
    creek.count(2, None, [21], recorded=False)
    day = date(2025, 10, 2)
    (creek.folder / "earlier-seasons").mkdir()
    past = "date,estimate\n2024-10-02,5\n2024-10-03,6\n"
    (creek.folder / "earlier-seasons/creek-2024.csv").write_text(past)
    creek.take_in_history()
    outcome = compute(creek.config, day).outcomes["creek"]
    charts = charts_of(creek.config, outcome)
    *_, to_date, _, coverage = charts
    assert list(to_date.frame["season_2024"].fillna(-1)) == [-1, 5, 11]
    assert list(to_date.frame["estimate"].fillna(-1)) == [144, 384, -1]
    assert list(coverage.frame["state"][-4:]) == ["reviewed", "recorded", "missing", "recorded"]
    page = "".join(chart.svg for chart in charts)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([^)"]+)', page)) <= set(ids)
    assert "style" not in page


def test_names_stay_text_and_threads_draw_alike():
    times = pd.date_range("2025-10-01", periods=2, freq="D", tz="UTC")
    spans = pd.DataFrame({"antenna": ["<b>$\\x$\x00鮭"], "start": times[:1], "end": times[1:]})
    with ThreadPoolExecutor(3) as pool:
        (svg,) = set(pool.map(lambda _: uptime_chart(spans.assign(state="up"), UTC).svg, range(3)))
    assert "<b>$\\x$ 鮭" in ElementTree.fromstring(svg).itertext()
    one = series_chart("v", NASTY, pd.DataFrame({"time": times[:1], "value": [12.0]}), NASTY)
    assert ElementTree.fromstring(one.svg).get("aria-label").startswith(NASTY)


def test_no_data_is_said_in_words():
    assert "No data yet" in series_chart("v", "Voltage", pd.DataFrame(), "V").svg
    assert "No data yet" in uptime_chart(pd.DataFrame(), UTC).svg


def test_thinning_keeps_a_spike_and_a_silence():
    values = pd.Series(12.0, pd.date_range("2025-10-01", periods=50_000, freq="min"))
    values.iloc[777] = 3
    thinned = _thinned(values.drop(values.index[20_000:22_000]))
    assert (len(thinned) < 700, thinned.min(), thinned.isna().sum()) == (True, 3, 1)


def test_a_reading_stands_where_its_day_is_drawn():
    days = pd.date_range("2025-10-01", periods=4)
    frame = pd.DataFrame({"date": days, "estimate": [5, 1200, None, 7], "lower": 1, "upper": 2000})
    chart = run_chart("run", frame, [], cumulative=False)
    svg = ElementTree.fromstring(chart.svg)
    ticks = {text.text: float(text.get("x", 0)) for text in svg.iterfind(".//{*}text")}
    width = float(svg.get("viewBox").split()[2])
    (along, words), (_, gap) = chart.readings[1:3]
    assert (words, gap) == ("Thu Oct 02\nFish: 1,200 (1 to 2,000)", "Fri Oct 03")
    assert along * width == pytest.approx(
        ticks.get("Oct 02") or (ticks["Oct 01"] + ticks["Oct 03"]) / 2, abs=0.5
    )


def test_uptime_reads_out_each_days_share_of_an_outage():
    times = pd.to_datetime(
        ["2025-10-01 00:00", "2025-10-01 21:00", "2025-10-02 05:00", "2025-10-03 12:00"], utc=True
    )
    spans = pd.DataFrame({"antenna": "01", "start": times[:3], "end": times[1:]})
    readings = uptime_chart(spans.assign(state=["up", "down", "up"]), UTC).readings
    assert [words.split("\n")[1] for _, words in readings] == [
        "01 down 3 h",
        "01 down 5 h",
        "No outage",
    ]


def test_the_small_chart_draws_a_single_day_and_a_run_that_is_below_zero():
    one = pd.DataFrame({"date": [date(2025, 10, 1)], "estimate": [-4], "lower": -9, "upper": 0})
    spark = run_spark(one, None)
    assert spark.readings == [(0, "Wed Oct 01\nFish to date: -4 (-9 to 0)")]
    half = run_spark(one.assign(estimate=50, lower=25, upper=100), None)
    assert (half.traces[0].line, half.right) == ("0,45.0 160,45.0", "100")
    assert run_spark(one[:0], None) is run_spark(None, None) is None


def test_terms_are_explained_but_never_inside_a_name_and_text_stays_text():
    marked = explained(f'{NASTY} Pooled Chapman, "jack", a/uptime, se-2, pools and the CV.')
    assert re.findall(r">([^<]*)</button>", marked) == ["Pooled Chapman", "CV"]
    assert "<script" not in marked
