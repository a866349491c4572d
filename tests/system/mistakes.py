"""What people do wrong during the fault campaign, and how staff put it right after each round."""

import json
import re
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from subprocess import TimeoutExpired

from estimator.ledger.decisions import Rename
from estimator.ledger.downloads import FEW
from estimator.reports import sources
from estimator.store.snapshot import Snapshot
from firmware_bridge.readers import MODELS
from tests.support.memory import MemoryRecords, estimated, studies
from tests.support.rig import command, sonar, tag, until
from tests.support.river import SIGNED, START, estimator, printed, write_day

WEIGHTS = {
    "spare_reader": 3,
    "wrong_import": 3,
    "rename_reader": 1,
    "wrong_sheet": 2,
    "new_laptop": 2,
    "rename_sonar": 1,
    "wrong_table": 2,
    "broken_edit": 1,
}
STUDIES = """
timezone = "UTC"

[[pit_study]]
name = "river"
start = 2025-09-01
end = 2025-12-31
array = [{name = "lower", station = "vedder", readers = ["array"]},
         {name = "top", station = "hatchery", readers = ["array"]}]

[[sonar_site]]
name = "sonar"
station = "bank"
"""
FISH, FOREIGN = range(0xA00000, 0xA01000), range(0xF00000, 0xF00040)
"""Listed tags: those that may come here, and those that were read at another site."""
TABLES = {
    "releases": "tag,release_date\n" + "".join(f"{tag(n)},2024-05-01\n" for n in (*FISH, *FOREIGN)),
    "hatchery_counts": "date,clipped_adults\n2025-10-30,5000\n",
}


class People:
    def __init__(self, campaign):
        self.campaign, self.rig, self.chance = campaign, campaign.rig, campaign.chance
        self.remedies, self.days, self.since = Counter(), 0, START
        self._counts, self._renamed = self.rig.folder / "counts", set()
        (self.rig.folder / "office/river").mkdir(parents=True)
        for kind, text in TABLES.items():
            (self.rig.folder / f"office/river/{kind}.csv").write_text(text)
        self._counts.mkdir()

    def start(self):
        folder = sonar("aris", "counts", 'stratum = "s0"')
        self.bank = self.rig.station("bank", folder, top="heartbeat_seconds = 2")
        self.bank.database = self.bank.data_dir / "station.db"
        self._config = self.rig.config.read_text()

    def next_round(self):
        self.since = START + timedelta(seconds=self.campaign.detections)
        write_day(self._counts, self.days, up=self.days + 1)
        self.days += 1

    def _foreign_reads(self):
        """From the hours before this round."""
        times = (self.since - timedelta(seconds=self.chance.randrange(1, 9000)) for _ in FOREIGN)
        return sorted((time, "01", tag(n)) for time, n in zip(times, FOREIGN, strict=True))

    def spare_reader(self, station):
        """A used reader is on the line for a while. The site's own goes on reading meanwhile."""
        spare = MODELS[station.model].simulator()
        for time, antenna, code in self._foreign_reads():
            spare.detect(code, antenna, time)
        self.campaign.unplug_reader(station, 4, spare)

    def wrong_import(self, station):
        file = self.rig.folder / f"wrong-{self.campaign.done.total()}.txt"
        file.write_bytes(printed(self._foreign_reads(), station.model))
        # It waits for a station whose disk is full, until its user gives up.
        with suppress(TimeoutExpired):
            command("station", "import", station.config, file, timeout=5)

    def rename_reader(self, station):
        self._edit(station, r'name = "array[-\d]*"', 'name = "array-{}"')

    def rename_sonar(self, _):
        self._edit(self.bank, r'name = "aris[-\d]*"', 'name = "aris-{}"')
        self._edit(self.bank, r'stratum = "s\d+"', 'stratum = "s{}"')

    def new_laptop(self, _):
        self._edit(self.bank, r'stratum = "s\d+"', 'stratum = "s{}"')
        self.campaign.replace_log(self.bank)

    def _edit(self, station, old, new):
        self.campaign.kill_station(station)
        new = new.format(self.campaign.done.total())
        station.config.write_text(re.sub(old, new, station.config.read_text()))

    def wrong_sheet(self, _):
        name = f"wrong-{self.campaign.done.total()}.csv"
        write_day(self._counts, self.chance.randrange(self.days), up=99, name=name)

    def wrong_table(self, _):
        text = f"date,clipped_adults\n2025-10-29,{1 + self.campaign.done.total()}\n"
        (self.rig.folder / "office/river/hatchery_counts wrong.csv").write_text(text)

    def broken_edit(self, _):
        """Only a running service has good settings to fall back on."""
        if self.rig.service.said("connected to the broker"):
            self.rig.config.write_text(f"{self._config}\n[[sonar_site")
            self.campaign.after(3, self.mend_config)

    def mend_config(self):
        self.rig.config.write_text(self._config)

    def put_right(self):
        """Through the commands, with what staff would know: which files and tags are not theirs."""
        config = self.rig.config
        for file in (*self._counts.glob("wrong*"), *self.rig.folder.glob("office/river/*wrong*")):
            file.unlink()
        # The service looks once a second, and no person is quicker.
        until(self._is_judged, 180, what="the verdicts")
        with Snapshot(self.rig.folder / "centre") as snapshot:
            foreign = {s.id for n in FOREIGN for s, _ in snapshot.catalogue.holding(tag(n))}
            places, known = set(snapshot.names.ids) - self._renamed, sources.places(snapshot)
        found = json.loads(estimator("sources", config, "--json"))["sources"]
        for source in found:
            state, own = source["state"], (config, source["id"], *SIGNED, "--yes")
            if "withdrawn" in state or state == "accepted":
                continue
            if source["id"] in foreign:
                why = self._why_not_held(source["id"]) if state == "in use" else state
                # The site's own reader may have answered on the same line, before it was hung up.
                estimator("withdraw", *own, "--before", self.since)
                self.remedies[f"withdrawn reads, {why}"] += 1
            elif "wrong" in source["name"] and source["kind"] in ("sheet", "table"):
                estimator("withdraw", *own)
                self.remedies[f"withdrawn {source['kind']}"] += 1
        # Withdrawing the wrong ones can free others.
        while held := self._held():
            if held[0]["id"] in foreign or held[0]["id"] not in {s["id"] for s in found}:
                break
            estimator("accept", config, held[0]["id"], *SIGNED, "--yes")
            self.remedies["accepted true reads"] += 1
        for station in self.campaign.stations:
            now = re.search(r'name = "(array[-\d]*)"', station.config.read_text())[1]
            for place in places:
                if place[0] == station.name and place[1] != now and f"{place[0]}/{now}" in known:
                    estimator("rename", config, "/".join(place), now, *SIGNED, "--yes")
                    self._renamed.add(place)
                    self.remedies["renamed"] += 1

    def _is_judged(self):
        with Snapshot(self.rig.folder / "centre") as snapshot:
            return not snapshot.verdicts.due(snapshot.view.progress("judging") or 0)

    def _why_not_held(self, source_id):
        """Say what the centre lacked to judge another site's reads by. It is told nothing."""
        with Snapshot(self.rig.folder / "centre") as snapshot:
            (source,) = (s for s in snapshot.catalogue.of_readers() if s.id == source_id)
            printed = snapshot.catalogue.reads_of(source)["printed"]
            others = [name for at, name in snapshot.names.ids if at == source.station]
            renames = (
                Rename(station=source.station, source=name, name=source.place)
                for name in others
                if snapshot.names.now_called(source.station, name)[1] == name != source.instrument
            )
            if snapshot.verdicts.why_misfit(source):
                return "not held: it had only just arrived"
            if snapshot.supposing(*renames).verdicts.why_misfit(source):
                return "not held: its reader's new name was not yet recorded"
        print(f"Not held: {source.title} at {source.place}: {source.holding}; {source.detail}")
        if len(printed) < FEW:
            return "not held: too few reads"
        if printed.max() <= START:
            return f"not held: {source.kind} from before its reader's first read"
        return "not held: unexplained"

    def _held(self):
        found = json.loads(estimator("sources", self.rig.config, "--json"))["sources"]
        return [source for source in found if source["state"] == "held"]

    def true_estimates(self):
        """From what the readers saw and the right sheets, with no station, link or store."""
        records = MemoryRecords()
        for station in self.campaign.stations:
            for time, antenna, code in sorted(station.reader.seen):
                utc = time + timedelta(hours=8)
                records.read(station.name, code, utc, reader="array", antenna=antenna)
        for kind, text in TABLES.items():
            records.hand_in("river", kind, text)
        study, through = studies(STUDIES).pit_study[0], date(2025, 12, 31)
        names = ("river", "river_efficiency")
        found = {name: estimated(study, records, through, name).estimate for name in names}
        return found | {"sonar": 144 * sum(range(1, self.days + 1))}
