"""The seasons that have been closed, and the daily runs of earlier seasons.

A season's id is the year in which it began. Its closing is its first revision, and each later
change to its results is another.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple

from estimator.store.scope import Scope
from estimator.store.view import View
from estimator.store.writer import Store
from fishway import clock

Results = dict[str, dict[str, Any]]
"""The headline of each estimate, by its name."""
LOOSE_HISTORY = "loose history"
"""In `progress` until an upgraded store has taken in the earlier seasons that it had as files."""
_COLUMNS = ("name", "start", "through", "settings", "results", "who")


class SeasonRevision(NamedTuple):
    revision: int
    at: datetime
    results: Results


@dataclass(frozen=True)
class ClosedSeason:
    name: str
    start: date
    through: date
    settings: dict[str, Any]
    """Those of its studies, as they stood in the configuration."""
    who: str
    revisions: Sequence[SeasonRevision]
    """Its closing, and then each change to its results."""

    @property
    def closing(self) -> SeasonRevision:
        """When it was closed, and with which results."""
        return self.revisions[0]

    @property
    def results(self) -> Results:
        """Its results, with any correction made since the closing."""
        return self.revisions[-1].results


class RunFile(NamedTuple):
    """A file with an earlier season's daily run."""

    is_kept: bool
    """Whether the service wrote it. One that staff supplied stands over it."""
    name: str


class Seasons:
    def __init__(self, view: View) -> None:
        self._view = view

    @cached_property
    def closed(self) -> dict[str, ClosedSeason]:
        """By id, oldest first. Of one that was closed twice, the later closing."""
        execute, latest = self._view.execute, self._view.revision
        query = f"""SELECT {", ".join(_COLUMNS)}, at, revision FROM seasons
                    JOIN revisions USING (revision) WHERE revision <= ? ORDER BY start, revision"""
        since = """SELECT revision, at, results FROM season_results JOIN revisions USING (revision)
                   WHERE name = ? AND revision BETWEEN ? AND ? ORDER BY revision"""
        found = {}
        for name, start, through, settings, results, who, at, revision in execute(query, [latest]):
            rows = [(revision, at, results), *execute(since, (name, revision, latest))]
            revisions = [SeasonRevision(n, clock.to_utc(t), json.loads(r)) for n, t, r in rows]
            days = date.fromisoformat(start), date.fromisoformat(through)
            found[name] = ClosedSeason(name, *days, json.loads(settings), who, revisions)
        return found

    @cached_property
    def run_files(self) -> dict[RunFile, bytes]:
        """The content of each file of an earlier season's run. Those that were kept come first."""
        query = """SELECT is_kept, name, content, max(id) FROM earlier_runs WHERE revision <= ?
                   GROUP BY is_kept, name ORDER BY is_kept DESC, name"""
        rows = self._view.execute(query, [self._view.staff_revision])
        return {RunFile(bool(kept), name): data for kept, name, data, _ in rows if data is not None}


def store_season(store: Store, season: Mapping[str, str]) -> int:
    """Store a closing, given the text of each of its columns, and return its revision."""
    with store.transaction() as transaction:
        transaction.add("seasons", _COLUMNS, [[season[name] for name in _COLUMNS]], Scope())
    return transaction.revision


def store_season_results(store: Store, name: str, results: Results) -> None:
    """Store that a closed season's results have changed."""
    with store.transaction() as transaction:
        row = (name, json.dumps(results))
        transaction.add("season_results", ("name", "results"), [row], Scope("upkeep"))


def store_run_files(store: Store, files: Mapping[RunFile, bytes | None]) -> None:
    """Store new versions of earlier seasons' files. None says that a file has been removed."""
    with store.transaction() as transaction:
        rows = [(*file, content) for file, content in files.items()]
        transaction.add("earlier_runs", ("is_kept", "name", "content"), rows, Scope())
        if transaction.execute("DELETE FROM progress WHERE work = ?", [LOOSE_HISTORY]).rowcount:
            # The summaries that were issued before the upgrade rested on these files.
            transaction.execute("UPDATE earlier_runs SET revision = 0")
