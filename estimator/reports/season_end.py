"""What a finished season hands on: to DFO's database NuSEDS, to R, and to next year.

The NuSEDS types and qualifier codes are those of DFO's draft guidance. The thresholds are
Fishway's own.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from estimator.defaults import CV_STANDARD
from estimator.presentation.tables import frame_csv
from estimator.reports.export import export_files
from estimator.reports.history import file_name
from estimator.reports.provenance import settings_toml
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Outcome, Qualifier, Report, Study
from estimator.studies.history import EARLIER
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates, compute

COLUMNS = """
    AREA WATERBODY GAZETTED_NAME LOCAL_NAME_1 LOCAL_NAME_2 ANALYSIS_YR SPECIES
    NATURAL_ADULT_SPAWNERS NATURAL_JACK_SPAWNERS NATURAL_SPAWNERS_TOTAL ADULT_BROODSTOCK_REMOVALS
    JACK_BROODSTOCK_REMOVALS TOTAL_BROODSTOCK_REMOVALS OTHER_REMOVALS TOTAL_RETURN_TO_RIVER
    ENUMERATION_METHODS ADULT_PRESENCE JACK_PRESENCE START_DTT END_DTT NATURAL_ADULT_FEMALES
    NATURAL_ADULT_MALES EFFECTIVE_FEMALES WEIGHTED_PCT_SPAWN WATERSHED_CDE FWA_Watershed_CDE
    WATERBODY_ID POPULATION RUN_TYPE STREAM_ARRIVAL_DT_FROM STREAM_ARRIVAL_DT_TO
    START_SPAWN_DT_FROM START_SPAWN_DT_TO PEAK_SPAWN_DT_FROM PEAK_SPAWN_DT_TO END_SPAWN_DT_FROM
    END_SPAWN_DT_TO ACCURACY PRECISION INDEX_YN RELIABILITY ESTIMATE_STAGE ESTIMATE_CLASSIFICATION
    NO_INSPECTIONS_USED ESTIMATE_METHOD CREATED_DTT UPDATED_DTT ACT_ID POP_ID GFE_ID FULL_CU_IN
"""
TYPES = {
    1: "TRUE ABUNDANCE (TYPE-1)",
    2: "TRUE ABUNDANCE (TYPE-2)",
    3: "RELATIVE ABUNDANCE (TYPE-3)",
    4: "RELATIVE ABUNDANCE (TYPE-4)",
}
_EDGE_DAYS, _BUSY_EDGE = 2, 0.5
_MOST_UNWATCHED = 0.1


def nuseds_row(
    outcome: Outcome, year: int, cells: Mapping[str, object], own: Sequence[Qualifier]
) -> tuple[dict[str, object], list[Qualifier]]:
    """The row, with the study's own `cells`, and every reason for its type.

    Fish that passed a site include any taken above it, so they are a return, not spawners.
    """
    row = dict.fromkeys(COLUMNS.split()) | {**cells, "POPULATION": outcome.title}
    row |= {"ANALYSIS_YR": year, "ESTIMATE_STAGE": "Preliminary"}
    report = outcome.report
    if not (report and (run := report.run)):
        return row | {"ESTIMATE_CLASSIFICATION": "UNKNOWN"}, []
    result = report.headline
    cv = "undefined" if result.cv is None else f"{result.cv:.1%}"
    text = f"The CV is {cv}; the standard is {CV_STANDARD:.0%}."
    text += " A finding that needs attention puts its bias in doubt." * result.in_doubt
    reasons = [*_run_coverage(report, outcome.still_arriving), *own]
    reasons.append(Qualifier("PRECISION_ACCURACY", 1 if result.standard == "met" else 3, text))
    days, fish = list(pd.to_datetime(run[0]["date"]).dt.date), round(result.estimate)
    row |= {
        "TOTAL_RETURN_TO_RIVER": fish if fish >= 0 else None,
        "ADULT_PRESENCE": "PRESENT" if fish > 0 else "UNKNOWN",
        "START_DTT": days[0],
        "END_DTT": days[-1],
        "ESTIMATE_CLASSIFICATION": TYPES[max(reason.best_type for reason in reasons)],
    }
    return row, reasons


def _run_coverage(report: Report[Any], unfinished: bool) -> Iterator[Qualifier]:
    assert report.run
    daily = report.run[0]["estimate"]
    if unfinished:
        yield Qualifier("RUN_COVERAGE", 4, "The season has not ended.")
    if not daily.mean() > 0:
        yield Qualifier("RUN_COVERAGE", 4, "No net upstream run was seen.")
        return
    if len(tails := report.unwatched_days["estimate"]):
        share = tails.sum() / report.whole_run.estimate
        text = f"An estimated {share:.0%} of the run passed before or after the days watched."
        best = 1 if report.headline is report.result else 2 if share <= _MOST_UNWATCHED else 4
        yield Qualifier("RUN_COVERAGE", best, text)
        return
    for which, days in (("first", daily.head(_EDGE_DAYS)), ("last", daily.tail(_EDGE_DAYS))):
        share = days.mean() / daily.mean()
        text = f"Passage on the {which} two days was {share:.0%} of the season's average."
        yield Qualifier("RUN_COVERAGE", 4 if share > _BUSY_EDGE else 1, text)


def season_files(config: EstimatorConfig, through: date) -> dict[str, bytes]:
    """Each file's content by its path, with `/` between folders."""
    estimates = compute(config, through)
    outcomes, tables = estimates.outcomes, {}
    rows, notes = [], list[tuple[object, ...]]()
    with Snapshot(config.data_dir, estimates.revision) as snapshot:
        studies = config.with_unconfigured(snapshot)
        years = _years(studies, estimates)
        for study in studies:
            season = config.season(study, snapshot, through, outcomes)
            outcome = outcomes[study.name]
            for ending, frame in season.exports().items():
                tables[f"{file_name(study.name)}-{ending}"] = frame
            if own := season.nuseds():
                row, reasons = nuseds_row(outcome, years[study.name], *own)
                rows.append(row)
                notes += [(outcome.title, r.code, TYPES[r.best_type], r.text) for r in reasons]
                said = outcome.result.warnings if outcome.result else [outcome.reason]
                notes += [(outcome.title, "", "", text) for text in said]
    tables["nuseds.csv"] = pd.DataFrame(rows, columns=COLUMNS.split(), dtype=object)
    columns = ["population", "qualifier", "best_type_allowed", "reason"]
    tables["nuseds-reasons.csv"] = pd.DataFrame(notes, columns=columns)
    tables |= _for_next_year(outcomes, years)
    files = {f"results/{name}": content for name, content in export_files(estimates).items()}
    files["results/settings.toml"] = settings_toml(config).encode()
    return {name: frame_csv(frame).encode() for name, frame in tables.items()} | files


def _years(studies: Sequence[Study], estimates: Estimates) -> dict[str, int]:
    """A season is named for the year in which it began."""
    years = {study.name: start.year for study in studies if (start := study.dates[0])}
    for name, outcome in estimates.outcomes.items():
        if run := outcome.report and outcome.report.run:
            years.setdefault(name, pd.Timestamp(run[0]["date"].iloc[0]).year)
    usual = min(years.values(), default=estimates.through.year)
    return {study.name: years.get(study.name, usual) for study in studies}


def _for_next_year(
    outcomes: Mapping[str, Outcome], years: Mapping[str, int]
) -> Iterator[tuple[str, pd.DataFrame]]:
    totals = defaultdict(list)
    for name, year in years.items():
        if report := outcomes[name].report:
            # A forecast would take part of a run for the whole.
            if not outcomes[name].still_arriving:
                fish = round(report.whole_run.estimate), round(report.whole_run.se)
                totals[year].append((year, name, *fish))
            if report.run:
                yield f"{EARLIER}/{file_name(name)}-{year}.csv", report.days_to_keep
    for year, rows in totals.items():
        frame = pd.DataFrame(rows, columns=["year", "name", "estimate", "se"])
        yield f"{EARLIER}/totals-{year}.csv", frame
