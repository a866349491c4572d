"""The summary's workbook gives every figure on its page, and says how far to trust each."""

from dataclasses import replace
from datetime import date

import pytest
from python_calamine import CalamineWorkbook

from estimator.methods import Estimate
from estimator.reports import summary
from estimator.studies.contract import Outcome, Report
from estimator.studies.season import Estimates
from firmware_bridge.findings import attention
from tests.support.summaries import ms

DAY = date(2025, 10, 2)


@pytest.fixture
def sheet(creek, monkeypatch):
    monkeypatch.setattr(summary, "charts_of", lambda *_: [])
    creek.now = ms(3, 12)

    def rows_by_name():
        page = summary.write_summary(creek.config, DAY, creek.folder / "out")
        book = CalamineWorkbook.from_path(page.with_suffix(".xlsx"))
        header, *rows = book.get_sheet_by_name("estimates").to_python()
        assert header[:10] == [
            *("name", "title", "estimate", "se", "lower", "upper", "cv"),
            *("through", "method", "reason"),
        ]
        return {row[0]: dict(zip(header, row, strict=True)) for row in rows}

    return rows_by_name


def test_a_sonar_site_gives_its_upstream_and_downstream_totals(creek, sheet):
    assert sheet()["creek"]["in_doubt"] == ""
    creek.count(1, 1)
    creek.count(2, 1)
    rows = sheet()
    assert {name: (row["estimate"], row["belongs_to"]) for name, row in rows.items()} == {
        "creek": (288, ""),
        "creek: Upstream": (288, "creek"),
        "creek: Downstream": (0, "creek"),
    }
    assert rows["creek: Upstream"]["through"] == DAY
    assert rows["creek"]["projected"] is False


def test_a_figure_beside_a_projected_and_doubtful_estimate_is_marked_like_it(sheet, monkeypatch):
    sound = Estimate(estimate=900, se=10, lower=880, upper=920, method="any")
    doubtful = replace(sound, estimate=1000, findings=(attention("other", "Check."),))

    class RunReport(Report):
        @property
        def beside(self):
            return {"Escapement": sound}

    outcomes = {
        "run": Outcome("run", "Run", "any", report=RunReport(doubtful)),
        "other": Outcome("other", "Other", "any", report=Report(sound)),
    }
    monkeypatch.setattr(Outcome, "is_projected", property(lambda outcome: outcome.name == "run"))
    monkeypatch.setattr(summary, "compute", lambda *_: Estimates(outcomes, 0, DAY))
    rows = sheet()
    assert {name: (r["estimate"], r["projected"], r["in_doubt"]) for name, r in rows.items()} == {
        "run": (1000, True, True),
        "run: Escapement": (900, True, True),
        "other": (900, False, False),
    }
    assert "Projected" in rows["run: Escapement"]["extent"]
