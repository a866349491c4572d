"""A PIT study's two samples, the marks and the hatchery's catch, as far as its effort allows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from estimator.ledger.questions import Question
from estimator.methods.checks import Floats, Indices
from estimator.methods.pit.counts import CountAccount
from estimator.methods.pit.passage import Counts, Passage, Trials, Watch, fit_passage
from estimator.methods.pit.travel import Travel, fit_travel
from estimator.methods.result import NotEstimable
from estimator.studies.periods import day_label, period_label, period_of
from estimator.studies.pit.counts import CountReading, question_counts
from estimator.studies.pit.efficiency import ArrayEvidence
from estimator.studies.pit.effort import StudyEffort
from estimator.studies.pit.groups import Groups, Weights, as_equal_tags
from estimator.studies.pit.marks import Marks, stand_for_the_run
from estimator.studies.pit.study import PitStudy
from estimator.studies.pit.tables import HatcheryCount


@dataclass
class Samples:
    """`counts` are in order of date."""

    effort: StudyEffort
    evidence: ArrayEvidence
    groups: Groups
    counts: Sequence[HatcheryCount]
    seed: int

    @property
    def study(self) -> PitStudy:
        """The study's settings."""
        return self.effort.study

    @property
    def reading(self) -> CountReading:
        """The counts as the field log, and the open `questions`, have them read."""
        return self._questioned[0]

    @property
    def questions(self) -> list[Question]:
        """Those that are open about the counts."""
        return self._questioned[1]

    @property
    def account(self) -> CountAccount:
        """Every count, with the tags that it can be set against."""
        return self.reading.account

    @cached_property
    def adults(self) -> pd.DataFrame:
        """This season's `passages`, each with its `weight`."""
        return self.reading.adults.assign(weight=self._weights.by_tag)

    @cached_property
    def marks(self) -> Marks:
        """The marks, each with its chance of being a recapture."""
        adults, usable = self.adults, np.append(self.usable, 0)
        arrival = self.effort.day_of(adults["hatchery_day"].fillna(self._first + self.effort.days))
        due = self.travel.due[self.effort.day_of(adults["first_day"])]
        return Marks(self.study, adults.assign(recaptured=usable[arrival], due=due), self.groups)

    @cached_property
    def usable(self) -> Floats:
        """By day of arrival: the chance of being in a count that is used."""
        return self.account.counted_in @ self.account.used

    @cached_property
    def recounted(self) -> tuple[float, float]:
        """The share of the counts that were fish swimming in again, and its SE."""
        swim_ins = float(self.account.arrivals @ self.usable)
        share = self.reading.second_swim_ins @ self.usable / max(swim_ins, 1)
        return float(share), float(np.sqrt(share * (1 - share) / max(swim_ins, 1)))

    @cached_property
    def catch(self) -> Floats:
        """By count: the fish that came in for the first time while the array could read them."""
        account = replace(self.account, others=self._arrivals(self.marks.trucked))
        return account.compared()[1] * (1 - self.recounted[0])

    @property
    def unread_cv(self) -> float:
        """The error of the whole `catch` from the hours in which the array could not read."""
        account = self.account
        doubt = account.fish * account.mean_by_count(self._noticed[1])
        return float(np.where(account.used, doubt, 0).sum() / max(self.catch.sum(), 1))

    @property
    def weights_cv(self) -> float:
        """The error of the marks' recovery rate from weights that were fitted."""
        if (draws := self._weights.draws) is None:
            return 0.0
        marks = self.marks.marks
        draws = draws[self.adults.index.get_indexer(marks.index)]
        return float(np.log(marks["recaptured"].to_numpy() @ draws / draws.sum(axis=0)).std())

    @property
    def least_run(self) -> float:
        """The different fish that the hatchery counted, in the counts that are used."""
        fish = self.account.fish[self.account.used].sum() - self._arrivals(self.marks.trucked).sum()
        return float(fish * (1 - self.recounted[0]))

    @cached_property
    def travel(self) -> Travel:
        """Of the marks that stand for the run."""
        marks = self._of_the_run[self._of_the_run["marked"]]
        arrived = (marks["hatchery_day"] - self._first).to_numpy(float)
        passed, weights = self.effort.day_of(marks["first_day"]), marks["weight"].to_numpy()
        readable = self.account.readable / max(np.max(self.account.efficiency), 1)
        return fit_travel(passed, arrived, weights, readable, self.usable, self._rng(1))

    @cached_property
    def passage(self) -> Passage:
        """The shape of the run at the marking array."""
        return fit_passage(*self._passage_evidence(), self.travel, self._rng(2))

    @cached_property
    def run_marks(self) -> pd.DataFrame:
        """The marks whose days are the run's."""
        marks = self.marks.marks
        own = marks[marks.index.isin(self._of_the_run.index)]
        return own if len(own) else marks

    @property
    def read_and_used(self) -> Floats:
        """By day: the share of arrivals that the array could read; 0 if its reads are doubted."""
        doubted = ~self.account.without("outage", "unread")
        return np.asarray(self._noticed[0] * (self.account.counted_in @ doubted < 0.5))

    def matrix(self) -> pd.DataFrame:
        """Return the recapture table of the counts that are used."""
        used = self.account.used
        days = self.account.days[used] + self._first
        counted_in = self.account.counted_in[:, used]
        return recapture_matrix(self.study, self.marks.marks, days, self.catch[used], counted_in)

    def _passage_evidence(self) -> tuple[Watch, Trials, Trials, Counts]:
        effort, account, lower = self.effort, self.account, self.effort.marking
        marks = self.run_marks
        watch = Watch(
            elapsed=lower.by_day(lower.elapsed),
            watched=lower.by_day(lower.up),
            marks=effort.by_day(marks["first_day"], marks["weight"]),
            rise=self.evidence.rise,
            changes=self.evidence.changes(),
        )
        came = self._of_the_run.dropna(subset="hatchery_day")
        day, weight = came["hatchery_day"], came["weight"]
        arrivals = Trials(effort.by_day(day, weight), effort.by_day(day, weight * came["marked"]))
        known = self.evidence.known_passages(self.marks.trucked)
        known = known[(watch.watched > 0.9)[effort.day_of(known["day"])]]
        trials = Trials(effort.by_day(known["day"]), effort.by_day(known["day"], known["detected"]))
        trusted = account.without("unknown", "gate", "wrong")
        return (
            watch,
            arrivals,
            trials,
            Counts(account.fish[trusted], account.counted_in[:, trusted]),
        )

    @property
    def _first(self) -> int:
        return self.study.start.toordinal()

    @cached_property
    def _questioned(self) -> tuple[CountReading, list[Question]]:
        effort, adults = self.effort, self.groups.adults
        of_the_run = stand_for_the_run(adults)
        weights = as_equal_tags(self.groups.stated_weights[of_the_run])
        is_uneven = adults.loc[of_the_run, "tagged_as_adult"].any() or self.groups.need_fitting
        logged = CountReading(
            effort,
            adults,
            weights,
            self.counts,
            noticed=self._noticed[0],
            steady_share=not is_uneven,
            seed=self.seed,
            entries=tuple(effort.log.entries),
        )
        return question_counts(logged)

    @cached_property
    def _weights(self) -> Weights:
        if not self.groups.need_fitting:
            return Weights(self.groups.stated_weights)
        tags = self.reading.weights.index
        return self.groups.fitted_weights(self.effort, self.account, tags, self._rng(4))

    @cached_property
    def _of_the_run(self) -> pd.DataFrame:
        tags = self.adults.loc[self.reading.weights.index]
        return tags.assign(weight=as_equal_tags(tags["weight"]))

    @cached_property
    def _noticed(self) -> tuple[Floats, Floats]:
        return self.effort.hatchery.share_of_fish(self.effort.hatchery_arrivals, self._rng(0))

    def _arrivals(self, adults: pd.DataFrame) -> Floats:
        return self.effort.by_day(adults["hatchery_day"].dropna())

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])


def recapture_matrix(
    study: PitStudy, marks: pd.DataFrame, days: Indices, fish: Floats, counted_in: Floats
) -> pd.DataFrame:
    """Return the SPAS layout. Rows are named by their first day, columns by their last count.

    `fish` were counted on `days`. `counted_in` shares each day's arrivals among those counts.
    """
    arrival = (marks["hatchery_day"] - study.start.toordinal()).fillna(len(counted_in))
    shares = np.pad(counted_in, ((0, 1), (0, 0)))[arrival.to_numpy(int)]
    shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
    periods, row = np.unique(period_of(study, marks["first_day"]), return_inverse=True)
    by_count = np.zeros((len(periods) + 1, len(days) + 1))
    np.add.at(by_count, row, shares * marks["weight"].to_numpy()[:, None])
    by_count[-1, :-1] = fish - by_count[:-1, :-1].sum(axis=0)
    if by_count[-1].sum() < -1e-6:
        raise NotEstimable(
            f"The hatchery counts add up to {fish.sum():,.0f}, fewer than the "
            f"{by_count[:-1, :-1].sum():,.0f} marked fish read there. Correct the counts."
        )

    # A column ends at its period's last count, provided that neither it nor what follows is left
    # with no fish, or fewer than its recaptures: a fish can be read one day and sorted the next.
    unmarked, counted = by_count[-1, :-1].cumsum(), fish.cumsum()
    ends: list[int] = []
    unmarked_before = counted_before = 0
    for end in np.flatnonzero(np.diff(period_of(study, days))):
        if (
            unmarked_before <= unmarked[end] <= unmarked[-1]
            and counted_before < counted[end] < counted[-1]
        ):
            ends.append(int(end))
            unmarked_before, counted_before = unmarked[end], counted[end]
    ends.append(len(days) - 1)
    cells = np.add.reduceat(by_count, [0, *(end + 1 for end in ends)], axis=1).round(2).clip(0)
    return pd.DataFrame(
        cells if (cells % 1).any() else cells.astype(np.int64),
        index=[*(period_label(study, period) for period in periods), "unmarked"],
        columns=[*(day_label(days[end]) for end in ends), "not_recaptured"],
    )
