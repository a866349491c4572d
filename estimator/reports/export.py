"""An estimate with all that went into it: its charts and tables, and files for other tools."""

import io
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import cast

import pandas as pd

from estimator.methods import Estimate
from estimator.methods.projection.project import QUANTILES
from estimator.presentation.budgets import budget_frame
from estimator.presentation.charts import Chart
from estimator.presentation.figures import heading
from estimator.presentation.projections import fan_chart, movement_chart
from estimator.presentation.sparks import Spark, nights_spark, run_spark
from estimator.presentation.tables import Table, frame_csv, frame_rows, frames_of
from estimator.presentation.timelines import run_chart
from estimator.reports import history
from estimator.reports.history import file_name
from estimator.studies.contract import Outcome
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates
from fishway.storage.datadir import write_whole

_LONGEST_SHOWN = 40
_ONE_SEASON = timedelta(200)

_LONGEST_NAME = 31
_DAY = re.compile(r"20\d\d-\d\d-\d\d")


def charts_of(config: EstimatorConfig, outcome: Outcome) -> list[Chart]:
    """Any projection, the run beside earlier seasons, then the estimate's own charts."""
    name, charts, earlier = outcome.name, [], outcome.earlier_seasons
    run, projection = outcome.report.run if outcome.report else None, outcome.projection
    if projection and len(projection.fan):
        so_far = run[1] if run else pd.DataFrame(columns=["date", "estimate"])
        charts.append(fan_chart(f"{name}-projection", so_far, projection, earlier))
    if run:
        draw = partial(run_chart, earlier=earlier, entries=outcome.field_log)
        charts.append(draw(f"{name}-daily", run[0], cumulative=False, river=outcome.river))
        charts.append(draw(f"{name}-cumulative", run[1], cumulative=True))
    if projection:
        nights = _nights(config, name, projection, cast(date, projection.inputs["date"]))
        if len(nights) > 1:
            charts.append(movement_chart(f"{name}-nights", nights, projection.goal))
    return [*charts, *(outcome.report.charts(name, config.zone) if outcome.report else ())]


def spark_of(config: EstimatorConfig, outcome: Outcome, today: date) -> Spark | None:
    """The run so far with its projection or, with no daily run, the figure night by night."""
    run, projection = outcome.report.run if outcome.report else None, outcome.projection
    if run or (projection and len(projection.fan)):
        return run_spark(run[1] if run else None, projection)
    if (result := projection or outcome.result) is None:
        return None
    nights = _nights(config, outcome.name, result, today, final=bool(projection))
    return nights_spark(nights, is_projected=bool(projection))


def _nights(
    config: EstimatorConfig, name: str, now: Estimate, today: date, *, final: bool = True
) -> pd.DataFrame:
    since = max(today - _ONE_SEASON, config.start or date.min)
    nights = [n for n in history.nights(config, name, since, final=final) if n["date"] < today]
    nights.append({"date": today} | {key: getattr(now, key, None) for key in QUANTILES})
    return pd.DataFrame(nights).astype(dict.fromkeys(QUANTILES, float))


def tables_of(outcome: Outcome) -> dict[str, Table]:
    """By key: the estimate's own tables, what went in, and its other frames for download."""
    if (report := outcome.report) is None:
        return {}
    inputs = pd.DataFrame(_inputs(report.result.inputs), columns=["input", "value"], dtype=object)
    budget = Table(budget_frame(report.budget), "Error budget", on_page=False)
    tables = {**report.tables(), "budget": budget, "inputs": Table(inputs, "What went in")}
    for key, frame in frames_of(report.result):
        if not any(frame is table.frame for table in tables.values()):
            tables.setdefault(key, Table(frame, heading(key), on_page=False))
    return {
        key: replace(table, on_page=_is_shown(table))
        for key, table in tables.items()
        if len(table.frame)
    }


def _is_shown(table: Table) -> bool:
    """Say whether a table goes on the page. A long one is only for download, unless an answer."""
    return table.is_answer or (table.on_page and len(table.frame) <= _LONGEST_SHOWN)


def _inputs(inputs: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    for name, value in inputs.items():
        if isinstance(value, str | int | float | date):
            yield heading(name), value
        elif isinstance(value, list | tuple):
            yield heading(name), ", ".join(map(str, value))
        elif isinstance(value, Mapping):
            yield from ((f"{heading(name)}: {key}", item) for key, item in value.items())


def export_files(estimates: Estimates) -> dict[str, bytes]:
    files = {"estimates.json": json.dumps(estimates.to_dict(), indent=1).encode()}
    for study, outcome in estimates.outcomes.items():
        for name, frame in [
            *frames_of(outcome.result),
            *frames_of(outcome.projection, "projection"),
        ]:
            files[file_name(f"{study}-{name}.csv")] = frame_csv(frame).encode()
            if name.endswith("matrix"):
                bare = frame.to_csv(header=False, index=False)
                files[file_name(f"{study}-spas.csv")] = bare.encode()
    return files


def write_export(estimates: Estimates, folder: Path) -> None:
    for name, content in export_files(estimates).items():
        write_whole(folder / name, content)


def workbook(frames: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each frame, and a list of them after the first. No text becomes a formula."""
    import xlsxwriter

    first, *others = frames
    sheets = {name: _sheet_name(number, name) for number, name in enumerate(others, 1)}
    contents = pd.DataFrame({"sheet": list(sheets.values()), "table": others})
    tables = {first: frames[first], "contents": contents}
    tables |= {sheet: frames[name] for name, sheet in sheets.items()}
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold, dated = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        fish = book.add_format({"num_format": "#,##0"})
        small = book.add_format({"num_format": "0.000"})
        for name, frame in tables.items():
            sheet = book.add_worksheet(name)
            header, rows = frame_rows(frame)
            sheet.freeze_panes(1, 0)
            for column, title in enumerate(header):
                sheet.write_string(0, column, title, bold)
                width = max(11, len(title))
                for row, cells in enumerate(rows, 1):
                    match cell := cells[column]:
                        case bool():
                            sheet.write_boolean(row, column, cell)
                        case int() | float():
                            look = None if cell % 1 == 0 else fish if abs(cell) >= 100 else small
                            sheet.write_number(row, column, cell, look)
                        case str() if title in ("date", "through") and _DAY.fullmatch(cell):
                            sheet.write_datetime(row, column, date.fromisoformat(cell), dated)
                        case _ if cell is not None:
                            sheet.write_string(row, column, str(cell))
                            width = max(width, len(str(cell)))
                sheet.set_column(column, column, min(width, 60) + 2)
    return content.getvalue()


def _sheet_name(number: int, name: str) -> str:
    room = _LONGEST_NAME - len(f"{number} ")
    name = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)
    return f"{number} {name if len(name) <= room else f'{name[:8]}~{name[9 - room :]}'}"


def zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
