"""The reference for tables: the columns that are read, and the fields of each result."""

import dataclasses
from collections.abc import Iterator, Sequence

from estimator.forecast.cwt.tables import ANNUAL, WEEKLY
from estimator.methods.distant.bootstrap import DistantEstimate
from estimator.methods.distant.posterior import DistantPosterior
from estimator.methods.network.escapement import NetworkEstimate
from estimator.methods.petersen.stratified import PetersenEstimate
from estimator.methods.petersen.tables import PoolingTests
from estimator.methods.projection.project import QUANTILES, Projection
from estimator.methods.result import Estimate
from estimator.methods.sonar.expansion import SonarEstimate
from estimator.methods.spline.fit import SplineEstimate
from estimator.methods.terminal_area import QUANTITIES, TerminalAreaEstimate
from estimator.studies.network.tables import HISTORIES
from estimator.studies.pit.efficiency import PitEfficiency
from estimator.studies.pit.escapement import PitEscapement
from estimator.studies.pit.marks import GROUP_COLUMNS
from estimator.studies.pit.passages import LEFT_OUT
from estimator.studies.registry import Studies
from estimator.studies.terminal_area.study import TERMINAL_AREA
from estimator.tables import surveys
from estimator.tables.layout import Layout, OfficeLayout
from estimator.tables.mark_recapture import STOCKS_ALONE, STOCKS_BY_PERIOD, TIME_TABLE
from estimator.tables.matrix import MATRIX
from estimator.tables.runs import RUN
from firmware_bridge.exports import plain_table
from firmware_bridge.sonar import per_file, per_fish, periods, tidy
from firmware_bridge.tables import Column
from tests.manual import markdown

_INTRODUCTION = """
    This page lists the columns of each table that Fishway reads, and the fields of each result.
    [The guide to tables](../biologist/tables.md) says what a file may look like.

    A column is found under its name or any of its other headers, whatever their case, spaces and
    punctuation. For any other header, give `--column "NAME=HEADER"`, or `columns` in the
    [configuration](configuration.md). Optional columns are marked as such.
"""
_OF_COMMANDS: dict[str, Layout] = {
    "petersen MATRIX": MATRIX,
    "spline TABLE": TIME_TABLE,
    "distant TABLE": STOCKS_BY_PERIOD,
    "distant TABLE with a catch": STOCKS_ALONE,
    "network HISTORIES": HISTORIES,
    "project COUNTS": RUN,
    "forecast cwt ANNUAL": ANNUAL,
    "forecast cwt WEEKLY": WEEKLY,
    "plan catch RATES": Layout(surveys.RATES),
    "plan catch --gear": Layout(surveys.GEAR),
    "plan catch --split": Layout(surveys.SPLIT),
    "plan catch --stocks": Layout(surveys.STOCK_SAMPLES),
    "plan catch --clips": Layout(surveys.CLIPS),
    "plan net SETS": Layout(surveys.SETS),
    "reconstruct redds REACHES": Layout(surveys.REACHES),
    "reconstruct redds SURVEYS": Layout(surveys.SURVEYS),
    "reconstruct creel DAYS": Layout(surveys.DAYS),
    "reconstruct creel INTERVIEWS": Layout(surveys.interviews("catch")),
    "reconstruct cards TABLE": Layout(surveys.CARDS),
    "reconstruct run TABLE": Layout(surveys.COMPONENTS),
    "reconstruct cohort TABLE": Layout(surveys.AGES),
    "reconstruct recruits TABLE": Layout(surveys.RECRUITS),
}
_OF_INSTRUMENTS: dict[str, Layout] = {
    "PIT reads in a plain table": Layout(plain_table.COLUMNS),
    "Sonar counts with a row for each period": Layout(
        [tidy.COLUMNS[0], *per_file.LAYOUTS[0][: -len(periods.COLUMNS)], *periods.UP_ONLY],
        about="Give either `start`, or else `date` and `hour`.",
    ),
    "Sonar counts with a row for each fish": Layout(per_fish.LAYOUTS[0]),
}
_RESULTS: dict[str, type[Estimate]] = {
    "PIT escapement": PitEscapement,
    "PIT efficiency": PitEfficiency,
    "Stratified Petersen": PetersenEstimate,
    "P-spline": SplineEstimate,
    "Sonar passage": SonarEstimate,
    "Escapement by tributary": NetworkEstimate,
    "Terminal area": TerminalAreaEstimate,
    "Distant fishery": DistantEstimate,
    "Distant fishery's posterior": DistantPosterior,
    "Projection": Projection,
}
# Where a field's docstring only points to other code, the page says what is there.
_SPELT_OUT = {
    (PitEscapement, "daily"): "Passage at the marking array, by `date`: `estimate`, `lower` and "
    "`upper`, and to date `cumulative`, `cumulative_lower` and `cumulative_upper`.",
    (PitEscapement, "groups"): f"The release groups side by side: {markdown.code(GROUP_COLUMNS)}.",
    (PitEscapement, "left_out"): "Each `tag` that is no mark, the `date` of its first read, and "
    "the first `reason` that applies: "
    + "; ".join(f"`{code}` ({words})" for code, words in LEFT_OUT.items()),
    (PetersenEstimate, "pooling_tests"): "Each tests one thing on the table before any pooling. "
    + " ".join(
        f"`{f.name}`: {markdown.described(PoolingTests, f.name)}"
        for f in dataclasses.fields(PoolingTests)
    ),
    (PetersenEstimate, "alternatives"): "Other poolings, each with its estimate and fit.",
    (Projection, "fan"): f"The fish to each later `date`: {markdown.code(QUANTILES)}.",
}


def layouts() -> dict[str, Layout]:
    """Every table that the page describes."""
    office = {table.name: table for kind in Studies.kinds().values() for table in kind.tables}
    return office | _OF_COMMANDS | _OF_INSTRUMENTS


def page() -> str:
    blocks = []
    for section, kind in Studies.kinds().items():
        blocks.append(f"## Office tables of a `{section}`")
        blocks.append(
            f"The study needs {markdown.code(table.name for table in kind.needs)}."
            * bool(kind.needs)
        )
        blocks += (block for table in kind.tables for block in _office(table))
    blocks += [
        "## Tables of commands",
        "These are named for the `estimator` [command](commands.md) that reads each. A command's "
        "other tables are the office tables above, or the instruments' below.",
    ]
    blocks += (b for name, layout in _OF_COMMANDS.items() for b in _layout(f"`{name}`", layout))
    blocks += [
        "## Tables from instruments",
        "Readers' logs, and the exports of other programs, are known by their content and need no "
        "map. These are the columns of a table that people keep themselves.",
    ]
    blocks += (b for name, layout in _OF_INSTRUMENTS.items() for b in _layout(name, layout))
    blocks += [
        "## Results",
        "Every result has `estimate`, `se`, the 95% limits `lower` and `upper`, `cv`, `method`, "
        "`inputs`, [`findings`](findings.md), and their texts as `warnings`. Each kind adds the "
        "fields below.",
    ]
    blocks += (block for name, result in _RESULTS.items() for block in _result(name, result))
    return markdown.page("Tables", _INTRODUCTION, blocks)


def _layout(heading: str, layout: Layout) -> list[str]:
    return [f"### {heading}", layout.about, _columns(layout.columns)]


def _office(table: OfficeLayout) -> Iterator[str]:
    kept = " Its files carry over to later seasons." * table.carries_over
    yield from (f"### `{table.name}`", f"{table.title}. {table.about}{kept}")
    yield _columns(table.columns)
    if table is TERMINAL_AREA:
        rows = ((f"`{name}`", what) for name, what in QUANTITIES.items())
        yield markdown.table(("Quantity", "Meaning"), rows)
    yield markdown.fenced("csv", table.template)


def _columns(columns: Sequence[Column]) -> str:
    def row(alike: list[Column]) -> tuple[str, str, str]:
        column, names = alike[0], markdown.code(column.name for column in alike[:2])
        names += f" and so on, to `{alike[-1].name}`" * (len(alike) > 2)
        aliases = dict.fromkeys(alias for alias in column.aliases if alias != column.name)
        return names + " (optional)" * (not column.required), column.about, ", ".join(aliases)

    # A numbered series, such as a net's panels, shares one row.
    series: dict[str, list[Column]] = {}
    for column in columns:
        series.setdefault(column.about if column.name[-1].isdigit() else column.name, []).append(
            column
        )
    return markdown.table(("Column", "Holds", "Other headers"), map(row, series.values()))


def _result(heading: str, result: type[Estimate]) -> list[str]:
    common = {field.name for field in dataclasses.fields(Estimate)}
    about = {
        field.name: markdown.described(result, field.name)
        for field in dataclasses.fields(result)
        if field.name not in common
        and (field.metadata.get("json", True) or "DataFrame" in str(field.type))
    }
    about |= {name: text for (kind, name), text in _SPELT_OUT.items() if kind is result}
    rows = [(f"`{name}`", text) for name, text in about.items() if text]
    plain = [name for name, text in about.items() if not text]
    stated = "" if result.__doc__.startswith(f"{result.__name__}(") else result.__doc__
    return [
        f"### {heading}",
        markdown.one_line(stated),
        markdown.table(("Field", "Holds"), rows),
        f"It also has {markdown.code(plain)}." * bool(plain),
    ]
