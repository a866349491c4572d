"""Sonar counts that can be read, but can hardly be right."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from itertools import pairwise

from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Finding, attention
from firmware_bridge.records import SonarCount
from firmware_bridge.sonar.starts import BY_DATE, span_of
from firmware_bridge.tables import Row, Sheet, Table, shapes
from firmware_bridge.tables.doubts import (
    further_sheets,
    missing_code_findings,
    missing_codes,
    rows_in_words,
    unused_labels,
)
from firmware_bridge.tables.options import give_column, give_ignore

MOST_FISH_A_MINUTE = 1000
_FEWEST_SECONDS_APART = 30
_UP, _DOWN = (
    re.compile(rf"(?<![^\W_]){way}(stream)?(?![^\W\d_])", re.IGNORECASE) for way in ("up", "down")
)
_OFF = re.compile(
    r"\b(no (file|data|recording|power)|not record\w+|(sonar|aris|power) (off|out))\b",
    re.IGNORECASE,
)
_HALF_A_DAY = timedelta(hours=12)


def of_counts(reviewed: Sequence[SonarCount]) -> Iterator[Finding]:
    """Lengths in the wrong unit, and more fish than a sonar can show."""
    lengths = Counter(count.minutes for count in reviewed)
    usual, periods = (lengths.most_common(1) or [(0, 0)])[0]
    if periods > 1 and 2 * periods >= len(reviewed) and (doubt := _unit_doubt(reviewed, usual)):
        yield attention("duration_doubtful", doubt)
    for count in reviewed:
        if max(count.up or 0, count.down or 0) > MOST_FISH_A_MINUTE * max(count.minutes, 1):
            yield attention(
                "count_doubtful",
                f"The count at {count.start:%Y-%m-%d %H:%M}, {count.up:,} up and {count.down:,} "
                f"down, is over {MOST_FISH_A_MINUTE:,} fish a minute. It is used as it stands: "
                "check it for a typing slip.",
            )
            break


def _unit_doubt(reviewed: Sequence[SonarCount], usual: float) -> str:
    starts = sorted({count.start for count in reviewed})
    steps = sorted((later - start).total_seconds() / 60 for start, later in pairwise(starts))
    step = steps[len(steps) // 2] if steps else 0
    if usual <= 1 and step >= 20 * usual:
        return (
            f"Most counts last {usual:g} of a minute, so each fish stands for {60 / usual:,.0f}. "
            "If the duration is in hours, the estimate is 60 times too high: write it in minutes."
        )
    if usual > 60 and step * 60 >= _FEWEST_SECONDS_APART and usual > 2 * step:
        return (
            f"Most counts last {usual:g} minutes, but start {step:g} minutes apart. If the "
            "duration is in seconds, the estimate is far too low: write it in minutes."
        )
    return ""


def of_periods(table: Table, periods: Sequence[tuple[Row, SonarCount]]) -> Iterator[Finding]:
    """For a sheet with a row a period: codes for no count, and columns that may be strata."""
    reviewed = [(row, period) for row, period in periods if period.up is not None]
    if any((period.up or 0) >= 999 for _, period in reviewed):
        ups = [period.up or 0 for _, period in reviewed]
        yield from missing_code_findings(missing_codes([row["up"] for row, _ in reviewed], ups, 3))
    yield from _second_counts(table, reviewed)
    yield from _clock_wraps(periods)
    if rows := [r.number for r, p in reviewed if p.comment and not p.up and _OFF.search(p.comment)]:
        yield attention(
            "count_doubtful",
            f"No fish is counted in {rows_in_words(rows)}, where the comment says that nothing was "
            "recorded. That is used as a true zero. For a gap, leave the count blank.",
        )
    unused = [at for at, _ in table.others]
    found = list(unused_labels(table, unused, ("species", "life stage", "part of the river")))
    yield from found
    if found or 4 * len({period[:3] for _, period in reviewed}) > 3 * len(reviewed):
        return
    same: defaultdict[object, list[Row]] = defaultdict(list)
    for row, period in reviewed:
        same[period.start, period.stratum].append(row)
    for at, header in table.others:
        labels = {row[at].text() for row, _ in reviewed}
        apart = all(len({row[at].text() for row in rows}) == len(rows) for rows in same.values())
        if apart and len(labels) <= 6 and all(label[:1].isalpha() for label in labels):
            yield attention(
                "column_unused",
                f"Counts with one start differ in column {header!r} ({', '.join(sorted(labels))}), "
                "which is not used, so they are averaged as recounts. If they are different "
                f"parts of the river, {give_column('bank', header)}.",
            )
            return


def _second_counts(table: Table, reviewed: Sequence[tuple[Row, SonarCount]]) -> Iterator[Finding]:
    """Another pair of Up and Down, as for a second bank, that is not worked out from the first."""
    ups, downs = ([o for o in table.others if way.search(o[1])] for way in (_UP, _DOWN))
    for at, header in ups if downs or "down" not in table else ():
        pairs = [(shapes.number_in(row[at]), period) for row, period in reviewed[:500]]
        own = [(number, period) for number, period in pairs if number is not None]
        numbers = [number for number, _ in own]
        if not any(numbers) or (
            len(numbers) > 3 and numbers == sorted(numbers) and numbers[0] < numbers[-1] / 3
        ):
            continue
        for net in (0, 1):
            first = [((p.up or 0) - net * (p.down or 0), p.minutes or 1, n) for n, p in own]
            ratios = [(n / fish, n * minutes / fish) for fish, minutes, n in first if fish]
            if any(max(r) - min(r) <= 0.05 * max(r) for r in zip(*ratios, strict=True)):
                break
        else:
            yield attention(
                "column_unused",
                f"Column {header!r} is not used, but holds other counts than "
                f"{table.headers[table.positions['up'] or 0]!r}. If they are of another part of "
                f"the river, {give_column('up', 'A + B')}, and the same for down; if not, "
                f"{give_ignore(header)}.",
            )
            return


def _clock_wraps(periods: Sequence[tuple[Row, SonarCount]]) -> Iterator[Finding]:
    """Starts that go on from 12:00 to 1:00, or from 23:00 to 0:00, as if the day began again."""
    for (_, before), (row, period), (_, after) in zip(
        periods, periods[1:], periods[2:], strict=False
    ):
        if period.start >= before.start or period.start.date() != before.start.date():
            continue
        step = after.start - period.start
        is_next = (period.start - before.start) % _HALF_A_DAY == step > timedelta()
        same = (period.stratum, period.reviewer) == (before.stratum, before.reviewer)
        if is_next and same and (before.start.hour, period.start.hour) in ((12, 1), (23, 0)):
            slip = "write AM or PM" if period.start.hour else "correct the date"
            yield attention(
                "start_doubtful",
                f"In row {row.number} the time goes back from {before.start:%H:%M} to "
                f"{period.start:%H:%M} on {period.start:%Y-%m-%d}. "
                f"If the counts follow on, {slip}.",
            )
            return


def of_ends(periods: Sequence[tuple[Row, SonarCount]], minutes: float) -> Iterator[Finding]:
    """Rows that take the `minutes` which were given, though their own times say otherwise."""
    rows = []
    for row, period in periods:
        with suppress(BadInput):
            span = None if period.minutes or not period.up else span_of(row, period.start)
            if span and span.minutes and abs(span.minutes - minutes) > 1:
                rows.append(row.number)
    if rows:
        yield attention(
            "duration_doubtful",
            f"The counts in {rows_in_words(rows)} are taken to last {minutes:g} minutes, as given, "
            "but their start and end say otherwise. Add a Minutes column.",
        )


def of_sheets(
    sheets: Sequence[Sheet], used: Sequence[Table], dated_by: str, counts: Sequence[SonarCount]
) -> Iterator[Finding]:
    """For unused sheets with days of their own."""
    if len(sheets) > len(used) and dated_by == BY_DATE[0].name:
        yield from further_sheets(sheets, used, BY_DATE[0], {c.start.date() for c in counts})
