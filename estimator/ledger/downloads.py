"""Judges whether a download or an import can be of the reader that it was filed under.

A reader's own memory holds the reads that were heard from it, and adds reads only where the line
was down. Another reader's holds none of them, and adds reads in between. The *witnesses* are the
reads of that reader which the centre had from other sources that count.
"""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

FEW = 3
"""Fewer reads than this are no evidence, and nor are reads in fewer places."""
_MANY = 20
"""The same, for a source that does not say which of the earlier reads it holds too."""
_CROWD, _ORDINARY_GAPS = 10, 5
_CHANCE_SHARE = 0.05
_Role = Literal["added", "shared", "lacked"]


class Read(NamedTuple):
    printed: int
    antenna: str
    tag: str


class Witness(NamedTuple):
    read: Read
    is_imported: bool
    was_downloaded: bool
    """Whether it came before or with an earlier download. A later one does not list it again."""


@dataclass(frozen=True, kw_only=True)
class Newcomer:
    """A download or an import, as far as the centre knows it."""

    reads: Collection[Read]
    """Those that it brought, and those that it says it holds too."""
    unlisted: int | None
    """How many more reads it holds, which an earlier download held too. None if it does not say."""
    runs_to_now: bool
    """Whether it is a whole memory, and so should hold everything from its first read on."""
    precision_ms: int = 0
    """To what its times, or the witnesses', were cut short by an export."""


def why_misfit(newcomer: Newcomer, witnesses: Sequence[Witness]) -> str:
    """Return why the newcomer does not fit the witnesses, or an empty string if it does."""
    step = newcomer.precision_ms or 1
    own = {read._replace(printed=read.printed // step * step) for read in newcomer.reads}
    antennas = {read.antenna for read in own}
    roles: dict[Read, _Role] = dict.fromkeys(own, "added")
    missing = []
    for witness in witnesses:
        read = witness.read._replace(printed=witness.read.printed // step * step)
        if read in own:
            roles[read] = "shared"
        # A file may be of one antenna alone.
        elif read.antenna in antennas or not witness.is_imported:
            missing.append(witness._replace(read=read))
    # A small memory has long since lost the reads from before its first new one.
    since = min((read.printed for read, role in roles.items() if role == "added"), default=0)
    downloaded = sum(each.was_downloaded for each in missing if each.read.printed >= since)
    may_hold_those = 2 * (newcomer.unlisted or 0) >= downloaded
    for witness in missing:
        if not (witness.was_downloaded and may_hold_those):
            roles[witness.read] = "lacked"
    in_order = [(read.printed, roles[read]) for read in sorted(roles)]
    if newcomer.unlisted is not None:
        return _pattern(in_order, FEW, runs_to_now=newcomer.runs_to_now)
    # Lines that a noisy cable lost are scattered too, but are mostly of fish that were read.
    tags = {read.tag for read in own}
    unknown = len(tags - {witness.read.tag for witness in witnesses})
    return _pattern(in_order, _MANY) if unknown >= max(_MANY, len(tags) / 2) else ""


def _pattern(reads: Iterable[tuple[int, _Role]], few: int, *, runs_to_now: bool = False) -> str:
    """Return what is wrong with this sequence of times and roles, if anything."""
    added = places = run = shared = lacked = shared_among = lacked_among = 0
    is_crowded, recently_lacked = False, deque[int](maxlen=50)
    for time, role in reads:
        if role == "added":
            added, places, run = added + 1, places + (not run), run + 1
            shared_among, lacked_among = shared, lacked
            continue
        if role == "shared":
            recently_lacked.clear()
        else:
            is_crowded |= run >= max(few, _CROWD) and _is_usual_gap(recently_lacked, time)
            recently_lacked.append(time)
        run = 0
        if added:
            shared, lacked = shared + (role == "shared"), lacked + (role == "lacked")
    if added < few or shared_among > _CHANCE_SHARE * min(added, lacked_among):
        return ""
    if is_crowded or (places >= few and lacked_among >= few):
        return f"it adds {added:,} reads to time that was already watched, and did not show them"
    if runs_to_now and lacked >= few and lacked > shared:
        return f"it adds {added:,} older reads, and lacks {lacked:,} that were logged since"
    return ""


def _is_usual_gap(times: Sequence[int], following: int) -> bool:
    """Say whether the wait until `following` is too short to have been an outage."""
    if len(times) <= _ORDINARY_GAPS:
        return False
    usual = (times[-1] - times[0]) / (len(times) - 1)
    return following - times[-1] <= _ORDINARY_GAPS * usual
