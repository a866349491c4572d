"""When a gauge is asked, and for which days. The rules:

- A gauge is asked at 01:00, in time for the nightly summary, and at 13:00, by local time. It is
  asked sooner only for a study or a season that it has not been asked for yet.
- After a failure it is asked in 1, 2, 4 and 8 hours, and then every 12. `Retry-After` can make
  any wait longer, and holds for the command too.
- It is asked for whole days: those that a study lacks, and the last three, which are often revised.
- A day that is over two weeks old is given up once three more answers have lacked it.

What was tried is kept in a file beside the store, so that a restart repeats nothing.
"""

from collections.abc import Collection, Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import BaseModel, TypeAdapter, ValidationError

from estimator.ledger.book import Days
from fishway import clock
from fishway.storage.datadir import write_whole

FILE_NAME = "gauges.json"
_TURNS = (time(1), time(13))
_LONGEST_WAIT_HOURS = 12
_REVISED_FOR = timedelta(3)
_AWAITED_FOR, _LAST_TRIES = timedelta(14), 3
_LONGEST_REQUEST = timedelta(31)
_DAY = timedelta(1)


class Attempts(BaseModel):
    """What has come of asking one gauge at one address. Times are as `clock.now`."""

    last_try: int = 0
    next_try: int = 0
    not_before: int = 0
    """What the service asked for, with `Retry-After`."""
    failures: int = 0
    """In a row."""
    cause: str = ""
    """That of the last failure, until a round succeeds."""
    fruitless: int = 0
    """The rounds in a row that brought no recent reading, whether or not they failed."""
    answered_on: date | None = None
    """The day of the last round that succeeded."""
    empty_answers: dict[date, int] = {}
    """How many answers have lacked each day, since it was no longer awaited."""
    asked_for: set[str] = set()
    """Each study and season of the last round."""

    def is_due(self, now: int, asking_for: set[str]) -> bool:
        """Say whether the service should ask now, for these studies and seasons."""
        is_for_more = not self.failures and not asking_for <= self.asked_for
        was_clock_ahead = self.last_try > now + clock.DAY
        return now >= self.next_try or is_for_more or was_clock_ahead

    def must_wait(self, now: int) -> bool:
        """Say whether the agency's service has asked to be left alone for now."""
        return self.last_try - clock.DAY <= now < self.not_before

    def begin(self, now: int, asking_for: set[str]) -> None:
        """Note a round before it is made, so that one which is killed still causes a wait."""
        self.last_try, self.asked_for, self.not_before = now, asking_for, 0
        self.next_try = now + min(2**self.failures, _LONGEST_WAIT_HOURS) * clock.HOUR

    def fail(self, cause: str, not_before: int) -> None:
        """Note that the round has failed."""
        self.failures, self.cause, self.not_before = self.failures + 1, cause, not_before
        self.next_try = max(self.next_try, not_before)

    def succeed(self, zone: ZoneInfo) -> None:
        """Note that every request of the round was answered."""
        began = clock.to_utc(self.last_try).astimezone(zone)
        days = began.date(), began.date() + _DAY
        turns = (datetime.combine(day, turn, zone) for day in days for turn in _TURNS)
        self.next_try = clock.from_utc(next(turn for turn in turns if turn > began))
        self.failures, self.cause, self.answered_on = 0, "", began.date()

    def note_empty(self, days: Iterable[date], today: date) -> None:
        """Note days that were asked for, and have no reading."""
        for day in days:
            if today - day > _AWAITED_FOR:
                self.empty_answers[day] = self.empty_answers.get(day, 0) + 1

    def note_readings(self, days: Iterable[date], today: date) -> None:
        """Note the days for which a round brought readings."""
        is_reporting = any(today - day <= _REVISED_FOR for day in days)
        self.fruitless = 0 if is_reporting else self.fruitless + 1

    def wanted(self, season: Days, held: Collection[date], today: date) -> set[date]:
        """Return the days of a season to ask for, given those that are `held`."""
        past = set(each_day((season[0], min(season[1], today - _DAY))))
        given_up = {day for day, answers in self.empty_answers.items() if answers >= _LAST_TRIES}
        lacking = past.difference(held, given_up)
        # An outage seldom starts or ends at midnight, so the days beside one are incomplete.
        beside = {day + step for day in lacking for step in (-_DAY, _DAY)}
        settled = min(self.answered_on or today, today) - _REVISED_FOR
        recent = {day for day in past if day >= settled}
        return (past - given_up) & (lacking | beside | recent)


def each_day(days: Days) -> list[date]:
    """Return every day from the first to the last."""
    return [days[0] + timedelta(n) for n in range((days[1] - days[0]).days + 1)]


def requests_for(days: Iterable[date]) -> list[Days]:
    """Group days into requests of at most a month. Days that lie close together share one.

    >>> [(a.day, b.day) for a, b in requests_for(date(2026, 10, n) for n in (1, 2, 4, 20))]
    [(1, 4), (20, 20)]
    """
    spans: list[Days] = []
    for day in sorted(days):
        if spans and day - spans[-1][1] <= _REVISED_FOR and day - spans[-1][0] < _LONGEST_REQUEST:
            spans[-1] = spans[-1][0], day
        else:
            spans.append((day, day))
    return spans


_ALL_ATTEMPTS = TypeAdapter(dict[str, Attempts])


def load_attempts(data_dir: Path, name: str) -> Attempts:
    """Return what has been tried under this name."""
    return _load_all(data_dir).get(name) or Attempts()


def save_attempts(data_dir: Path, name: str, attempts: Attempts) -> None:
    """Keep what has been tried under this name."""
    content = _ALL_ATTEMPTS.dump_json(_load_all(data_dir) | {name: attempts}, indent=1)
    write_whole(data_dir / FILE_NAME, content)


def _load_all(data_dir: Path) -> dict[str, Attempts]:
    try:
        return _ALL_ATTEMPTS.validate_json((data_dir / FILE_NAME).read_bytes())
    except (FileNotFoundError, ValidationError):
        # The readings themselves are in the store, so starting again costs one round.
        return {}
