"""A kind of study that the rest of the centre has never heard of: three classes and one line."""

import zipfile
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import pytest
from fastapi.testclient import TestClient

from estimator.methods import Estimate, NotEstimable
from estimator.reports.summary import write_summary
from estimator.store.scope import Scope
from estimator.studies import registry
from estimator.studies.contract import Check, Report, Season, Study
from estimator.tables.layout import OfficeLayout
from estimator.web.app import create_app
from firmware_bridge.findings import note
from firmware_bridge.tables import Cell, Column
from tests.support.rig import tag
from tests.support.staff import load_table


class Lift(NamedTuple):
    date: date
    fish: float


LIFTS = OfficeLayout(
    name="lifts",
    title="Fish lifted over the fence",
    record=Lift,
    template="date,fish\n2025-10-01,70\n",
    columns=(Column("date", read=Cell.date), Column("fish", read=Cell.amount)),
)


class FenceReport(Report):
    explanation = "Every fish is lifted over by hand."

    def completeness(self):
        return [("Days on the fence", "every one")]


@dataclass
class FenceSeason(Season):
    def report(self, name):
        if self.study.broken:
            raise KeyError("a bug")
        if not (lifts := self.table(LIFTS)):
            raise NotEstimable("Hand in the lifts.")
        fish = sum(lift.fish for lift in lifts) + len(self.basis.records.detections("site"))
        findings = (note("census", "Nothing was expanded."),)
        figures = {"estimate": fish, "se": 0, "lower": fish, "upper": fish}
        return FenceReport(Estimate(**figures, method="Fence count", findings=findings))

    def checks(self, limits):
        yield Check("efficiency", "faulty", "The fence leaks", "Mend the fence.")


class Fence(Study):
    kind = "fence"
    tables = (LIFTS,)
    broken: bool = False

    @property
    def instruments(self):
        return [Scope("reads", "site")]

    def season(self, basis):
        return FenceSeason(self, basis)


class WithFences(registry.EstimatorConfig):
    fence: tuple[Fence, ...] = ()


@pytest.fixture
def config(office, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "EstimatorConfig", WithFences)
    office.start('[[fence]]\nname = "creek"\n[[fence]]\nname = "other"\nbroken = true\n')
    assert office.estimate().outcomes["creek"].reason == "Hand in the lifts."
    office.read(tag(1), tag(2), tag(3))
    (lifts := tmp_path / "lifts.csv").write_text("Date,Fish\n2025-10-01,7000\n2025-10-02,30\n")
    office.close()
    load_table(office.centre.config, "creek", "lifts", lifts)
    office.open()
    office.start()
    office.estimate()
    return office.centre.config


def test_it_reaches_the_api_the_pages_and_the_alerts(office, config):
    with TestClient(create_app(office.centre), "http://127.0.0.1:8000") as http:
        result = http.get("/api/estimates/creek").json()
        assert (result["kind"], result["estimate"]) == ("fence", 7033)
        assert result["findings"] == [
            {"code": "census", "level": "note", "text": "Nothing was expanded."}
        ]
        assert all("7,033" in http.get(page).text for page in ("/", "/studies", "/studies/creek"))
        assert http.get("/studies/creek/charts").status_code == 200
        assert "Fish lifted over the fence" in http.get("/tables").text
        assert "KeyError" in http.get("/studies/other").text
    assert "efficiency/creek" in office.wait(15, office.beat)


def test_it_reaches_the_summary_beside_a_study_that_raises(config, tmp_path):
    write_summary(config, config.today(), tmp_path / "out", [])
    page = (tmp_path / "out/2025-10-10.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("7,033", "by hand", "Days on the fence", "KeyError"))
    with zipfile.ZipFile(tmp_path / "out/2025-10-10-csv.zip") as tables:
        assert any(b"7033" in tables.read(name) for name in tables.namelist())
