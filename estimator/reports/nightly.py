"""Issues each day's summary once, and sends it until it has gone."""

import json
import logging
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Any

from estimator.alerts import notify
from estimator.reports.backlog import Patience
from estimator.reports.history import Summary, issued, summaries_folder
from estimator.reports.summary import write_summary
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.findings import Finding, attention
from fishway import clock
from fishway.storage.datadir import write_whole
from station import wire

logger = logging.getLogger(__name__)

RETRY_MS = 10 * clock.MINUTE
_DAY = timedelta(days=1)
_DAYS_AT_ONCE = 3
"""Catching up rests between turns, so that it does not hold up the live estimates."""
_LONGEST_CATCH_UP = timedelta(days=366)
_MAIL_FILE = "mail.json"
_UNSENT = "The summary has not been sent, and will be tried again"


def write_due_summaries(
    config: EstimatorConfig,
    problems: Callable[[], list[Finding]],
    patience: Patience | None = None,
) -> None:
    """Writes the summaries that are due, with the service's `problems` in them, and sends one.

    With `patience`, they wait a while for records that are on their way.
    """
    now = clock.to_utc(clock.now()).astimezone(config.zone)
    last = now.date() - (1 if now.time() >= config.summary.at else 2) * _DAY
    # One dated in the future, by a clock that has since been put right, holds nothing back.
    done = [summary for summary in issued(config) if summary.day <= last]
    day = done[0].day + _DAY if done else _first_day(config, last)
    day = max(day, last - _LONGEST_CATCH_UP, config.summary.first_day or date.min)
    missing = None
    if day <= last:
        if patience and (missing := patience.missing(config, last)) is None:
            return
        _enrol(config, since=day - _DAY)
    for _ in range(_DAYS_AT_ONCE):
        if day <= last:
            known = list(dict.fromkeys([*problems(), *mail_problems(config)]))
            write_summary(config, day, summaries_folder(config), known, missing=missing)
            done.insert(0, Summary(day, summaries_folder(config)))
            day += _DAY
    if done and day > last:
        _mail(config, done)


def mail_problems(config: EstimatorConfig) -> list[Finding]:
    """Why the latest summary has not reached each destination that lacks it."""
    return [
        attention("summary_unsent", f"{_UNSENT}: {state['error']}.")
        for name, state in _mail_state(config).items()
        if name in config.notify.destinations and state.get("error")
    ]


def _first_day(config: EstimatorConfig, last: date) -> date:
    """That on which data first arrived; or `last`, if they came since but reach back to it."""
    with Snapshot(config.data_dir) as snapshot:
        if (arrived := snapshot.view.first_stored()) is None:
            return last + _DAY
        midnight = clock.from_printed(datetime.combine(last + _DAY, time()))
        older = snapshot.arrivals.has_records(wire.EARLIEST, midnight - 1)
    first = clock.to_utc(arrived).astimezone(config.zone).date()
    return min(first, last) if older else first


def _mail(config: EstimatorConfig, summaries: list[Summary]) -> None:
    """Each destination gets the newest alone, with a line on any that it missed."""
    newest, now = summaries[0], clock.now()
    states = _enrol(config, since=newest.day - _DAY)
    for name in config.notify.destinations:
        state = states[name]
        if state["sent"] == str(newest.day) or 0 <= now - state.get("tried", 0) < RETRY_MS:
            continue
        missed = [summary.day for summary in summaries[1:] if str(summary.day) > state["sent"]]
        try:
            text = newest.file(".txt").read_text(encoding="utf-8")
            # An earlier release wrote none.
            html = newest.mail.read_text(encoding="utf-8") if newest.mail.exists() else None
            if missed:
                days = " to ".join(map(str, sorted({missed[-1], missed[0]})))
                line = f"Not sent: {days}. Each day's summary is on the dashboard."
                text += f"\n\n{line}"
                html = html and html.replace("</main>", f"<p>{line}</p></main>")
            is_partial = (newest.record() or {}).get("partial")
            subject = f"Fishway summary for {newest.day}" + " (partial)" * bool(is_partial)
            files = [newest.page, newest.workbook]
            notify.send(config.notify, subject, text, html=html, attachments=files, only=name)
            states[name] = {"sent": str(newest.day)}
        except (notify.SendFailed, OSError) as error:
            logger.warning("the summary for %s was not sent: %s", newest.day, error)
            states[name] = {"sent": state["sent"], "tried": now, "error": str(error)}
        _save(config, states)


def _enrol(config: EstimatorConfig, since: date) -> dict[str, dict[str, Any]]:
    """A new destination is owed only the days after `since`."""
    states = _mail_state(config)
    if new := [name for name in config.notify.destinations if name not in states]:
        states |= {name: {"sent": str(since)} for name in new}
        _save(config, states)
    return states


def _mail_state(config: EstimatorConfig) -> dict[str, dict[str, Any]]:
    """If the file is lost or damaged, the worst is that the newest summary goes twice."""
    try:
        states = json.loads((summaries_folder(config) / _MAIL_FILE).read_bytes())
        return {name: state for name, state in states.items() if isinstance(state["sent"], str)}
    except (OSError, ValueError, AttributeError, LookupError, TypeError):
        return {}


def _save(config: EstimatorConfig, states: dict[str, dict[str, Any]]) -> None:
    write_whole(summaries_folder(config) / _MAIL_FILE, json.dumps(states, indent=1).encode())
