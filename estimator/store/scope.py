"""Names a part of the store, so that a change can be matched with the studies that read it."""

from itertools import product
from typing import Literal, NamedTuple

from firmware_bridge.records import takes_antenna


class Scope(NamedTuple):
    """Whatever is left empty means all, so `Scope()` is the whole store."""

    records: Literal["", "reads", "sonar", "tables", "upkeep"] = ""
    """`reads` are detections and health records. No study reads `upkeep`."""
    owner: str = ""
    """A station or, for tables, a study."""
    sources: tuple[str, ...] = ()
    """Readers or sonar folders."""
    antennas: tuple[str, ...] = ()
    """A site's name, as in `SITE/01`, takes all of its antennas."""
    is_live: bool = False
    """Of a change: it is only reads or health reports that were heard live."""

    def overlaps(self, other: "Scope") -> bool:
        """Say whether some record could be in both."""
        if not all(not a or not b or a & b for a, b in zip(self._sets, other._sets, strict=True)):
            return False
        pairs = product(self.antennas, other.antennas)
        is_either = (takes_antenna(a, b) or takes_antenna(b, a) for a, b in pairs)
        return not (self.antennas and other.antennas) or any(is_either)

    @property
    def _sets(self) -> tuple[set[str], ...]:
        return *({name} - {""} for name in (self.records, self.owner)), set(self.sources)
