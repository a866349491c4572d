"""A study's page, in the present season or an earlier one. Its charts are fetched afterwards."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from estimator.presentation.charts import Chart
from estimator.reports import history
from estimator.reports.export import charts_of, tables_of
from estimator.reports.headlines import headlines_of
from estimator.studies.contract import Outcome
from estimator.web.acting import TheCentre
from estimator.web.dashboard import Revision, overview_of
from estimator.web.rendering import as_csv, page, when_changed
from estimator.web.results import Shown, outcome_as_shown, remember

router = APIRouter(include_in_schema=False)
_Day = Annotated[date | None, Query(ge=date(1950, 1, 1), le=date(2200, 1, 1))]


@dataclass
class _Wanted:
    shown: Shown
    outcome: Outcome

    @property
    def pinned(self) -> str:
        """The end of an address that gives the same data, whatever arrives meanwhile."""
        basis = self.shown.estimates.basis(self.outcome.name)
        return f"?revision={basis['revision']}&through={basis['through']}"

    def file_name(self, key: str) -> str:
        """Return the name to save one of its tables under, which says what it rests on."""
        name, basis = self.outcome.name, self.shown.estimates.basis(self.outcome.name)
        key = key if key.startswith(name) else f"{name}-{key}"
        return f"{key}-{basis['through']}-revision-{basis['revision']}"


def _wanted(
    centre: TheCentre, name: str, season: str = "", revision: Revision = None, through: _Day = None
) -> _Wanted:
    shown, outcome = outcome_as_shown(centre, season, name, revision, through)
    remember(centre, shown, name)
    return _Wanted(shown, outcome)


_Study = Annotated[_Wanted, Depends(_wanted)]


def _charts(request: Request, study: _Wanted) -> list[Chart]:
    config = study.shown.season.config
    if study.shown.root:
        return charts_of(config, study.outcome)
    return overview_of(request).charts.of(study.outcome, history.issued(config)[:1])


def season_values(request: Request, shown: Shown) -> dict[str, Any]:
    """Return what the templates need to show a season's estimates."""
    if not shown.root:
        return overview_of(request).headlines(shown.estimates)
    headlines = headlines_of(shown.season.config, shown.estimates, {})
    values = {"estimates": shown.estimates, "headlines": headlines, "closed": None}
    return values | {"root": shown.root, "season": shown.season.name, "spark": lambda _: None}


@router.get("/studies")
async def listing(request: Request, centre: TheCentre) -> Response:
    """Show every study's card."""

    def draw() -> HTMLResponse:
        values = overview_of(request).headlines(centre.current.estimates)
        return page(request, "web/studies.html", **values)

    return await when_changed(request, centre, draw)


@router.get("/studies/{name}")
@router.get("/seasons/{season}/studies/{name}")
def one(request: Request, centre: TheCentre, name: str, season: str = "") -> HTMLResponse:
    """Show one estimate, with all that went into it."""
    study = _wanted(centre, name, season)
    values = season_values(request, study.shown)
    whole, headline = next(
        (whole, own)
        for whole in values["headlines"]
        for own in whole.with_parts
        if own.outcome is study.outcome
    )
    values |= {"whole": whole, "headline": headline, "tables": tables_of(study.outcome)}
    values["stale"] = [p for p in centre.current.problems if p.code == "estimates_stale"]
    values["takes_tables"] = not study.shown.root and whole.outcome.name in centre.config.tables
    return page(request, "web/study.html", pinned=study.pinned, **values)


@router.get("/studies/{name}/charts")
@router.get("/seasons/{season}/studies/{name}/charts")
def charts(request: Request, study: _Study) -> HTMLResponse:
    """Draw an estimate's charts."""
    return page(request, "web/charts.html", charts=_charts(request, study), pinned=study.pinned)


@router.get("/studies/{name}/charts/{key}.csv")
@router.get("/seasons/{season}/studies/{name}/charts/{key}.csv")
def chart_data(request: Request, study: _Study, key: str) -> Response:
    """Give the data of one chart."""
    for chart in _charts(request, study):
        if chart.key == key:
            return as_csv(chart.frame, study.file_name(key))
    raise HTTPException(404, "There is no table of that name.")


@router.get("/studies/{name}/tables/{key}.csv")
@router.get("/seasons/{season}/studies/{name}/tables/{key}.csv")
def table_data(study: _Study, key: str) -> Response:
    """Give one of an estimate's tables."""
    if table := tables_of(study.outcome).get(key):
        return as_csv(table.frame, study.file_name(key))
    raise HTTPException(404, "There is no table of that name.")
