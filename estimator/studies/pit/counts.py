"""A PIT study's account of the hatchery's counts, from the tags and the field log.

The rules:
- Only entries change how the counts are read: the crew's, and those that open questions assume.
- Where the tags favour another explanation, the crew are asked. Each answer is an entry.
- The likeliest explanation is assumed only once the odds clearly favour it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from estimator.ledger.decisions import LogEntry
from estimator.ledger.field_log import Event
from estimator.ledger.questions import Question
from estimator.methods.checks import Flags, Floats
from estimator.methods.pit.counts import Cause, CountAccount
from estimator.methods.pit.explanations import Explanation, Kind, explain
from estimator.studies.pit import events
from estimator.studies.pit.count_questions import CountQuestions
from estimator.studies.pit.effort import StudyEffort
from estimator.studies.pit.tables import HatcheryCount

RETURN_DAYS = 3
"""A tag that is away from the hatchery this long, over a counting day, has swum in again."""
ASK_ODDS = -1.0
"""The log of the odds above which an explanation is put to the crew."""
_MOST_QUESTIONS = 8
_LONGEST_WAIT, _MOST_MISSED = 60, 90
_SETS_ASIDE: dict[Event, Cause] = {
    events.GATE_SHUT: "gate",
    events.COUNT_WRONG: "wrong",
    events.TAGS_MISSED: "unread",
}
_WHOLE_SEASON: dict[Kind, Event] = {
    "wait": events.FISH_WAIT,
    "totals": events.RUNNING_TOTALS,
    "crowding": events.CROWDING,
}


@dataclass(frozen=True)
class CountReading:
    """The counts, as a list of `entries` has them read."""

    effort: StudyEffort
    passages: pd.DataFrame
    """This season's adults."""
    weights: "pd.Series[float]"
    """By tag, of those that stand for the run."""
    counts: Sequence[HatcheryCount]
    noticed: Floats
    """By day: the share of fish that came while the hatchery's array could read."""
    steady_share: bool
    """Whether those tags are a steady share of the run, so that they can check the counts."""
    seed: int
    entries: tuple[LogEntry, ...]

    def of(self, event: Event) -> list[LogEntry]:
        """Return the entries of one kind."""
        return [entry for entry in self.entries if entry.event == event.key]

    @property
    def wait(self) -> float | None:
        """The mean days from the antenna to the count, or None if nothing states it."""
        logged = self._value_of(events.FISH_WAIT, _LONGEST_WAIT)
        return self.effort.study.count_wait_days if logged is None else logged

    @cached_property
    def adults(self) -> pd.DataFrame:
        """The `passages`. A fish that was read at a shut gate arrives when it is next read."""
        adults = self.passages
        if not self.of(events.GATE_SHUT):
            return adults
        reads = self._swim_ins
        reads = reads[reads["day"] >= reads["tag"].map(adults["hatchery_day"]).astype(float)]
        later = reads.groupby("tag")["day"].min().reindex(adults.index)
        return adults.assign(hatchery_day=later.fillna(adults["hatchery_day"]))

    @cached_property
    def second_swim_ins(self) -> Floats:
        """By day: the weighted swim-ins of tags that stand for the run, and had come in before."""
        study = self.effort.study
        days = self._swim_ins[self._swim_ins["tag"].isin(self.weights.index)]
        by_tag = days.groupby("tag")["day"]
        before, counted = by_tag.shift(), [count.date.toordinal() for count in self.counts]
        away = days["day"] - before >= RETURN_DAYS + 2 * (self.wait or 0)
        over_a_count = np.searchsorted(counted, days["day"]) > np.searchsorted(counted, before)
        passing = by_tag.transform("size") < study.shed_after_days
        again = days[away & over_a_count & passing & study.recycled_fish]
        return self.effort.by_day(again["day"], self.weights[again["tag"]])

    @cached_property
    def account(self) -> CountAccount:
        """Every count, with the tags that it can be set against."""
        effort, arrived = self.effort, self.adults["hatchery_day"].dropna()
        of_the_run = arrived.index.isin(self.weights.index)
        own = arrived[of_the_run]
        account = CountAccount(
            days=effort.day_of([count.date.toordinal() for count in self.counts]),
            fish=np.array([count.fish for count in self.counts], dtype=float),
            arrivals=effort.by_day(own, self.weights[own.index]) + self.second_swim_ins,
            noticed=self.noticed,
            others=effort.by_day(arrived[~of_the_run]),
            wait=self.wait or 0,
        ).with_gaps_set_aside()
        if totals := self.of(events.RUNNING_TOTALS):
            first_day = min(entry.first_day for entry in totals)
            since = int(account.days.searchsorted((first_day - effort.study.start).days))
            account = account.differenced(since) if account.could_be_totals(since) else account
        for event, cause in _SETS_ASIDE.items():
            account = account.setting_aside(cause, account.covering(self._days_of(event)))
        if percent := self._value_of(events.CROWDING, _MOST_MISSED):
            account = account.crowded(percent / 100)
        return self._with_moves(account)

    def explanations(self) -> list[Explanation]:
        """Return the explanations that no entry has settled, likeliest first."""
        account, vouched = self.account, self._days_of(events.COUNTS_RIGHT)
        settled = {kind for kind, event in _WHOLE_SEASON.items() if vouched[0] or self.of(event)}
        if self.wait is not None:
            settled.add("wait")
        tested, doubted = self.effort.hatchery.tested, ~vouched[account.days]
        found = explain(account, tested, doubted, steady_share=self.steady_share)
        return [each for each in found if each.kind not in settled]

    def _with_moves(self, account: CountAccount) -> CountAccount:
        study = self.effort.study
        known = study.hatchery_efficiency
        # Antennas in series measure the season's mean efficiency, whatever its steps.
        if (study.array[-1].in_series and not known) or not self.steady_share:
            return account
        moves = self.effort.moves(len(study.array) - 1)
        rng = np.random.default_rng([self.seed, 3])
        return account.stepped(moves, known.estimate if known else 1, rng)

    def _value_of(self, event: Event, most: float) -> float | None:
        values = [entry.value for entry in self.of(event) if entry.value is not None]
        return min(max(values[-1], 0), most) if values else None

    def _days_of(self, event: Event) -> Flags:
        return self.effort.days_in(self.of(event))

    @cached_property
    def _swim_ins(self) -> pd.DataFrame:
        """Each `tag` and `day` that the hatchery's array read while the gate was open."""
        effort, reads = self.effort, self.effort.reads
        open_days = np.flatnonzero(~self._days_of(events.GATE_SHUT))
        own = reads["array"] == len(effort.study.array) - 1
        own &= reads["day"].isin(open_days + effort.study.start.toordinal())
        return reads.loc[own, ["tag", "day"]].drop_duplicates().sort_values("day")


def question_counts(logged: CountReading) -> tuple[CountReading, list[Question]]:
    """Return the reading that is used, and the questions whose assumed answers it follows."""
    reading, questions = logged, list(_gates_left_shut(logged))
    answered = {entry.question for entry in logged.entries}
    for _ in range(_MOST_QUESTIONS):
        found = reading.explanations()
        if not found or found[0].odds < ASK_ODDS:
            break
        question = CountQuestions(reading.effort, reading.account).about(found)
        entries = {choice.key: choice.decision for choice in question.choices}
        if question.id in answered:
            # The crew chose another explanation, which rules this one out.
            entry = entries[events.COUNTS_RIGHT.key]
        else:
            entry = entries[question.assumed]
            questions.append(question)
        assert isinstance(entry, LogEntry)
        reading = replace(reading, entries=(*reading.entries, entry))
    return reading, questions


def _gates_left_shut(logged: CountReading) -> Iterator[Question]:
    for entry in logged.of(events.GATE_SHUT):
        if question := CountQuestions(logged.effort, logged.account).about_open_period(entry):
            yield question
