"""Makes one round of the studies' gauges. A gauge that fails holds up no other."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from estimator.actions.effects import Done, nothing_changed
from estimator.gauges.agencies import daily_means, key_header
from estimator.gauges.client import LIMITS, Client, FetchFailed, Limits
from estimator.gauges.schedule import (
    Attempts,
    each_day,
    load_attempts,
    requests_for,
    save_attempts,
)
from estimator.gauges.stored import StudyReadings, readings_by_source, store_readings
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from estimator.tables.river import Discharge
from fishway import clock
from fishway.storage.datadir import Handler

logger = logging.getLogger(__name__)

Occasion = Literal["if due", "now", "afresh"]
"""`now` does not wait for the schedule. `afresh` also asks for every day, even if withdrawn."""


@dataclass
class Round:
    config: EstimatorConfig
    submit: Handler
    occasion: Occasion = "if due"
    stop: threading.Event = field(default_factory=threading.Event)
    limits: Limits = LIMITS

    def run(self) -> dict[str, Done]:
        """Fetch and store what each study needs, and return what came of it, by study.

        A failure is kept for `gauge_findings`, and is not raised. Raises Stopping at shutdown.
        """
        with Snapshot(self.config.data_dir) as snapshot:
            groups = readings_by_source(self.config, snapshot)
        done = {}
        for source, studies in groups.items():
            active = []
            for held in studies:
                if held.is_withdrawn and self.occasion != "afresh":
                    done[held.study] = nothing_changed(f"{held.study}'s readings are withdrawn")
                else:
                    active.append(held)
            if active:
                done |= self._fetch(source, active)
        return done

    def _fetch(self, source: str, studies: Sequence[StudyReadings]) -> dict[str, Done]:
        data_dir, now, gauge = self.config.data_dir, clock.now(), studies[0].gauge
        attempts = load_attempts(data_dir, source)
        days = self._wanted(studies, attempts)
        asking_for = {f"{held.study} {held.year}" for held in studies}
        if why := self._why_not(attempts, days, asking_for):
            return {
                held.study: nothing_changed(f"gauge {gauge} was not asked for {held.study}, {why}")
                for held in studies
            }
        attempts.begin(now, asking_for)
        save_attempts(data_dir, source, attempts)
        rows = self._ask(studies, days, attempts)
        done = {s.study: store_readings(self.config, self.submit, s, rows) for s in studies}
        attempts.note_readings((row.date for row in rows), self.config.today())
        save_attempts(data_dir, source, attempts)
        for each in done.values():
            logger.info("%s", each.text)
        return done

    def _wanted(self, studies: Sequence[StudyReadings], attempts: Attempts) -> set[date]:
        today = self.config.today()
        if self.occasion == "afresh":
            attempts.empty_answers.clear()
            return {day for held in studies for day in attempts.wanted(held.season, (), today)}
        return {day for held in studies for day in attempts.wanted(held.season, held.rows, today)}

    def _why_not(self, attempts: Attempts, days: set[date], asking_for: set[str]) -> str:
        now = clock.now()
        if not days:
            return "which lacks no whole day of its season"
        if attempts.must_wait(now):
            until = clock.to_utc(attempts.not_before).astimezone(self.config.zone)
            return f"since its service asked for no request before {until:%Y-%m-%d %H:%M}"
        if self.occasion == "if due" and not attempts.is_due(now, asking_for):
            return "since it is not due"
        return ""

    def _ask(
        self, studies: Sequence[StudyReadings], days: set[date], attempts: Attempts
    ) -> list[Discharge]:
        """Return the days' means, as far as the first failure. `attempts` notes how it went."""
        gauge, zone = studies[0].gauge, self.config.zone
        rows: list[Discharge] = []
        try:
            headers = next(filter(None, (key_header(held.settings) for held in studies)), {})
            client = Client(studies[0].address, headers, self.limits, self.stop)
            for span in requests_for(days):
                rows += daily_means(client, gauge, span, zone)
                empty = set(each_day(span)) - {row.date for row in rows}
                attempts.note_empty(empty, self.config.today())
        except FetchFailed as failure:
            logger.warning("gauge %s could not be fetched: %s", gauge, failure)
            attempts.fail(str(failure), failure.not_before)
        else:
            attempts.succeed(zone)
        return rows
