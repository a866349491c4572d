"""Projections in the service: their basis, where they are shown, and the distant fishery's."""

import json
from datetime import date

import numpy as np
import pytest

from estimator.reports import history
from estimator.reports.export import charts_of
from estimator.reports.summary import write_summary
from estimator.studies.current import Current
from estimator.studies.registry import load_config
from estimator.studies.season import compute
from tests.support.memory import studies
from tests.support.summaries import ms
from tests.validation import october
from tests.validation.hatchery import Hatchery
from tests.validation.river import River
from tests.validation.season import Fishery, Season

RUN = [round(20 * np.exp(-0.5 * ((day - 15) / 5) ** 2)) for day in range(1, 30)]
DATES = "start = 2025-10-01\nend = 2025-10-29\n"
STATED = "timing = {peak = 2025-10-15, spread_days = 5}\n"
MIDDLE = date(2025, 10, 15)


def count_to(creek, last):
    for day, up in enumerate(RUN[:last], 1):
        creek.count(day, up)


def earlier(creek, name):
    folder = creek.folder / "earlier-seasons"
    folder.mkdir(exist_ok=True)
    rows = "".join(f"2024-10-{day:02},{144 * up}\n" for day, up in enumerate(RUN, 1))
    (folder / f"{name}-2024.csv").write_text(f"date,estimate\n{rows}")
    creek.take_in_history()


@pytest.mark.parametrize(
    ("settings", "file"), [(STATED, ""), ("", "creek"), ('timing = {like = "next"}', "next")]
)
def test_each_basis_gives_a_projection_beside_the_count(creek, settings, file):
    creek.configure(DATES + "goal = 30000\n" + settings)
    count_to(creek, 15)
    if file:
        earlier(creek, file)
    found = compute(creek.config, MIDDLE).outcomes["creek"].json
    assert found["estimate"] == found["projection"]["count"] == 144 * sum(RUN[:15])
    assert found["projection"]["lower80"] < 144 * sum(RUN) < found["projection"]["upper80"]
    assert found["projection"]["estimate"] == pytest.approx(144 * sum(RUN), rel=0.35)
    assert (found["projected"], 0.5 < found["projection"]["p_goal"] < 1) == (False, True)


def test_with_no_basis_the_reason_says_what_to_supply(creek):
    creek.configure(DATES)
    count_to(creek, 15)
    outcome = compute(creek.config, MIDDLE).outcomes["creek"]
    assert (outcome.projection, "creek-YEAR.csv" in outcome.no_projection) == (None, True)
    with pytest.raises(ValueError, match="peak and spread_days"):
        studies('[[sonar_site]]\nname = "a"\nstation = "b"\ntiming = {peak = 2025-10-15}')


def test_it_starts_from_the_last_whole_day_reviewed(creek):
    creek.configure(DATES + STATED)
    count_to(creek, 12)
    on_time = compute(creek.config, date(2025, 10, 12)).outcomes["creek"].projection
    creek.count(13, RUN[12], hours=range(5))
    behind = compute(creek.config, date(2025, 10, 20)).outcomes["creek"].projection
    assert behind.counted_to == date(2025, 10, 12)
    assert behind.estimate == pytest.approx(on_time.estimate, rel=0.03)


def test_the_summary_labels_it_charts_its_nights_and_can_be_computed_again(creek):
    creek.configure(DATES + "goal = 30000\n")
    earlier(creek, "creek")
    count_to(creek, 15)
    folder = history.summaries_folder(creek.config)
    pages = [write_summary(creek.config, date(2025, 10, day), folder) for day in (13, 14, 15)]
    page, record = pages[-1].read_text(), json.loads(pages[-1].with_suffix(".json").read_text())
    for text in ("Projected final run", "chance of reaching the goal", "night by night", "So far"):
        assert text in page
    assert "Projected final run" in pages[-1].with_suffix(".txt").read_text()
    outcome = compute(load_config(pages[-1].with_suffix(".toml")), MIDDLE).outcomes["creek"]
    assert outcome.json["projection"] == record["results"]["creek"]["projection"]
    nights = {chart.key: chart for chart in charts_of(creek.config, outcome)}["creek-nights"]
    assert [day.day for day in nights.frame["date"]] == [13, 14, 15]


def test_a_finished_season_becomes_history_unaided(creek):
    creek.configure(DATES)
    count_to(creek, 29)
    write_summary(creek.config, date(2025, 10, 30), history.summaries_folder(creek.config))
    whole_run = compute(creek.config, date(2025, 10, 30)).outcomes["creek"].whole_run.estimate
    creek.take_in_history()
    creek.configure(DATES.replace("2025", "2026"))
    projection = compute(creek.config, date(2026, 9, 20)).outcomes["creek"].projection
    assert projection.inputs["earlier_seasons"] == {"2025": round(whole_run)}
    assert projection.estimate == pytest.approx(144 * sum(RUN), rel=0.05)


def test_the_service_takes_up_an_earlier_season_as_it_is_filed(creek):
    creek.configure(DATES)
    creek.now = ms(15, 23)
    count_to(creek, 15)
    current = Current(creek.config, creek.store)
    current.refresh()
    assert current.first().outcomes["creek"].projection is None
    earlier(creek, "creek")
    current.refresh()
    current._started["creek"].done.wait()
    assert current.estimates.outcomes["creek"].projection


def test_the_distant_fishery_is_projected_and_runs_into_its_final():
    rng = np.random.default_rng(3)
    past, season = october.earlier_seasons(rng, 3), Season(rng, Hatchery(), River(), Fishery())
    truth, days = (
        season.parts["fraser"].passed[-1],
        [date(2025, 10, 15), date(2025, 12, 30), date(2025, 12, 31)],
    )
    early, late, final = (october.outcomes_on(season, day, past)["fraser"] for day in days)
    assert [o.json["projected"] for o in (early, late, final)] == [True, True, False]
    assert early.extent.startswith("Projected")
    assert early.result.lower < truth < early.result.upper
    assert early.projection.estimate == early.result.estimate
    assert early.result.se > late.result.se
    assert late.result.estimate == pytest.approx(final.result.estimate, rel=0.04)
    assert final.projection is None
    json.dumps(early.json, allow_nan=False)
