"""What a season shows about its arrays: their efficiency by each kind of evidence."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimator.methods.checks import Floats, Indices
from estimator.methods.flow import rise_by_day
from estimator.methods.pit import efficiency
from estimator.methods.pit.counts import LOST_DAY
from estimator.methods.pit.visits import find_visits
from estimator.methods.result import Z95, Estimate, NotEstimable, NotYet, figures
from estimator.studies.periods import period_label, period_of
from estimator.studies.pit.effort import StudyEffort
from estimator.studies.pit.study import Array
from estimator.studies.pit.tables import RADIO_PASSAGES
from estimator.tables.layout import OfficeLayout
from firmware_bridge.findings import Finding, attention
from firmware_bridge.tags import without_maker
from firmware_bridge.text import name_key

RADIO_DAYS = 2
"""A read this near the radio's date is the same passage. A trucked fish passes twice."""
_NONE_ABOVE = "no tag was read upstream of this array"


@dataclass(frozen=True, kw_only=True)
class PitEfficiency(Estimate):
    """The headline is the marking array's efficiency.

    `arrays` has a row for each `array` and `source` (`upstream`, `radio`, `antennas` or
    `configured`), with the tags `detected` and `missed`, and `estimate, se, lower, upper`. Where
    nothing measures an array, as at the end of a chain, its `note` says why. The frames
    `antennas`, `by_period`, `by_discharge` and `by_layout` have the same columns, and add
    `antenna`, `period`, `discharge` or `layout`.
    """

    arrays: pd.DataFrame
    antennas: pd.DataFrame
    by_period: pd.DataFrame
    by_discharge: pd.DataFrame
    by_layout: pd.DataFrame
    uptime: pd.DataFrame
    """`array`, `reader`, `antenna`, its `share` of the time up, and a `note`."""
    uptime_intervals: pd.DataFrame
    """`array`, `reader`, `antenna`, `start` and `end` (UTC), and `state` (`up` or `down`)."""
    histories: pd.DataFrame
    travel: pd.DataFrame
    """The adults by capture history, and their hours between arrays, as in `Visits`."""


class ArrayEvidence:
    """Each source gives the fish known to have passed an array: `tag`, `day` and `detected`."""

    def __init__(
        self,
        effort: StudyEffort,
        adults: pd.DataFrame,
        table: Callable[[OfficeLayout[Any]], list[Any]],
        river: pd.DataFrame,
    ) -> None:
        """`table` gives the rows that stand in one of the study's tables. `river` is by day."""
        study, through = effort.study, effort.through
        self._study, self._river, self._all_reads = study, river, effort.reads
        self._effort, self._adults, self._through = effort, adults, through
        radio = table(RADIO_PASSAGES)
        self._radio = [passage for passage in radio if study.start <= passage.date <= through]

    @cached_property
    def passed_first(self) -> pd.DataFrame:
        return self._upstream(0)

    def efficiency_while_up(self, watched: Floats) -> Estimate | None:
        """The hatchery array's: as configured, or the more precise of radio and antennas in series.

        `watched` is the share of each day's fish that came while it was up. Outages are corrected
        elsewhere, so they are kept out of this.
        """
        if self._configured:
            return self._configured
        last, measured = len(self._study.array) - 1, []
        radio = self._by_radio(last)
        share = watched[self._effort.day_of(radio["day"])]
        kept = share >= LOST_DAY
        detected = int(radio["detected"][kept].sum())
        with suppress(NotEstimable):
            missed = max(round(share[kept].sum()) - detected, 0)
            measured.append(efficiency.radio_efficiency(detected, missed))
        with suppress(NotEstimable):
            reads = self._reads[self._reads["array"] == last]
            first = reads.groupby("tag")["time"].transform("min")
            measured.append(self._in_series(last, reads[self._effort.hatchery_whole(first)]))
        return min(measured, key=lambda result: result.se, default=None)

    def known_passages(self, trucked: pd.DataFrame) -> pd.DataFrame:
        """`day` and `detected`, of fish known to have passed the marking array on about that day.

        Radio shows that. So does a `trucked` fish that reaches the hatchery: it passes soon after
        its release, and whether or not it was read, it is dated by the usual delay.
        """
        radio = self._by_radio(0)
        delay = (trucked["first_day"] - trucked["released"])[trucked["marked"]].median()
        back = trucked[trucked["upstream"] & ~trucked.index.isin(radio["tag"])]
        trial = pd.DataFrame({"day": back["released"] + delay, "detected": back["marked"]}).dropna()
        known = pd.concat([radio[["day", "detected"]], trial]).astype(float)
        return known[known["day"].between(self._study.start.toordinal(), self._through.toordinal())]

    @cached_property
    def rise(self) -> Floats:
        """By day: discharge as a multiple of the usual. NaN where it is unknown."""
        return rise_by_day(self._river, self._study.start, self._effort.days)

    def changes(self) -> Floats:
        """Return days x the marking array's layouts and logged moves: 1 while each one holds."""
        days = np.arange(self._effort.days)
        layout = _layout_of(self._study.array[0], self._study.start.toordinal() + days)
        columns = [layout == n for n in np.unique(layout)[1:]]
        columns += [days >= day for day in self._effort.moves(0)]
        return np.reshape(columns, (-1, len(days))).T.astype(float)

    @cached_property
    def _configured(self) -> Estimate | None:
        if (known := self._study.hatchery_efficiency) is None:
            return None
        return Estimate(
            estimate=known.estimate,
            se=known.se,
            lower=max(0.0, known.estimate - Z95 * known.se),
            upper=min(1.0, known.estimate + Z95 * known.se),
            method="As configured",
        )

    @cached_property
    def _flow(self) -> dict[int, float]:
        gauged = self._river.dropna(subset="discharge")
        return dict(
            zip((day.toordinal() for day in gauged["date"]), gauged["discharge"], strict=True)
        )

    def findings(self) -> Iterator[Finding]:
        names = [array.name for array in self._study.array]
        if unknown := {passage.array for passage in self._radio} - set(map(name_key, names)):
            yield attention(
                "radio_array_unknown",
                f"Radio passages at {', '.join(sorted(unknown))} are not used: the study's arrays "
                f"are {', '.join(names)}.",
            )

    def efficiency(self) -> PitEfficiency:
        study, uptime = self._study, self._effort.uptime
        if len(self.passed_first):
            headline = efficiency.array_efficiency(*_tally(self.passed_first))
        elif len(radio := self._by_radio(0)):
            headline = efficiency.radio_efficiency(*_tally(radio))
        else:
            raise NotYet(
                f'No tagged adult has been read above the "{study.array[0].name}" array '
                "yet; its efficiency is measured from those that are."
            )
        arrays, antennas, by_period, by_discharge, by_layout = (
            pd.DataFrame(
                [row for position in range(len(study.array)) for row in rows(position)],
                columns=["array", "source", *group, *efficiency.COLUMNS],
            )
            for rows, group in (
                (self._array_rows, []),
                (self._antenna_rows, ["antenna"]),
                (self._period_rows, ["period"]),
                (self._discharge_rows, ["discharge"]),
                (self._layout_rows, ["layout"]),
            )
        )
        chain = {array.name: [f"#{position}"] for position, array in enumerate(study.array)}
        reads = self._reads.assign(
            antenna="#" + self._reads["array"].astype(str),
            time=pd.to_datetime(self._reads["time"], unit="us", utc=True),
        )
        visits = find_visits(reads, chain)
        return PitEfficiency(
            **vars(headline),
            arrays=arrays,
            antennas=antennas,
            by_period=by_period,
            by_discharge=by_discharge,
            by_layout=by_layout,
            uptime=uptime.shares,
            uptime_intervals=uptime.intervals,
            histories=visits.histories.groupby("history").size().reset_index(name="tags"),
            travel=visits.travel,
        )

    @cached_property
    def _reads(self) -> pd.DataFrame:
        """This season's adults' reads, with each antenna named `reader/antenna`."""
        reads = self._all_reads
        since = reads["tag"].map(self._adults["first_day"]).astype(float)
        reads = reads[(reads["day"] >= since) & (reads["day"] <= self._through.toordinal())]
        return reads.assign(
            antenna=reads["reader"].astype(str) + "/" + reads["antenna"].astype(str)
        )

    def _upstream(self, position: int) -> pd.DataFrame:
        """Dated by arrival upstream less the median travel time, whether detected or not.

        Giving the detected their true day would blur only the missed, and bias every period.
        """
        reads = self._reads
        above, here = (
            part.groupby("tag")[["time", "day"]].min()
            for part in (reads[reads["array"] > position], reads[reads["array"] == position])
        )
        here = here.reindex(above.index)
        detected = here["time"] < above["time"]
        travel = (above["day"] - here["day"])[detected].median() if detected.any() else 0
        day = np.maximum(above["day"] - round(travel), self._study.start.toordinal())
        return pd.DataFrame({"day": day, "detected": detected}).reset_index()

    def _by_radio(self, position: int) -> pd.DataFrame:
        name = name_key(self._study.array[position].name)
        passed = {p.tag: p.date.toordinal() for p in self._radio if p.array == name}
        reads = self._all_reads[self._all_reads["array"] == position]
        days = set(zip(reads["tag"], reads["day"], strict=True)) if passed else set()
        days |= {(short, day) for tag, day in days for short in without_maker(tag)}
        near = range(-RADIO_DAYS, RADIO_DAYS + 1)
        rows = [(t, day, any((t, day + n) in days for n in near)) for t, day in passed.items()]
        return pd.DataFrame(rows, columns=["tag", "day", "detected"]).astype({"detected": bool})

    def _in_series(self, position: int, reads: pd.DataFrame) -> Estimate:
        if not self._study.array[position].in_series:
            raise NotEstimable("the antennas are not in series")
        reads = reads[reads["array"] == position]
        tag, tags = pd.factorize(reads["tag"])
        antenna, names = pd.factorize(reads["antenna"], sort=True)
        seen = np.zeros((len(tags), len(names)), dtype=bool)
        seen[tag, antenna] = True
        return efficiency.system_efficiency(seen, list(names))

    def _sources(self, position: int) -> Iterator[tuple[dict[str, object], pd.DataFrame]]:
        name = self._study.array[position].name
        if len(radio := self._by_radio(position)):
            yield {"array": name, "source": "radio"}, radio
        if position < len(self._study.array) - 1 or not (len(radio) or self._paired(position)):
            yield {"array": name, "source": "upstream"}, self._upstream(position)

    def _paired(self, position: int) -> dict[str, object]:
        array = self._study.array[position]
        return {"array": array.name, "source": "antennas"} if array.in_series else {}

    def _series_row(self, position: int, reads: pd.DataFrame) -> dict[str, object]:
        try:
            row = figures(self._in_series(position, reads)) | {"note": ""}
        except NotEstimable as error:
            row = {"note": str(error)}
        return self._paired(position) | row

    def _array_rows(self, position: int) -> Iterator[dict[str, object]]:
        for source, fish in self._sources(position):
            yield source | efficiency.efficiency_row(fish["detected"].to_numpy(bool), _NONE_ABOVE)
        if self._paired(position):
            yield self._series_row(position, self._reads)
        last = position == len(self._study.array) - 1
        if last and (known := self._configured):
            source = {"array": self._study.array[-1].name, "source": "configured", "note": ""}
            yield source | figures(known)

    def _antenna_rows(self, position: int) -> Iterator[dict[str, object]]:
        reads = self._reads[self._reads["array"] == position]
        tags = reads.groupby("antenna")["tag"].unique()
        for source, fish in self._sources(position):
            if source["source"] == "radio":
                continue
            for antenna, read in tags.items():
                detected = (fish["detected"] & fish["tag"].isin(read)).to_numpy(bool)
                row = efficiency.efficiency_row(detected, _NONE_ABOVE)
                yield source | {"antenna": antenna} | row
        if source := self._paired(position):
            for antenna, read in tags.items():
                others = reads.loc[reads["antenna"] != antenna, "tag"].drop_duplicates()
                row = efficiency.efficiency_row(
                    others.isin(read).to_numpy(), "no other antenna read a tag"
                )
                yield source | {"antenna": antenna} | row

    def _period_rows(self, position: int) -> Iterator[dict[str, object]]:
        study = self._study
        periods = int(period_of(study, self._through.toordinal())) + 1
        labels = [period_label(study, period) for period in range(periods)]
        return self._grouped(position, "period", labels, lambda days: period_of(study, days))

    def _discharge_rows(self, position: int) -> Iterator[dict[str, object]]:
        study, flow = self._study, self._flow
        if not flow:
            return iter(())
        thirds = np.quantile(list(flow.values()), [1 / 3, 2 / 3]).round(1)
        edges = np.unique(study.discharge_bins or thirds)
        labels = [
            f"under {edges[0]:g}",
            *(f"{low:g} to under {high:g}" for low, high in pairwise(edges)),
            f"{edges[-1]:g} and over",
            "not gauged",
        ]

        def bins(days: pd.Series) -> ArrayLike:
            flows = days.map(flow).astype(float)
            return np.where(flows.isna(), len(edges) + 1, np.digitize(flows, edges))

        return self._grouped(position, "discharge", labels, bins)

    def _layout_rows(self, position: int) -> Iterator[dict[str, object]]:
        array = self._study.array[position]
        labels = list(dict.fromkeys(layout.name for layout in array.layouts))
        if labels and array.layouts[0].start > self._study.start:
            labels.append("not stated")
        rows = self._grouped(position, "layout", labels, partial(_layout_of, array))
        return rows if labels else iter(())

    def _grouped(
        self,
        position: int,
        name: str,
        labels: Sequence[str],
        group_of: Callable[[pd.Series], ArrayLike],
    ) -> Iterator[dict[str, object]]:
        for source, fish in self._sources(position):
            table = efficiency.efficiency_by(fish["detected"], group_of(fish["day"]), labels)
            for label, *cells in table.itertuples(index=False):
                yield source | {name: label} | dict(zip(efficiency.COLUMNS, cells, strict=True))
        if self._paired(position):
            reads = self._reads[self._reads["array"] == position]
            groups = np.asarray(group_of(reads.groupby("tag")["day"].transform("min")))
            for group, label in enumerate(labels):
                yield self._series_row(position, reads[groups == group]) | {name: label}


def _layout_of(array: Array, days: ArrayLike) -> Indices:
    """Each day's layout, numbered by first use. Days before any get the next number."""
    names = list(dict.fromkeys(layout.name for layout in array.layouts))
    numbers = np.array([len(names), *(names.index(layout.name) for layout in array.layouts)])
    starts = [layout.start.toordinal() for layout in array.layouts]
    return np.asarray(numbers[np.searchsorted(starts, days, side="right")])


def _tally(fish: pd.DataFrame) -> tuple[int, int]:
    return int(fish["detected"].sum()), int((~fish["detected"]).sum())
