"""One day's summary: a page, a message, a workbook, its CSV files, and a record of the numbers."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from estimator.centre import stations_in_use
from estimator.methods.budget import Budget
from estimator.presentation.budgets import budget_sentences
from estimator.presentation.charts import Chart
from estimator.presentation.figures import figure, interval, one_line, precision
from estimator.presentation.pages import render
from estimator.presentation.projections import sentences
from estimator.presentation.tables import frame_csv, frames_of
from estimator.reports import history, provenance
from estimator.reports.backlog import Gap, gaps
from estimator.reports.changes import explain, last_of_season
from estimator.reports.export import charts_of, export_files, workbook, zipped
from estimator.reports.headlines import Headline, headlines_of
from estimator.reports.sources import tables_in_use
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import HEADLINE, Outcome
from estimator.studies.history import History
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates, compute
from firmware_bridge.findings import Finding, attention, graded, note
from fishway import clock
from fishway.storage.datadir import write_whole

_Lines = list[tuple[str, str]]


def write_summary(
    config: EstimatorConfig,
    day: date,
    folder: Path,
    problems: Sequence[Finding] = (),
    revision: int | None = None,
    missing: Sequence[Gap] | None = None,
) -> Path:
    """Writes the day's files in `folder`, and returns the page.

    Unless told what is `missing`, it looks for itself.
    """
    summary = history.Summary(day, folder)
    if missing is None:
        with Snapshot(config.data_dir) as snapshot:
            missing = gaps(config, snapshot, day)
    missing = [gap for gap in missing if gap.first_day <= day]
    estimates = compute(config, day, revision)
    if folder == history.summaries_folder(config):
        history.keep_finished(config, estimates)
    earlier = last_of_season(config, day, revision)
    movements = explain(config, estimates, earlier) if earlier else {}
    changes = {n: moved.in_words(estimates.outcomes[n].unit) for n, moved in movements.items()}
    headlines = headlines_of(config, estimates, changes)
    every = [each for whole in headlines for each in whole.with_parts]
    charts, complete, faults = _sections(config, estimates)
    with Snapshot(config.data_dir, estimates.revision) as snapshot:
        stations = [s for s in stations_in_use(config, snapshot, clock.now()) if not s.retired]
        found = [
            ("Service", finding) for finding in (*problems, *History(snapshot.run_files).problems())
        ]
        found += [(gap.station, gap.finding) for gap in missing]
        alerts = snapshot.alerts.open()
        found += [(alert.subject, attention("alert_open", alert.text)) for alert in alerts]
        found += [(s.name, finding) for s in stations for finding in s.beyond(alerts)]
        found += [*_findings(every), *faults]
        basis = _provenance(config, snapshot, day)
        signers = {made.change: made.made.who for made in snapshot.corrections.in_force}
    urgent, notes = (
        list(dict.fromkeys((about, f.text) for about, f in found if f.level == level))
        for level in ("attention", "note")
    )
    settings = provenance.settings_toml(config, folder)
    since = earlier["provenance"] if earlier else None
    partial = " ".join(gap.why for gap in missing)
    opening = {"day": day, "partial": partial, "headlines": headlines, "since": since}
    page = render(
        "summary.html",
        **opening,
        outcomes=[each.outcome for each in every],
        written=clock.now(),
        zone=config.zone,
        attention=urgent,
        stations=stations,
        notes=notes,
        charts=charts,
        completeness=complete,
        basis=basis,
        signers=signers,
        budget_sentences=budget_sentences,
        settings=settings,
        workbook=summary.workbook.name,
    )
    record = {
        "results": estimates.to_dict(),
        "changes": {name: dataclasses.asdict(moved) for name, moved in movements.items()},
        "provenance": basis,
        "partial": [gap.station for gap in missing],
    }
    tables = _tables(estimates, record, urgent, notes, complete)
    results = {
        f"{name}-{part}": frame
        for name, outcome in estimates.outcomes.items()
        for part, frame in frames_of(outcome.result)
    }
    files = {f"{name}.csv": frame_csv(frame).encode() for name, frame in tables.items()}
    write_whole(summary.tables, zipped(files | export_files(estimates)))
    write_whole(summary.workbook, workbook(tables | results))
    write_whole(summary.file(".toml"), settings.encode())
    message = _message(day, partial, every, since, urgent, notes)
    write_whole(summary.file(".txt"), "\n".join(message).encode())
    mail = render("mail.html", **opening, attention=urgent, notes=notes)
    write_whole(summary.mail, mail.encode())
    write_whole(summary.file(".json"), json.dumps(record, indent=1).encode())
    write_whole(summary.page, page.encode())
    return summary.page


def _sections(
    config: EstimatorConfig, estimates: Estimates
) -> tuple[dict[str, list[Chart]], dict[str, _Lines], list[tuple[str, Finding]]]:
    """Each estimate's charts and completeness. One that fails is reported, and stops no other."""
    charts, complete, faults = {}, {}, []
    for name, outcome in estimates.outcomes.items():
        try:
            complete[name] = list(outcome.report.completeness()) if outcome.report else []
            charts[name] = charts_of(config, outcome)
        except Exception as error:
            text = f"Its charts could not be drawn ({type(error).__name__}: {error})."
            faults.append((outcome.title, attention("charts_failed", text)))
    return charts, complete, faults


def _findings(headlines: Sequence[Headline]) -> Iterator[tuple[str, Finding]]:
    for headline in headlines:
        outcome, found = headline.outcome, headline.findings
        if not outcome.result:
            text = f"No estimate. {outcome.reason}"
            found.insert(0, graded("no_estimate", text, matters=not outcome.too_early))
        if outcome.no_projection:
            found.append(note("no_projection", f"No projection. {outcome.no_projection}"))
        yield from ((outcome.title, finding) for finding in found)


def tables_used(config: EstimatorConfig, snapshot: Snapshot) -> Iterator[dict[str, object]]:
    """Yield what identifies each version of a table that has rows in use."""
    names = ("study", "kind", "name", "rows", "sha256", "who", "why", "revision")
    for table in tables_in_use(config, snapshot):
        yield {name: getattr(table, name) for name in names} | {"name": table.title}


def _provenance(config: EstimatorConfig, snapshot: Snapshot, day: date) -> dict[str, Any]:
    return {
        "through": day.isoformat(),
        "revision": snapshot.revision,
        "stored_at": snapshot.view.stored_at(snapshot.revision),
        "seed": config.seed,
        "command": f"estimator estimates {day}.toml --date {day} --revision {snapshot.revision}",
        "versions": provenance.versions(),
        "settings": provenance.settings_of(config),
        "tables": list(tables_used(config, snapshot)),
        "corrections": list(provenance.corrections_made(config, snapshot)),
    }


def _estimate_rows(outcome: Outcome) -> Iterator[dict[str, object]]:
    """Yield the row of an estimate, then a row for each figure that is shown with it.

    Such a figure is made from the same data, so it shares the estimate's doubts and extent.
    """
    row = {"name": outcome.name, **outcome.json, "extent": outcome.extent}
    if (report := outcome.report) is None:
        yield row
        return
    title = f"{outcome.title}: passage counted" if outcome.leads_with_whole_run else outcome.title
    yield row | {"title": title, "in_doubt": report.result.in_doubt}
    shown = {"Whole run": report.headline, **report.beside, **report.parts}
    for label, part in (each for each in shown.items() if each[1] is not report.result):
        yield {
            **row,
            **{key: getattr(part, key) for key in HEADLINE},
            "name": f"{outcome.name}: {label}",
            "title": f"{outcome.title}: {label}",
            "in_doubt": report.result.in_doubt or part.in_doubt,
            "belongs_to": outcome.name,
        }


def _projection_rows(estimates: Estimates) -> Iterator[dict[str, object]]:
    """Yield a row for each projection, which is in doubt if the count behind it is."""
    for name, outcome in estimates.outcomes.items():
        if projection := outcome.projection:
            in_doubt = projection.in_doubt or bool(outcome.result and outcome.result.in_doubt)
            yield {"name": name, **projection.to_dict(), "in_doubt": in_doubt}


def _budget_rows(budget: Budget) -> Iterator[tuple[object, ...]]:
    yield from map(dataclasses.astuple, budget.parts)
    yield from ((f"Left out: {words}", None, None) for words in budget.left_out)


def _tables(
    estimates: Estimates,
    record: dict[str, Any],
    urgent: _Lines,
    notes: _Lines,
    complete: dict[str, _Lines],
) -> dict[str, pd.DataFrame]:
    """Return the summary's own tables by name, for the workbook and the CSV files."""
    basis = record["provenance"]
    columns = ["title", "estimate", "se", "lower", "upper", "cv", "through", "method", "reason"]
    columns += ["projected", "in_doubt", "extent", "belongs_to"]
    results = [
        row | {"through": record["results"][name]["through"]}
        for name, outcome in estimates.outcomes.items()
        for row in _estimate_rows(outcome)
    ]
    ahead = ["estimate", "lower80", "upper80", "lower", "upper", "goal", "p_goal", "days_late"]
    ahead += ["in_doubt"]
    projected = list(_projection_rows(estimates))
    parts = [
        (n, *part) for n, moved in record["changes"].items() for part in moved["parts"].items()
    ]
    measures = [(name, *measure) for name, each in complete.items() for measure in each]
    outcomes = estimates.outcomes.items()
    budgets = [
        (name, *row)
        for name, each in outcomes
        if each.report
        for row in _budget_rows(each.report.budget)
    ]
    entries = [(name, e.when, e.event, e.what) for name, each in outcomes for e in each.field_log]
    facts = {key: basis[key] for key in ("through", "revision", "seed", "command")}
    return {
        "estimates": pd.DataFrame(results, columns=["name", *columns]),
        **({"projections": pd.DataFrame(projected, columns=["name", *ahead])} if projected else {}),
        "changes": pd.DataFrame(parts, columns=["name", "cause", "change"]),
        "attention": pd.DataFrame(urgent, columns=["about", "text"]),
        "notes": pd.DataFrame(notes, columns=["about", "text"]),
        "completeness": pd.DataFrame(measures, columns=["name", "measure", "value"]),
        "error_budgets": pd.DataFrame(budgets, columns=["name", "source", "share", "alone"]),
        "field_log": pd.DataFrame(entries, columns=["name", "when", "event", "entry"]),
        "provenance": pd.DataFrame((facts | basis["versions"]).items(), columns=["item", "value"]),
        "tables": pd.DataFrame(basis["tables"]),
        "corrections": pd.DataFrame(basis["corrections"]),
    }


def _message(
    day: date,
    partial: str,
    headlines: list[Headline],
    since: dict[str, Any] | None,
    urgent: _Lines,
    notes: _Lines,
) -> Iterator[str]:
    yield f"The season to the end of {day}.\n"
    yield from [f"This summary is partial. {partial}\n"] * bool(partial)
    for outcome, (whole, causes, _), *_ in headlines:
        text = "no estimate"
        if result := outcome.headline:
            limits = interval(result.lower, result.upper, outcome.unit)
            text = f"{figure(result.estimate, outcome.unit)} (95% interval {limits})"
            if result.cv is not None and outcome.unit != "share":
                text += f". {precision(result.cv, result.standard)}"
            text += f". {outcome.extent}" * bool(outcome.extent)
        yield one_line(f"{outcome.title}: {text}".strip())
        if outcome.leads_with_whole_run and outcome.result:
            counted = figure(outcome.result.estimate)
            yield f"  That is the whole run. The passage counted is {counted}."
        if (projection := outcome.projection) and not outcome.is_projected:
            final = f"  Projected final run: {figure(projection.estimate)}."
            yield " ".join([final, *sentences(projection)])
        elif projection:
            yield "  " + " ".join(sentences(projection))
        if whole and since:
            yield f"  Since {since['through']}: " + "; ".join([whole, *causes])
    yield "\nNeeds attention:" if urgent else "\nNothing needs attention."
    yield from (one_line(f"- {about}: {text}") for about, text in urgent)
    yield from ["\nNotes:"] * bool(notes)
    yield from (one_line(f"- {about}: {text}") for about, text in notes)
