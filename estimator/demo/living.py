"""A season that is under way today, with a week of summaries behind it and a cable out.

Real tagged fish come hours apart. So that there is something to watch, each day's are hurried
through, and another program's fish, which no estimate counts, fill the time between.
"""

import random
import time
from collections import deque
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import count

from estimator.demo import folder as layout
from estimator.demo.instruments import write_sheet
from estimator.demo.simulation.instruments import OTHER_PROGRAM, morning
from estimator.demo.simulation.season import earlier_seasons
from estimator.demo.stage import Stage, say
from estimator.ingest.history import take_in_history
from estimator.reports.history import summaries_folder
from estimator.reports.summary import write_summary
from estimator.studies.history import EARLIER
from estimator.studies.registry import load_config
from fishway.storage.datadir import write_whole

_DAY, _HOUR = timedelta(days=1), timedelta(hours=1)
_SUMMARIES, _DAYS_UNPLUGGED = 7, 3
_REVIEW_BEHIND = timedelta(hours=9)
"""Yesterday's last hours are reviewed while the user watches, and arrive as late data."""
_FISH_SECONDS, _REVIEW_SECONDS = 6, 20
_SLOWER_AFTER_SECONDS = 600
"""Fish then come less and less often, so that a demo that is left running stays small."""
_WRONG_RIVER = 3
"""Times as many fish."""

_SETTINGS = """\
# For the demo alone: alerts come and go at once, and it wrote the summaries before this day.
[alerts]
start_minutes = 0
clear_minutes = 0

[summary]
first_day = {today}

"""
_CABLE = """\
While this file is here, the cable of the hatchery's simulated reader is out.
Delete it to plug the cable back in.
"""


class LivingSeason:
    def __init__(self, stage: Stage, today: date, seed: int) -> None:
        self._stage, self._today, self._seed = stage, today, seed
        self.cable = stage.folder / "try/cable-is-out.txt"
        self.wrong_sheet = stage.folder / "try/another-river.csv"
        self.unplugged_on = today - _DAYS_UNPLUGGED * _DAY
        self._reviewed = morning(today) - _REVIEW_BEHIND
        self._played = self._ticked = min(morning(today), stage.readers["lower"].now())
        """The times up to which the season's fish, and the test tags, have been played."""

    def truth(self, name: str) -> int:
        """The fish that had passed in the time that a study has records of."""
        until = self._reviewed if name == "lillooet" else self._played
        return self._stage.season.runs[name].before(until)

    def begin(self) -> None:
        """Brings the centre up to this morning."""
        stage, today, season = self._stage, self._today, self._stage.season
        tables = season.office_before(today)
        stage.start(tables, _SETTINGS.format(today=today))
        for name, text in earlier_seasons(season, self._seed).items():
            write_whole(stage.folder / EARLIER / name, text.encode())
        pulled = morning(self.unplugged_on) + 9 * _HOUR
        stage.play({"lower": self._played, "hatchery": pulled, "sonar": self._reviewed})
        stage.deliver(len(stage.sonar(datetime.min, self._reviewed)), len(tables))

        say("Issuing a week of nightly summaries...")
        config = load_config(stage.config)
        take_in_history(config)
        for day in (today - ago * _DAY for ago in range(_SUMMARIES, 0, -1)):
            if day == self.unplugged_on:
                self._unplug(pulled)
            write_summary(config, day, summaries_folder(config))
            stage.pause(0)

        self._tick()
        # Of a week that is over: saving the right sheet again would put it back in force.
        days = stage.sonar(morning(today - 11 * _DAY), morning(today - 7 * _DAY))
        more = [c._replace(up=c.up * _WRONG_RIVER) if c.up else c for c in days]
        write_sheet(self.wrong_sheet, more)

    def _unplug(self, since: datetime) -> None:
        stage = self._stage
        write_whole(self.cable, _CABLE.encode())
        stage.readers["hatchery"].close()
        stage.wait("the cable to be out", lambda: not stage.readers["hatchery"].connected)
        stage.play_reader("hatchery", since, self._played)
        stage.wait(
            "the alert", lambda: any(a["key"].startswith("source/") for a in stage.json("alerts"))
        )

    def go_on(self) -> None:
        """Until Ctrl-C, which raises Stopped."""
        stage, config = self._stage, load_config(self._stage.config)
        fish, is_out, started = self._fish(), True, time.monotonic()
        next_fish = next_review = started
        while True:
            now, moment = self._tick(), time.monotonic()
            if moment >= next_fish:
                array, antenna, tag = next(fish)
                stage.readers[array].read([(now, antenna, tag)])
                next_fish = moment + _FISH_SECONDS * max(
                    1, (moment - started) / _SLOWER_AFTER_SECONDS
                )
            if moment >= next_review and self._reviewed + _HOUR <= now:
                stage.review(self._reviewed, self._reviewed + _HOUR)
                self._reviewed += _HOUR
                next_review = moment + _REVIEW_SECONDS
            if is_out and not self.cable.exists():
                stage.readers["hatchery"].plug_in()
                is_out = False
                say("The cable is back in. The station will fetch what the reader remembers.")
            if config.today() != self._today:
                self._today = config.today()
                layout.hand_in(stage.folder, stage.season.office_before(self._today))
            stage.pause(0.5)

    def _tick(self) -> datetime:
        """Fires the test tags that are due, and gives the time by the readers' clocks."""
        now = self._stage.readers["lower"].now()
        for array in self._stage.readers:
            self._stage.play_reader(array, self._ticked, now, fish=False)
        self._ticked = max(now, self._ticked)
        return now

    def _fish(self) -> Iterator[tuple[str, str, str]]:
        """The array, antenna and tag of each that is to pass."""
        stage, rng = self._stage, random.Random(self._seed)
        waiting, since = deque[tuple[str, str, str]](), self._played
        for number in count(OTHER_PROGRAM + 0x1000):
            if (until := morning(self._today + _DAY)) > since:
                reads = sorted(
                    (read.time, array, read.antenna, read.tag)
                    for array, own in stage.season.reads.items()
                    for read in own
                    if since <= read.time < until
                )
                waiting += {(at, tag): (at, antenna, tag) for _, at, antenna, tag in reads}.values()
                since = until
            yield "lower", rng.choice(stage.antennas["lower"]), f"3DD.{number:010X}"
            if waiting:
                yield waiting.popleft()
