"""What was said before: the summaries that were issued, and finished seasons."""

import json
import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from estimator.methods.projection.project import QUANTILES
from estimator.presentation.tables import frame_csv
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates
from fishway.storage.datadir import write_whole


@dataclass(frozen=True)
class Summary:
    """One day's files. The page is written last, so the others are there if it is."""

    day: date
    folder: Path

    @property
    def page(self) -> Path:
        return self.file(".html")

    @property
    def workbook(self) -> Path:
        return self.file(".xlsx")

    @property
    def tables(self) -> Path:
        return self.file("-csv.zip")

    @property
    def mail(self) -> Path:
        """The mail's HTML. It has its own ending, since scripts take any `*.html` for a page."""
        return self.file(".mail")

    def file(self, ending: str) -> Path:
        return self.folder / f"{self.day}{ending}"

    def record(self) -> dict[str, Any] | None:
        """Its `results` and `provenance`, or None if their file is lost or damaged."""
        try:
            record = json.loads(self.file(".json").read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) and "provenance" in record else None


def summaries_folder(config: EstimatorConfig) -> Path:
    return config.data_dir / "summaries"


def season_folder(config: EstimatorConfig, name: str) -> Path:
    """Where a closed season's final summary and exports are kept."""
    return config.data_dir / "seasons" / file_name(name)


def issued(config: EstimatorConfig) -> list[Summary]:
    """Newest first."""
    found = []
    for page in summaries_folder(config).glob("????-??-??.html"):
        try:
            found.append(Summary(date.fromisoformat(page.stem), page.parent))
        except ValueError:
            continue
    return sorted(found, key=lambda summary: summary.day, reverse=True)


def last_record(
    config: EstimatorConfig, before: date = date.max, revision: int | None = None
) -> dict[str, Any] | None:
    """Of the newest summary for a day before `before`, and from no later than `revision`."""
    for summary in issued(config):
        record = summary.record() if summary.day < before else None
        if record and (revision is None or record["provenance"]["revision"] <= revision):
            return record
    return None


def nights(config: EstimatorConfig, name: str, since: date, *, final: bool) -> list[dict[str, Any]]:
    """Oldest first: the `date` and figures that each summary gave for one estimate.

    They are its projection's if `final`, and otherwise its own.
    """
    found = (_figures(s) for s in reversed(issued(config)) if s.day >= since)
    return [night[name, final] for night in found if (name, final) in night]


# An issued summary never changes, and each record is large.
@lru_cache(maxsize=1024)
def _figures(summary: Summary) -> dict[tuple[str, bool], dict[str, Any]]:
    results = (summary.record() or {}).get("results", {})
    return {
        (name, final): {"date": summary.day} | {key: found.get(key) for key in QUANTILES}
        for name, result in results.items()
        for final, found in ((True, result.get("projection")), (False, result))
        if found and found["estimate"] is not None
    }


def keep_finished(config: EstimatorConfig, estimates: Estimates) -> None:
    """Files the daily run of each study that is over. A later correction replaces it."""
    for name, outcome in estimates.outcomes.items():
        if not outcome.still_arriving and outcome.report and (run := outcome.report.run):
            year = run[0]["date"].iloc[0].year
            path = config.finished_seasons_dir / f"{file_name(name)}-{year}.csv"
            content = frame_csv(outcome.report.days_to_keep).encode()
            if not path.exists() or path.read_bytes() != content:
                write_whole(path, content)


def file_name(name: str) -> str:
    """Replace the characters that are unsafe in a file name."""
    return re.sub(r"[^\w.-]|^\.", "_", name)
