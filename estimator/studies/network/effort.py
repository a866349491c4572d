"""A network's account of effort: the fish that passed a site unwatched, or have yet to reach it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats
from estimator.methods.network.tree import Network
from estimator.methods.pit.effort import hours_in
from estimator.methods.pit.uptime import array_uptime, signs_of_life
from estimator.studies.contract import Records
from firmware_bridge.findings import Finding, graded

MATTERS = 0.03
"""The share of a site's fish above which its figure is affected."""
_TAGS_TO_MEASURE = 10
_MOSTLY = 0.6
_HOUR = pd.Timedelta(hours=1)


class Outage(NamedTuple):
    """The time in which none of a site's antennas could read."""

    site: str
    hours: float
    share: float
    """Of its fish, going by when tags passed the root and how long they take to come."""
    is_measured: bool
    """Whether enough of the tags that were due then were read above it."""

    @property
    def is_minimum(self) -> bool:
        return self.share >= MATTERS and not self.is_measured

    @property
    def finding(self) -> Finding:
        text = f"{self.site} could read nothing for {self.hours:,.0f} hours, when about "
        text += f"{self.share:.0%} of its fish were due. "
        if self.is_measured:
            text += "The tags that were read above it measure what it missed."
        else:
            text += "Too few of those were read above it to measure that, so it is low by about as "
            text += "much. Download the reader's memory if it has one, or quote it as a minimum."
        return replace(graded("site_down", text, matters=self.is_minimum), subject=self.site)


@dataclass
class NetworkEffort:
    """`reads` have their `station` and `node`. Times, those of `histories` too, are UTC."""

    network: Network
    records: Records
    reads: pd.DataFrame
    histories: pd.DataFrame
    markers: Sequence[str]
    start: pd.Timestamp
    end: pd.Timestamp

    @cached_property
    def outages(self) -> list[Outage]:
        sites = self._down.items()
        return [self._outage(site, down) for site, down in sites if down.sum() >= 1]

    def _outage(self, site: int, down: Floats) -> Outage:
        reads, tree = self._visits.dropna(subset="hour"), self.network
        left, here = self._arrivals(0), self._arrivals(site)
        above = reads[tree.passes[reads["site"], site] & (reads["site"] != site)]
        onward = above.groupby("tag")["hour"].min()

        def share_down(hours: "pd.Series[float]") -> float:
            due = hours[hours < len(down)].to_numpy().astype(np.intp).clip(0)
            return float(down[due].mean()) if len(due) else 0.0

        if site and 2 * len(left) >= self.histories["tag"].nunique():
            share = share_down(left + np.nan_to_num((here - left).dropna().median()))
        else:
            # Its own reads cannot show who came while it was down, so its hours stand in.
            first, last = (int(here.min()), int(here.max())) if len(here) else (0, len(down))
            is_down_since = 2 * down[last:].sum() > len(down[last:])
            hours = down[max(first, 0) : None if is_down_since else last + 1]
            share = float(hours.mean()) if len(hours) else 0.0
        # Sites above that were down too have not read the fish that it missed.
        seen = share_down(onward - np.nan_to_num((onward - here).dropna().median()))
        is_measured = bool(site) and len(onward) >= _TAGS_TO_MEASURE and seen >= _MOSTLY * share
        return Outage(tree.sites[site], down.sum(), share, is_measured)

    def en_route(self) -> tuple[float, float]:
        """The share of fish that have yet to reach their last site, and the days that most take."""
        visits, left = self._visits, self._arrivals(0)
        travel = (visits[visits["site"] > 0].groupby("tag")["hour"].max() - left).dropna()
        # Of the latest fish, only the quick have arrived.
        early = travel[left[travel.index] <= left.median()]
        hours = np.sort(early if len(early) >= _TAGS_TO_MEASURE else travel)
        if not len(hours):
            return 0.0, 0.0
        arrived = np.searchsorted(hours, self._hours(self.end) - left, "right") / len(hours)
        return float(1 - arrived.mean()), float(np.quantile(hours, 0.9) / 24)

    def _arrivals(self, site: int) -> "pd.Series[float]":
        """By tag, the hour at which it was first at this site, where that is known."""
        visits = self._visits
        return visits[visits["site"] == site].groupby("tag")["hour"].min().dropna()

    @cached_property
    def _visits(self) -> pd.DataFrame:
        nodes = self.network.node_numbers(self.histories["node"])
        hours = (self.histories["time"] - self.start) / _HOUR
        return self.histories.assign(site=self.network.site_of[nodes], hour=hours)

    def _hours(self, time: pd.Timestamp) -> float:
        return (time - self.start) / _HOUR

    @cached_property
    def _down(self) -> Mapping[int, Floats]:
        """By site, the share of each hour in which all of its antennas were down."""
        sites: dict[int, Floats] = {}
        for site, down in self._antennas():
            sites[site] = np.minimum(sites.get(site, down), down)
        return dict(sorted(sites.items()))

    def _antennas(self) -> Iterator[tuple[int, Floats]]:
        reads = self.reads[self.reads["node"] >= 0]
        signs = {}
        for station, own in reads.groupby("station"):
            health = self.records.health(str(station), (), (self.start, self.end))
            found = signs_of_life(own, health, self.markers)
            signs[str(station)] = found[found["time"].between(self.start, self.end)]
        # The last day may still be under way, and its remaining hours are no outage.
        now = max([self.end - 24 * _HOUR, *(found["time"].max() for found in signs.values())])
        nodes = reads.groupby(["station", "reader", "antenna"])["node"].first()
        for station, found in signs.items():
            outages = array_uptime(found, self.records.outages(station), self.start, now).outages
            for (reader, antenna), node in nodes[station].items():
                own = outages[(outages["reader"] == reader) & (outages["antenna"] == antenna)]
                spans = [list(map(self._hours, span)) for span in own[["start", "end"]].to_numpy()]
                hours = max(1, int(np.ceil(self._hours(now))))
                yield self.network.site_of[node], hours_in(np.array(spans), 1, hours)
