"""The rows that Fishway has fetched from a gauge. They never open a question.

- Each version holds all of its season's readings, so only the last that is not withdrawn counts.
  The agency revises its readings, and that needs no mention.
- If a season has been fetched from two gauges, only the gauge that was fetched last counts.
- A fetched row gives way to one that staff handed in, whichever came first.
"""

from collections import defaultdict

from estimator.ledger.book import Case, GaveWay, Ledger
from estimator.ledger.rows import Entries, Entry, Part, Version


def add_fetched(ledger: Ledger, version: Version, entries: Entries) -> None:
    """Add a fetched version's entries to a ledger, except where it has a row for the key."""
    holders = {key: holder for holder, key, entry in ledger.standing() if not entry.is_blank}
    own = {key: entry for key, entry in entries.items() if key not in holders}
    ledger.parts.append(Part(version, own, version.order))
    covered: defaultdict[Version, list[Entry]] = defaultdict(list)
    for key, entry in entries.items():
        if holder := holders.get(key):
            covered[holder].append(entry)
            ledger.gave_way.append(GaveWay(version, key, entry, f"replaced by {holder.name}"))
            ledger.overridden.add(version.id)
    for holder, lost in covered.items():
        story = f"{holder.name} is used in place of the readings fetched as {version.name}."
        case = Case(code="fetched_rows_replaced", topic=holder.file, story=story, entries=lost)
        ledger.cases.append(case)
