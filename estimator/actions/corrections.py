"""Makes and undoes corrections. One that would match nothing is refused, with what would match."""

import difflib
from datetime import datetime

from estimator.actions.effects import Done, nothing_changed, reach_of
from estimator.ledger.decisions import (
    Change,
    ExcludeTag,
    FixClock,
    Period,
    Rename,
    Retire,
    change_as_json,
)
from estimator.ledger.states import TRANSITIONS
from estimator.reports.seasons import SeasonSettings
from estimator.reports.sources import all_sources, places
from estimator.store.detections import RECENT
from estimator.store.snapshot import Snapshot
from estimator.store.source import Source
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.records import antenna_key
from firmware_bridge.tags import tag_identity
from fishway import clock
from fishway.errors import UserError
from fishway.storage.datadir import Handler

_MAKERS = 1 << 12


class AlreadyDone(UserError):
    """What was asked for is so already. That is no fault, and nothing need be stored."""

    @property
    def done(self) -> Done:
        """The report of it."""
        return nothing_changed(str(self))


def correct(season: SeasonSettings, submit: Handler, change: Change, who: str, why: str) -> Done:
    """Store a correction, unless the same one is in force."""
    config = season.config
    with Snapshot(config.data_dir) as snapshot:
        reach = reach_of(snapshot, change)
        # A station that is started again is back in use, and can then be retired once more.
        same = [each.id for each in snapshot.corrections.same_as(change)]
        if same and not isinstance(change, Retire):
            return nothing_changed(f"that is in force already, as correction {same[0]}")
    answer = submit({"do": "correct", "change": change_as_json(change), "who": who, "why": why})
    if not answer["new"]:
        return nothing_changed(f"that is in force already, as correction {answer['id']}")
    revisions = answer["before"], answer["after"]
    return Done(f"{change.describe(config.zone)}.", season, revisions, reach, answer["id"])


def undo(season: SeasonSettings, submit: Handler, number: int, who: str, why: str) -> Done:
    """Undo the correction with this id. Raises UserError if there never was one."""
    config = season.config
    with Snapshot(config.data_dir) as snapshot:
        made = {correction.id: correction for correction in snapshot.corrections.made}
        if number not in made:
            numbers = ", ".join(str(each.id) for each in snapshot.corrections.in_force[-10:])
            raise UserError(
                f"no correction {number} is in force; the latest are: {numbers or 'none'}"
            )
        change, reach = made[number].change, reach_of(snapshot, made[number].change)
    answer = submit({"do": "undo", "id": number, "who": who, "why": why})
    if not answer["new"]:
        return nothing_changed(f"correction {number} is undone already")
    revisions = answer["before"], answer["after"]
    return Done(f"Undone: {change.describe(config.zone)}.", season, revisions, reach)


def acceptance(source: Source) -> Change:
    """Return the correction that accepts a source. Raises UserError if it cannot be accepted."""
    _refuse_if_moved(source)
    if source.state == "accepted":
        raise AlreadyDone(f"{source.title} is accepted already")
    if (source.state, "accept") not in TRANSITIONS:
        text = f"{source.title} is {source.state}, and not held, so there is nothing to accept"
        if "withdrawn" in source.state:
            text += f"; undo correction {source.decision} to bring it back"
        raise UserError(text)
    return source.acceptance()


def withdrawal(
    config: EstimatorConfig,
    snapshot: Snapshot,
    source: Source,
    before: datetime | None = None,
    *,
    every_version: bool = False,
) -> Change:
    """Return the correction that withdraws a source. Raises UserError if that would do nothing."""
    _refuse_if_moved(source)
    is_file = bool(source.sheet or source.table)
    if before and is_file:
        raise UserError("only a source of reads can be withdrawn in part")
    if every_version and not is_file:
        raise UserError("only a sheet or a table has versions")
    others = all_sources(config, snapshot) if every_version else []
    earlier = [s.id for s in others if s.file == source.file and s.state != "withdrawn"]
    earlier = [each for each in earlier if each != source.id]
    if (source.state, "withdraw") not in TRANSITIONS and not earlier:
        raise AlreadyDone(f"{source.title} is withdrawn already")
    until, out_until = before or source.printed_until, source.withdrawn_until
    if until and out_until and until <= out_until.replace(tzinfo=None):
        raise AlreadyDone(f"its reads before {out_until:%Y-%m-%d %H:%M} are withdrawn already")
    if before:
        printed = snapshot.catalogue.reads_of(source)["printed"]
        if not (printed < before).any():
            first = (
                f"; its first was printed at {printed.min():%Y-%m-%d %H:%M}" if len(printed) else ""
            )
            raise UserError(f"{source.title} has no read before {before:%Y-%m-%d %H:%M}{first}")
    return source.withdrawal(before, tuple(earlier))


def renaming(snapshot: Snapshot, old: str, new: str) -> Rename:
    """Return the correction that says `old` is now `new`. Raises UserError."""
    station, _, instrument = old.partition("/")
    new = f"{station}/{new}" if instrument and "/" not in new else new
    # A mistyped new name would quiet the warning about the old one, and join nothing.
    _require_heard(snapshot, old, new)
    if new == old or ("/" in new) != bool(instrument):
        raise UserError(f"{new!r} is not another name like {old}")
    change = Rename(station=station, source=instrument, name=new)
    if change in snapshot.decisions.of(Rename):
        raise AlreadyDone(f"{old} is {new} already")
    if (now := "/".join(snapshot.names.now_called(station, instrument)).rstrip("/")) != old:
        raise UserError(f"{old} is {now} already. Rename that, or undo the correction")
    return change


def retirement(snapshot: Snapshot, name: str) -> Retire:
    """Return the correction that retires a station or an instrument. Raises UserError."""
    _require_heard(snapshot, name)
    station, _, instrument = name.partition("/")
    change, started = (
        Retire(station=station, source=instrument),
        snapshot.stations.last_start(station),
    )
    for made in snapshot.corrections.in_force:
        if made.change == change and (instrument or started <= clock.from_utc(made.made.at)):
            raise AlreadyDone(f"{name} is retired already, by correction {made.id}")
    return change


def matching_tags(snapshot: Snapshot, code: str) -> list[str]:
    """Return the tags that a code can mean. One with no maker can be several.

    Raises ValueError if it is no tag code.
    """
    identity = tag_identity(code)
    if not identity.isalnum():
        return [identity]
    number = int(identity, 10 if len(identity) == 12 else 16)
    forms = [identity, *(tag_identity(f"{maker:04d}_{number:016d}") for maker in range(_MAKERS))]
    return snapshot.arrivals.tags_read(forms) or [identity]


def tag_exclusion(snapshot: Snapshot, code: str) -> ExcludeTag:
    """Return the correction that excludes the one tag that a code means. Raises UserError."""
    try:
        tags = matching_tags(snapshot, code)
    except ValueError as error:
        raise UserError(str(error)) from None
    if len(tags) > 1:
        raise UserError(f"{code} matches several tags; give one of {', '.join(tags)}")
    if not snapshot.arrivals.tags_read(tags):
        read = snapshot.arrivals.tags_starting(tags[0][:4] if "." in tags[0] else "")
        near = difflib.get_close_matches(tags[0], read, n=3, cutoff=0.7)
        hint = f"; the nearest that were are {', '.join(near)}" if near else ""
        raise UserError(f"tag {tags[0]} has never been read{hint}")
    return ExcludeTag(tag=tags[0])


def require_match(config: EstimatorConfig, snapshot: Snapshot, change: Period) -> None:
    """Raise UserError unless a correction of a period names a place that it can apply to."""
    _require_heard(snapshot, change.place)
    names = [change.source] if change.source else []
    own = [p for each in snapshot.names.at_station(change.station, names).values() for p in each]
    if change.antenna:
        scopes = (scope for scope in config.instruments if scope.owner == change.station)
        configured = (
            s.antennas for s in scopes if not (names and s.sources) or names[0] in s.sources
        )
        known = sorted(
            {*snapshot.arrivals.antennas(own), *(a for each in configured for a in each)}
        )
        if antenna_key(change.antenna) not in map(antenna_key, known):
            antennas = ", ".join(known) or "none"
            raise UserError(f"{change.place} has no antenna {change.antenna}; it has {antennas}")
    if isinstance(change, FixClock):
        first, last = clock.from_utc(change.start), clock.from_utc(change.end) - 1
        if not snapshot.arrivals.has_records(first, last, own):
            latest = snapshot.detections(change.station, names, RECENT)["printed"]
            hint = (
                f"; it last printed {clock.to_printed(latest.max()):%Y-%m-%d %H:%M}"
                if len(latest)
                else ""
            )
            raise UserError(f"{change.place} printed no time in that period{hint}")


def why_idle(config: EstimatorConfig, snapshot: Snapshot, change: Change) -> str:
    """Say why a stored correction matches nothing, or return an empty string if it does."""
    if isinstance(change, ExcludeTag) and not snapshot.arrivals.tags_read([change.tag]):
        return "that tag has never been read"
    try:
        if isinstance(change, Period):
            require_match(config, snapshot, change)
    except UserError as error:
        return str(error)
    return ""


def _refuse_if_moved(source: Source) -> None:
    if source.moved_to:
        raise UserError(
            f"{source.title} is withdrawn, because the station moved it to {source.moved_to}. To "
            f"bring it back, import it there again with --into {source.instrument} --move"
        )


def _require_heard(snapshot: Snapshot, *names: str) -> None:
    known = places(snapshot)
    for name in names:
        if name not in known:
            listed = ", ".join(known) or "none"
            raise UserError(f"nothing has been heard from {name!r}; the names are {listed}")
