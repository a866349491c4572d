"""Puts what stations sent of their sonar sheets together into versions, for the ledger.

A station sends a file's first version whole, under a new `sheet` name, and after that only the
hours that changed. That is only a way to save the link. Here a *file* is a name in a folder, and it
stays the same file when it is renamed, or when its folder is.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from estimator.ledger.book import Days
from estimator.ledger.decisions import source_id
from estimator.ledger.rows import Entries, Entry, Key, Version, differences
from estimator.ledger.seasons import stretches
from estimator.ledger.sheets import entries_of
from estimator.store.names import Place
from firmware_bridge.receipts import Receipt
from firmware_bridge.records import Fish, SonarCount
from firmware_bridge.sonar.starts import path_parts
from fishway import clock

_Series = tuple[Place, str]
_AS_STORED = ("minutes", "stratum", "up", "down", "reviewer", "comment", "recorded")


@dataclass(eq=False)
class Saving:
    """What a station sent for one version of a file."""

    place: Place
    instrument: str
    """`STATION/NAME`, as the sonar is now called."""
    has_departed: bool
    sheet: str
    revised: int
    offset: int
    path: str
    hours: dict[int, str] = field(default_factory=dict)
    """The counts of each hour that changed, as JSON."""
    earlier_paths: tuple[str, ...] = ()
    """Those that its series had before, the latest first."""
    detail: str = ""
    receipt: str = ""
    is_complete: bool = False
    """Whether the entry that ends it has arrived."""

    @property
    def id(self) -> str:
        """That of the source."""
        return source_id(*self.place, self.revised, self.sheet)

    @property
    def series(self) -> _Series:
        """What it has in common with the savings that it builds on."""
        return self.place, self.sheet


@dataclass
class _File:
    series: _Series | None = None
    entries: dict[Key, Entry] = field(default_factory=dict)


def by_file(savings: Iterable[Saving]) -> dict[Saving, str]:
    """Return the savings in order, each with the id of its file."""
    # A folder that is back under its first name does not send its sheets again, so it goes last.
    in_order = sorted(savings, key=lambda saving: (not saving.has_departed, saving.revised))
    names = _file_names(in_order)
    last_name = {saving.series: names[saving] for saving in in_order}
    by_series: dict[_Series, str] = {}
    by_name: dict[tuple[str, str], str] = {}
    last_series: dict[str, _Series] = {}
    for saving in in_order:
        file = by_series.get(saving.series)
        if file is None:
            file = by_name.get(names[saving])
            # The file that had this name may have been renamed since.
            if file is None or last_name[last_series[file]] != names[saving]:
                file = saving.id
        by_series[saving.series] = by_name[names[saving]] = file
        last_series[file] = saving.series
    return {saving: by_series[saving.series] for saving in in_order}


def files_near(files: Mapping[Saving, str], days: Days) -> set[str]:
    """Return the files that the ledger needs, to say what stands on these days."""
    edges = (
        (file, clock.to_printed(edge(saving.hours)).date())
        for saving, file in files.items()
        for edge in (min, max)
    )
    near = (each for each in stretches(edges) if each.first <= days[1] and days[0] <= each.last)
    return {file for stretch in near for file in stretch.files}


def versions_of(files: Mapping[Saving, str], withdrawn: Collection[str]) -> list[Version]:
    """Return a version for each saving. `withdrawn` has the ids of those that are."""
    hours: defaultdict[_Series, dict[int, Entries]] = defaultdict(dict)
    so_far: defaultdict[str, _File] = defaultdict(_File)
    versions = []
    for order, (saving, file) in enumerate(files.items()):
        changed, removed = _apply(saving, so_far[file], hours[saving.series])
        versions.append(
            Version(
                id=saving.id,
                file=file,
                name=saving.path,
                earlier_names=saving.earlier_paths,
                order=order,
                changed=changed,
                removed=removed,
                place=saving.instrument,
                folder="/".join(path_parts(saving.path)[:-1]),
                utc_offset=saving.offset,
                is_withdrawn=saving.id in withdrawn,
                receipt=Receipt.from_json(saving.receipt) if saving.receipt else None,
            )
        )
    return versions


def _apply(saving: Saving, file: _File, hours: dict[int, Entries]) -> tuple[Entries, Entries]:
    """Bring a series' `hours` and its file up to this saving, and return the differences."""
    before = _joined(hours.get(hour, {}) for hour in saving.hours)
    hours.update({hour: entries_in(text) for hour, text in saving.hours.items()})
    if file.series == saving.series:
        changed, removed = differences(before, _joined(hours[hour] for hour in saving.hours))
    else:
        changed, removed = differences(file.entries, _joined(hours.values()))
        if not saving.is_complete:
            # The rest of it may be on its way.
            removed = {}
    file.series = saving.series
    file.entries.update(changed)
    removed = {key: entry for key, entry in removed.items() if file.entries.pop(key, None)}
    return changed, removed


def _joined(hours: Iterable[Entries]) -> dict[Key, Entry]:
    return {key: entry for entries in hours for key, entry in entries.items()}


# Every version of every sheet is gone through whenever one more arrives.
@lru_cache(maxsize=1 << 15)
def entries_in(text: str) -> Entries:
    """Read the counts of one hour, as the store keeps them."""
    counts = []
    for stored in json.loads(text):
        species = stored.get("species") or [""] * len(stored["fish"])
        fish = ([*each, name] for each, name in zip(stored["fish"], species, strict=False))
        counts.append(
            SonarCount(
                start=clock.to_printed(stored["start"]),
                fish=tuple(Fish(*row) for row in fish),
                **{name: stored[name] for name in _AS_STORED},
            )
        )
    return entries_of(counts)


def _file_names(savings: Sequence[Saving]) -> dict[Saving, tuple[str, str]]:
    """Return the sonar and path that each saving's file goes by.

    A folder that has left its station may be there under a name that nobody has recorded. Its file
    is then the one with the same path that has repeated every one of its counts.
    """
    heirs = _heirs(savings) if any(saving.has_departed for saving in savings) else {}
    names = {}
    for saving in savings:
        instrument = saving.instrument
        while (instrument, saving.path) in heirs:
            instrument = heirs[instrument, saving.path]
        names[saving] = instrument, saving.path
    return names


def _heirs(savings: Sequence[Saving]) -> Mapping[tuple[str, str], str]:
    ever: defaultdict[str, defaultdict[str, set[object]]] = defaultdict(lambda: defaultdict(set))
    hours: defaultdict[_Series, dict[int, Entries]] = defaultdict(dict)
    last: dict[tuple[str, str], Saving] = {}
    for saving in savings:
        sent = {hour: entries_in(text) for hour, text in saving.hours.items()}
        hours[saving.series].update(sent)
        ever[saving.path][saving.instrument] |= _figures(_joined(sent.values()))
        last[saving.instrument, saving.path] = saving
    turn = {saving.instrument: position for position, saving in enumerate(savings)}
    heirs, with_fish = {}, set()
    for (instrument, path), saving in last.items():
        final = _joined(hours[saving.series].values())
        later = [other for other in ever[path] if turn[other] > turn[instrument]]
        for other in sorted(later, key=turn.__getitem__):
            if saving.has_departed and _figures(final) <= ever[path][other]:
                heirs[instrument, path] = other
                if any(entry.fish for entry in final.values()):
                    with_fish.add((instrument, other))
    # Hours without a fish are alike in any two sonars, so they count only beside some with fish.
    return {file: heir for file, heir in heirs.items() if (file[0], heir) in with_fish}


def _figures(entries: Entries) -> set[object]:
    return {(entry.when, entry.figures) for entry in entries.values() if not entry.is_blank}
