"""The SPAS matrix, with or without labels."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from estimator.methods.petersen.tables import check_size
from estimator.methods.result import NotEstimable
from estimator.tables.layout import Layout
from estimator.tables.periods import is_empty, is_notes, no_count, unlike_a_catch
from firmware_bridge.errors import BadInput
from firmware_bridge.findings import graded
from firmware_bridge.tables import Cell, Column, Row, Sheet, shapes
from firmware_bridge.tables.columns import row_name
from firmware_bridge.tables.names import ignored, key_of
from firmware_bridge.tables.options import GIVE_SHEET, give_ignore

_LABEL = "row label"
_WHOLE_CATCH = re.compile(r"\b(catch|caught|examined|inspected|sampled|checked)\b", re.IGNORECASE)
_ALL_MARKS = re.compile(r"\b(released?|marked|tagged|applied)\b", re.IGNORECASE)
# In the textbooks' notation, and in loose words, these may or may not include the recaptures.
_MAY_BE_WHOLE = re.compile(
    r"^(c|m|n ?[12])$|\b(tags|marks|marqu[eé]e?s|captur[eé]e?s)\b", re.IGNORECASE
)
_LESS = re.compile(r"\b(un|non|not|no\b|never|without|less|minus|new|excl|lost)", re.IGNORECASE)


def read_matrix(path: Path) -> pd.DataFrame:
    """The counts in the file at `path`, with whichever labels it gives as index and columns."""
    contents = MATRIX.load(path)
    frame = contents.frame()
    frame = frame.set_index(_LABEL) if _LABEL in frame else frame.reset_index(drop=True)
    columns = frame.columns if contents.sheet.headers else range(frame.shape[1])
    return frame.rename_axis(None).set_axis(columns, axis=1)


def _find(sheets: Sequence[Sheet], _: Sequence[Column]) -> Sheet:
    """The rows of counts, with a header over each stratum and the place of any labels."""
    sheet, *more = sheets
    if more:
        raise BadInput(sheet.file, f"several sheets hold data; {GIVE_SHEET}")
    if sheet.options.columns and not sheet.options.shared:
        raise sheet.error("a matrix goes by the places of its columns, and takes no column map")
    rows, notes = list(sheet.rows), list[Row]()
    while rows and _is_note(rows[-1]):
        notes.insert(0, rows.pop())
    rows = _split_on_spaces(sheet, rows)
    header: list[str] = []
    while rows and _is_header(rows[0].cells, after=header):
        header = [cell.text() for cell in rows.pop(0).cells]
    try:
        check_size(len(rows) - 2, max((len(row.cells) for row in rows[:3]), default=0) - 3)
    except NotEstimable as error:
        raise sheet.error(str(error)) from None
    aside = [(row, "note") for row in notes]
    aside += [(row, "repeated header") for row in rows if header == [c.text() for c in row.cells]]
    rows = [row for row in rows if header != [cell.text() for cell in row.cells]]
    if len(rows) > 2 and shapes.says_total(_label(rows[-1])) and _is_sum(rows):
        aside.append((rows.pop(), "total"))
    unused = _unused(sheet, rows, header)
    header = [text for at, text in enumerate(header, _shift(rows, header)) if at not in unused]
    rows = [
        Row(r.sheet, r.number, [v for at, v in enumerate(r.values) if at not in unused])
        for r in rows
    ]
    if len(rows) < 2:
        raise sheet.error("the matrix needs rows of recaptures, then a row of unmarked fish")
    first, width = _extent(rows)
    if is_notes(rows, width - 1):
        raise sheet.error(
            f"column {width} holds words, where the marks not recovered belong; "
            "put the labels in the first column, and remove any notes"
        )
    corner = header[first] if len(header) == width else None
    labels = [row[first] for row in rows]
    labelled = corner == "" or _are_words(labels) or (bool(header) and _count_up(labels))
    # Below the unmarked fish, a total would first show as their blank corner.
    row_name(labels[-1])
    if (strata := width - first - labelled) < 2:
        raise sheet.error("the matrix needs columns of recaptures, then one of marks not recovered")
    table = Sheet.like(
        rows[0].sheet,
        ((row.number, row.values) for row in rows),
        headers=[""] * (width - strata) + header[-strata:] if len(header) >= strata else (),
        positions={_LABEL: first if labelled else None},
    )
    table.aside = aside
    _refuse_totals(table, range(width - strata, width))
    table.findings += unlike_a_catch(table, range(width - strata, width - 1))
    # They go at the end, where the receipt finds them and nothing reads them.
    table.headers += tuple(unused.values()) if table.headers else ()
    return table


def _refuse_totals(table: Sheet, places: range) -> None:
    """The last row and column must leave out the recaptures, which only a label can show."""
    last, label = table.rows[-1], _label(table.rows[-1])
    header = "".join(table.headers[places[-1] :]).replace("_", " ")
    if _is_sum(table.rows):
        raise last.error("the row is the sum of those above, and would count their fish twice")
    if (shapes.says_total(label) or _WHOLE_CATCH.search(label)) and not _LESS.search(label):
        raise last.error(
            f"{label!r} would count the recaptured fish twice; the last row must leave out "
            "recaptures. If it does, name it 'unmarked'"
        )
    for at in places[2:][-2:]:
        if _adds_up(table.rows, range(places[0], at), at):
            name = "".join(table.headers[at : at + 1])
            advice = f", or {give_ignore(name)}" * bool(name)
            cause = f"column {name or at + 1!r} is the sum of those before it"
            raise table.error(f"{cause}, and would count the same fish twice; remove it{advice}")
    if header and shapes.number_in(last[places[-1]]):
        raise last.error(
            f"the last column, {header!r}, is taken for the marks not recovered, and this last row "
            "for the unmarked fish, so the bottom right cell must be 0 or blank"
        )
    if _ALL_MARKS.search(header) and not _LESS.search(header):
        raise table.error(
            f"{header!r} would count the recaptured fish twice; the last column must leave out "
            "recaptures. If it does, name it 'not recovered'"
        )
    for name, place, what in ((label, "row", "unmarked"), (header, "column", "not recovered")):
        if name and not _LESS.search(name):
            text = f"The last {place}, {name!r}, is taken to leave out the recaptured fish. If it "
            text += f"includes them, take them off; if not, name it {what!r}."
            matters = bool(_MAY_BE_WHOLE.search(name))
            table.findings.append(graded("margin_assumed", text, matters=matters))


def _label(row: Row) -> str:
    return " ".join(c.text() for c in row.cells if not (c.blank or c.is_number)).replace("_", " ")


def _is_note(row: Row) -> bool:
    # In a matrix that R printed, each row is one cell of words and numbers.
    words = " ".join(cell.text() for cell in row.cells).split()
    figures = sum(word.replace(".", "").isdigit() for word in words)
    return 2 * figures < len(words) and shapes.is_note(row, named=True)


def _is_sum(rows: Sequence[Row]) -> bool:
    """Whether the last row is the sum of two or more above it, in every column of counts."""
    *above, last = rows
    sums = {c.position: n for c in last.cells if (n := shapes.number_in(c))}
    agree = (n == sum(shapes.number_in(row[at]) or 0 for row in above) for at, n in sums.items())
    return len(above) > 1 and len(sums) > 1 and all(agree)


def _adds_up(rows: Sequence[Row], parts: range, whole: int) -> bool:
    totals = [(row, total) for row in rows if (total := shapes.number_in(row[whole]))]
    agree = (total == sum(shapes.number_in(row[at]) or 0 for at in parts) for row, total in totals)
    return len(totals) > 1 and sum(total for _, total in totals) >= 50 and all(agree)


def _unused(sheet: Sheet, rows: Sequence[Row], header: Sequence[str]) -> dict[int, str]:
    """By position, the headed columns that are neither the labels nor counts."""
    shift = _shift(rows, header)
    named = dict(enumerate(header, shift))
    out = {at + shift for at in ignored(list(map(key_of, header)), sheet.options)}
    words = [at for at in named if at not in out and is_notes(rows, at)]
    distinct = [at for at in words if len({row[at].text() for row in rows} - {""}) == len(rows)]
    # Of two such columns, remarks are the longer.
    label = min(distinct, key=lambda at: sum(len(row[at].text()) for row in rows), default=None)
    if label is not None and not shift:
        out |= {at for at in words if at != label}
        out |= {at for at in named if named[at] and (is_empty(rows, at) or no_count(rows, at))}
        for at in (at for at in range(label) if at not in out and not is_empty(rows, at)):
            raise sheet.error(
                f"column {named[at]!r} stands before the labels; put the labels in the first "
                f"column, or {give_ignore(named[at])}"
            )
    return {at: named[at] for at in out}


def _shift(rows: Sequence[Row], header: Sequence[str]) -> int:
    """R writes no header over the labels."""
    return max(max((len(row.cells) for row in rows), default=0) - len(header), 0)


def _strata(sheet: Sheet) -> dict[int, Column]:
    first, width = _extent(sheet.rows)

    def count(cell: Cell) -> float:
        is_corner = cell.row is sheet.rows[-1] and cell.position == width - 1
        return 0 if is_corner and cell.blank else cell.amount()

    places = range(first + (sheet.positions[_LABEL] is not None), width)
    return {
        at: Column("".join(sheet.headers[at : at + 1]), read=count, holds="fish") for at in places
    }


def _extent(rows: Sequence[Row]) -> tuple[int, int]:
    """Columns left empty are a margin, not strata."""
    filled = [cell.position for row in rows for cell in row.cells if not cell.blank]
    return min(filled, default=0), max(filled, default=0) + 1


def _split_on_spaces(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """R prints a matrix with spaces between the cells."""
    if any(len(row.cells) > 1 for row in rows):
        return rows
    lines = ((row.number, row[0].text().split()) for row in rows)
    return list(Sheet(sheet.file, sheet.name, lines, options=sheet.options).rows)


def _is_header(cells: list[Cell], *, after: list[str]) -> bool:
    """Strict, because a row of counts with a slip in it must be refused and not skipped."""
    if _are_words(cells):
        # Counts with a note beside them also end in a word, but strata run in order, once.
        numbers = [cell.number() for cell in cells if cell.is_number]
        return not numbers or (len(after) < len(cells) - 1 and numbers == sorted(set(numbers)))
    if not cells[0].is_number:
        return _count_up(cells[1:])
    return len(cells) > 3 and cells[0].text() == "0" and _count_up(cells)


def _are_words(cells: list[Cell]) -> bool:
    """No numbers at all, or numbered strata that end in a word such as `unmarked`."""
    return not any(cell.is_number for cell in cells) or cells[-1].text()[:2].isalpha()


def _count_up(cells: list[Cell]) -> bool:
    """Whether the cells run like 41, 42, 43."""
    texts = [cell.text() for cell in cells if not cell.blank]
    if len(texts) < 2 or not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    return all(after == before + 1 for before, after in pairwise(map(int, texts)))


MATRIX = Layout(
    [Column(_LABEL, read=row_name, about="The marking stratum, where rows are labelled.")],
    find=_find,
    others=_strata,
    about="The layout is that of SPAS, as CSV, space-separated text or a workbook with one "
    "sheet. Rows are marking strata and columns are recovery strata. The last column is "
    "marks never recovered, and the last row is unmarked fish caught, so both must leave "
    "out the recaptures. Counts may be fractional, and only the corner may be blank. "
    "Labels are optional. If strata are numbered, end the header and the first column "
    "with a word, so that the labels cannot be taken for counts.",
)
