"""The checks on content that every table goes through, once its rows have been read."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from estimator.tables.contents import Contents
from firmware_bridge.findings import Finding, attention, graded
from firmware_bridge.tables import doubts, shapes
from firmware_bridge.tables.doubts import rows_in_words

_TELLING_SUM, _TELLING_PRODUCT = 50, 1000
"""Smaller figures than these, in one column and over several, add up by chance."""
_SEASON_DAYS, _NEAR_DAYS = 30, 90


def of_any_table(contents: Contents, seasonal: bool) -> list[Finding]:
    """Its findings. A row with a code for a missing value is moved to its `errors`."""
    findings = list(_missing_codes(contents))
    kinds = {column.kind for _, column in contents.columns}
    if kinds & {"fish", "tag"}:
        unused = [at for at, _ in contents.unused]
        findings += doubts.unused_labels(contents.sheet, unused, ("species", "life stage", "clip"))
    fish = {at: values for at, column, values in contents.values() if column.kind == "fish"}
    days = next((values for _, column, values in contents.values() if column.kind == "date"), {})
    findings += _summing_rows(fish, days, _labelled_sums(contents, fish, days))
    findings += _pasted_twice(contents) if days and fish else ()
    for values in (values for _, column, values in contents.values() if column.kind == "year"):
        findings += _stray_years(values)
    if seasonal and "fish" in kinds:
        season, counts = contents.sheet.options.season, next(iter(fish.values()), None)
        findings += _outside(days, counts, season) if season else doubts.stray_dates(days.items())
    return findings


def _missing_codes(contents: Contents) -> Iterator[Finding]:
    rows = {row.number: row for row in contents.sheet.rows}
    for at, column, values in list(contents.values()):
        numbers = {
            n: v for n, v in values.items() if type(v) in (int, float) and n in contents.rows
        }
        if column.kind in ("", "fish"):
            cells = doubts.missing_codes([rows[n][at] for n in numbers], list(numbers.values()))
            yield from doubts.missing_code_findings([c for c in cells if numbers[c.row.number] > 0])
            for cell in (cell for cell in cells if numbers[cell.row.number] < 0):
                cause = f"{cell.text()} looks like a code for a missing value; leave the cell blank"
                contents.errors.append(cell.error(cause))
                del contents.rows[cell.row.number]


def _summing_rows(
    fish: Mapping[int, Mapping[int, float]], days: Mapping[int, date], whole: set[int]
) -> Iterator[Finding]:
    """Rows that read like any other, and are the sum of those above them or of their own day."""
    sums: defaultdict[int, list[float]] = defaultdict(list)
    for values in fish.values():
        total, parts, last = 0.0, 0, max(values, default=0)
        for number, value in values.items():
            if parts > 1 and math.isclose(value, total):
                sums[number].append(value)
                whole |= (
                    {number} if number == last and parts > 2 and value >= _TELLING_SUM else set()
                )
            total, parts = total + value, parts + bool(value)
        whole |= _daily_sums(values, days) if len(fish) == 1 else set()
    whole |= {n for n, same in sums.items() if same[1:] and math.prod(same) >= _TELLING_PRODUCT}
    if whole:
        yield attention(
            "row_is_sum",
            f"The figures in {rows_in_words(sorted(whole))} are the sum of other rows, and are "
            "used as they stand. If that is a total, its fish count twice: delete it.",
        )


def _labelled_sums(
    contents: Contents, fish: Mapping[int, Mapping[int, float]], days: Mapping[int, date]
) -> set[int]:
    """Rows named like `All stocks` that add up their day's others, or those with one label."""
    rows, found = contents.rows, set()
    names = {value for row in rows.values() for value in row if isinstance(value, str)}
    wholes = set(filter(shapes.may_say_total, names))
    if not (wholes and fish and days):
        return set()
    counts, by_day = next(iter(fish.values())), defaultdict[date, list[int]](list)
    for number in (number for number in counts if wholes.isdisjoint(rows[number])):
        by_day[days[number]].append(number)
    for number in (number for number in counts if not wholes.isdisjoint(rows[number])):
        for at, label in enumerate(rows[number]):
            parts = [counts[n] for n in by_day[days[number]] if rows[n][at] == label and counts[n]]
            found |= {number} if len(parts) > 1 and sum(parts) == counts[number] else set()
    return found


def _pasted_twice(contents: Contents) -> Iterator[Finding]:
    """A stretch of rows that says again, cell for cell, what an earlier stretch said."""
    rows, first, again = contents.used_rows, dict[object, int](), dict[int, int]()
    for index, row in enumerate(rows):
        if (earlier := first.setdefault(tuple(row.values), index)) != index:
            again[index] = earlier
    runs = {n for at in again if again.get(at + 1) == again[at] + 1 for n in (at, at + 1)}
    # Where each row is one fish, or one set, many rows are alike by nature.
    if runs and len(runs) == len(again) and len(set(again.values())) == len(again):
        later, earlier_rows = ([rows[n].number for n in ns] for ns in (again, again.values()))
        yield attention(
            "rows_repeated",
            f"The fish in {rows_in_words(later)} are added to those in "
            f"{rows_in_words(earlier_rows)}, which read the same. If they were pasted twice, "
            "delete them.",
        )


def _stray_years(years: Mapping[int, int]) -> Iterator[Finding]:
    known = sorted(set(years.values()))
    for end, nearest in ((0, 1), (-1, -2)) if len(known) > 3 else ():
        if abs(known[end] - known[nearest]) > max(20, known[-2] - known[1]):
            where = rows_in_words(number for number, year in years.items() if year == known[end])
            text = f"{known[end]}, in {where}, is decades from the other years. Check it."
            yield attention("date_stray", text)


def _daily_sums(values: Mapping[int, float], days: Mapping[int, date]) -> set[int]:
    by_day: defaultdict[date, list[int]] = defaultdict(list)
    for number in (number for number, value in values.items() if value and number in days):
        by_day[days[number]].append(number)
    busy = [rows for rows in by_day.values() if len(rows) > 2]
    largest = ((max(rows, key=values.__getitem__), sum(values[n] for n in rows)) for rows in busy)
    sums = {number for number, total in largest if 2 * values[number] == total}
    is_habit = len(sums) >= max(0.8 * len(busy), 2)
    return sums if is_habit and math.prod(values[n] for n in sums) >= _TELLING_PRODUCT else set()


_HOW_TO_MEND = " Correct the date, or the study's, unless they are meant for another season."


def _outside(
    days: Mapping[int, date], fish: Mapping[int, float] | None, season: tuple[date, date]
) -> Iterator[Finding]:
    """Rows that the study leaves out. Where they make up another season, that is only a note."""
    off = {n: max(season[0] - day, day - season[1]).days for n, day in days.items()}
    counts = Counter({n: 1 if fish is None else fish.get(n, 0) for n in off if off[n] > 0})
    far = sorted({days[n] for n in counts if off[n] > _NEAR_DAYS})
    other: set[date] = set()
    for stretch in doubts.stretches(far):
        if len(stretch) > 3 and (stretch[-1] - stretch[0]).days >= _SEASON_DAYS:
            other.update(stretch)
    for matters in (True, False):
        if rows := [n for n in counts if counts[n] and (days[n] in other) != matters]:
            dates = sorted(days[n] for n in rows)
            when = " to ".join(dict.fromkeys(map(str, (dates[0], dates[-1]))))
            yield graded(
                "dates_outside_study",
                f"{sum(counts[n] for n in rows):,.0f} fish are dated {when}, in "
                f"{rows_in_words(rows)}, and are left out: the study runs from {season[0]} to "
                f"{season[1]}." + (_HOW_TO_MEND if matters else ""),
                matters=matters,
            )
