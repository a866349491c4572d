"""Which of the office's files belong to a season.

Rows with dates go by those. A table without dates belongs to the season for which it was handed
in, unless it is of a kind that carries over, as a release list does.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

from estimator.config.study import SEASONS_APART, is_same_season
from estimator.tables.layout import OfficeLayout
from firmware_bridge.findings import Finding, attention, graded

if TYPE_CHECKING:
    from estimator.store.office import OfficeFile

_MATERIAL = 0.01
"""The share of the season's count by which typed counts may differ with only a note."""


class SeasonFiles(NamedTuple):
    used: "list[OfficeFile]"
    own: "list[OfficeFile]"
    """Those of them whose receipts bear on this season."""
    findings: list[Finding]


def of_season(
    layout: OfficeLayout[Any], stored: "Sequence[OfficeFile]", start: date | None
) -> SeasonFiles:
    """Sorts out the `stored` files, oldest first, for the season that has this `start`."""
    own = [each for each in stored if not _seasons_before(each, start)]
    earlier = [each for each in stored if _seasons_before(each, start) > 0]
    if layout.carries_over:
        return SeasonFiles([*earlier, *own], [*earlier, *own], [])
    if layout.seasonal:
        names = {file.name for file in own}
        others = [each for each in stored if each.name not in names]
        return SeasonFiles([*others, *own], own, [])
    again = "Hand in this season's or, if they are the same, load or upload it again."
    findings = []
    if earlier and not own:
        left = ", ".join(dict.fromkeys(file.name for file in earlier))
        text = f"The {layout.name} table ({left}) is an earlier season's, and is not used. {again}"
        findings.append(attention("table_of_earlier_season", text))
    for file in own:
        if not file.season and start and (handed_in := file.handed_in) and handed_in < start:
            text = f"The {layout.name} table ({file.name}) has no dates, and was handed in on "
            text += f"{handed_in}, before this season began. It is used. {again}"
            findings.append(attention("table_of_earlier_season", text))
    return SeasonFiles(own, own, findings)


def typed_over(
    layout: OfficeLayout[Any], files: "Sequence[OfficeFile]", span: tuple[date, date] | None
) -> Iterator[Finding]:
    """Where counts that were typed differ from the sheets' own, which they stand over."""
    sheets = dict(layout.current([file for file in files if not file.typed_by], span))
    differing = sorted(
        (day, file.typed_by, fish, sheets[day])
        for file in files
        if file.typed_by
        for day, fish in layout.current([file], span)
        if sheets.get(day) not in (None, fish)
    )
    if differing:
        day, who, fish, written = differing[-1]
        text = f"The count of {day} is taken as {fish:,}, as {who} typed it, but a sheet has "
        text += f"{written:,}" + f" ({len(differing)} days differ in all)" * (len(differing) > 1)
        apart = sum(abs(typed - other) for *_, typed, other in differing)
        yield graded(
            "count_typed_over",
            f"{text}. Correct the sheet, or undo the typed count under Count.",
            matters=apart > _MATERIAL * sum(filter(None, sheets.values())),
        )


def _seasons_before(stored: "OfficeFile", start: date | None) -> int:
    """1 for a file of an earlier season, -1 for one of a later, and 0 for this one's."""
    if not start or (stored.season and is_same_season(stored.season, start)):
        return 0
    if stored.season:
        return 1 if stored.season < start else -1
    return bool(stored.handed_in and (start - stored.handed_in).days >= SEASONS_APART)
