"""The tables that the office hands in for a distant fishery."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from estimator.studies.distant import assignments
from estimator.studies.distant.assignments import Assignment
from estimator.tables.contents import Contents
from estimator.tables.layout import COUNT_NAMES, OfficeLayout, find_table
from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Finding, note
from firmware_bridge.tables import (
    Cell,
    Column,
    Sheet,
    file_bytes,
    is_workbook,
    read_sheets,
    shapes,
)
from firmware_bridge.tables.columns import needs_name, row_name
from firmware_bridge.tables.doubts import count_advice, unused_counts
from firmware_bridge.tables.headers import tables_in
from firmware_bridge.text import name_key
from fishway.spreadsheet import csv_chunks
from fishway.storage.datadir import write_whole

if TYPE_CHECKING:
    import pandas as pd

_IS_CLIPPED = {
    **dict.fromkeys(("clipped", "clip", "afc", "ad", "adclipped", "adiposeclipped"), True),
    **dict.fromkeys(("unclipped", "notclipped", "noclip", "intact", "adiposepresent"), False),
}
_UNIDENTIFIED = re.compile(
    r"[\W_]*|unk\W?|tb[acd]|n/?d|(unknown|unidentified|unassigned|undetermined|unsampled|pending|awaiting"
    r"|failed|inconclusive|inconnu|en attente|to be|not yet|(did|could) ?n[o\W]t)\b.*"
    r"|.*\b(pending|failed)"
    r"|(no|not|lost|bad) (dna|id|gsi|data|result|(sampl|assign|identifi|analy[sz]|genotyp)\w*)\b.*",
    re.IGNORECASE,
)


_STOCK_NAMES = ("stock name", "stock id", "stock group", "population", "origin")
_fishery = needs_name("a fishery's name")
_BEST_NAMES = ("stock 1", "best stock", "repunit", "reporting group")
_CLIP_NAMES = ("clip", "clip status", "adipose clipped", "ad clip", "afc")
_DATE_NAMES = ("catch date", "date caught", "sample date", "set date", "day")
_CATCH_NAMES = (*COUNT_NAMES[1:], "catch", "caught", "pieces", "quantity", "qty", "nombre")


class Catch(NamedTuple):
    date: dt.date
    clipped: bool
    stock: str
    """Empty until the fish is identified."""
    fish: int
    assignments: tuple[Assignment, ...] = ()
    """Each stock that it may be of, with its probability as written. Empty where it is sure."""
    fish_id: str = ""


class FisherySample(NamedTuple):
    """One stock's part of the sample of a fishery's catch."""

    fishery: str
    catch: float | None
    catch_se: float | None
    """Like `catch`, needed on one of the fishery's rows."""
    stock: str
    clipped: bool | None
    sampled: float


class StockEstimate(NamedTuple):
    stock: str
    estimate: float
    se: float


def _fish(cell: Cell) -> float:
    number = cell.number()
    if not 0 <= number < 1e10:
        raise cell.error(f"{cell.text()[:40]!r} is not a number of fish")
    return number


def _is_clipped(cell: Cell) -> bool:
    clipped = _IS_CLIPPED.get(name_key(cell.text()))
    return cell.yes_no() if clipped is None else clipped


def _clip_of_catch(cell: Cell) -> bool:
    """A set that caught nothing has no clip to give."""
    return not (cell.blank and cell.row["count"].text() == "0") and _is_clipped(cell)


def _doubts_of_catch(contents: Contents) -> Iterator[Finding]:
    """With no count, each row is one fish. A table with one row for each group is hardly that."""
    if contents.sheet.positions["count"] is not None:
        return
    yield note("row_is_one_fish", "No column is taken for the count, so each row is one fish.")
    rows = contents.used_rows
    is_grouped = len({tuple(values[:3]) for values in contents.rows.values()}) == len(rows) > 3
    for at, header in contents.unused:
        numbers = shapes.whole_numbers([row[at] for row in rows])
        if not shapes.may_be_fish(numbers) or sum(numbers) == len(rows):
            continue
        # Lengths and weights are large and alike. Counts are not.
        is_measure = min(numbers) >= 15 and max(numbers) <= 5 * min(numbers)
        if is_grouped and not is_measure:
            cause = f"each row would be one fish, but column {header!r} holds whole numbers"
            raise contents.sheet.error(f"{cause}. {count_advice(header)}")
        if is_grouped or not is_measure:
            yield unused_counts(header)


def _identified(cell: Cell) -> str:
    return "" if _UNIDENTIFIED.fullmatch(cell.text()) else row_name(cell)


def _catch(
    date: dt.date, clipped: bool, stock: str, fish: int, chance: float | None, name: str, *more: Any
) -> Catch:
    pairs: list[Assignment] = [(stock, chance)] if stock and chance is not None else []
    pairs += filter(None, more)
    if pairs and stock and name_key(stock) not in {name_key(other) for other, _ in pairs}:
        stated = sum(share for _, share in pairs)
        pairs.insert(0, (stock, max((100 if stated > 1 else 1) - stated, 0)))
    # With a column for each stock, the best stock's probability is there twice.
    by_stock = {name_key(pair[0]): pair for pair in pairs}
    stock = stock or max(pairs, key=lambda pair: pair[1], default=("",))[0]
    return Catch(date, clipped, stock, fish, tuple(by_stock.values()), name * bool(pairs))


def _find_catch(sheets: Sequence[Sheet], columns: Sequence[Column]) -> Sheet:
    """A table with a column for each stock needs none named `stock`."""
    if not tables_in(sheets, columns):
        others = [column for column in columns if column.name != "stock"]
        if any(map(assignments.wide_columns, tables_in(sheets, others))):
            return find_table(sheets, others)
    return find_table(sheets, columns)


def catch_frame(catch: Sequence[Catch]) -> "pd.DataFrame":
    """Rows of the catch table, as `tabulate_catch` takes them."""
    import pandas as pd

    def fish_of(number: int) -> tuple[dt.date, str | int]:
        return catch[number].date, catch[number].fish_id or number

    totals = defaultdict[object, float](float)
    for number, row in enumerate(catch):
        totals[fish_of(number)] += sum(chance for _, chance in row.assignments)
    # One file may have percentages and another not.
    rows = [
        (row.date, row.clipped, stock, row.fish, chance / whole, repr(fish_of(number)[1]))
        for number, row in enumerate(catch)
        for whole in [100 if totals[fish_of(number)] > 2 else 1]
        for stock, chance in row.assignments or [(row.stock, whole)]
    ]
    columns = ["date", "clipped", "stock", "count", "probability", "fish_id"]
    return pd.DataFrame(rows, columns=columns)


def _find_fisheries(sheets: Sequence[Sheet], columns: Sequence[Column]) -> Sheet:
    """The table, once each fishery is seen to have one catch and one standard error."""
    table = find_table(sheets, columns)
    for column in ("catch", "catch_se"):
        given: dict[str, float] = {}
        for row in (row for row in table.rows if not row[column].blank):
            value = _fish(row[column])
            if given.setdefault(name_key(_fishery(row["fishery"])), value) != value:
                raise row[column].error("it is of the whole fishery, and an earlier row differs")
        for row in (row for row in table.rows if name_key(_fishery(row["fishery"])) not in given):
            raise row[column].error("one of this fishery's rows needs it; write 0 for none")
    return table


def fisheries_frame(samples: Sequence[FisherySample]) -> "pd.DataFrame":
    """Rows of the fishery_samples table, as `add_fishery_removals` takes them."""
    import pandas as pd

    frame = pd.DataFrame(samples, columns=FisherySample._fields)
    whole = frame[["catch", "catch_se"]].astype(float).groupby(frame["fishery"].map(name_key))
    return frame.assign(**dict(whole.transform("max")))


def _by_stock(
    name: str, title: str, about: str, rows: str, *aliases: str, can_add: bool = False
) -> OfficeLayout[StockEstimate]:
    errors = ("standard error", "std error", "std err", f"{aliases[0]} se", "estimate se")
    return OfficeLayout(
        name=name,
        title=title,
        about=about,
        template=f"stock,estimate,se\n{rows}",
        record=StockEstimate,
        columns=(
            Column(
                "stock",
                _STOCK_NAMES,
                read=needs_name("a stock's name"),
                about="The stock's name. Give each one row, and no total row.",
            ),
            Column(
                "estimate",
                aliases,
                read=_fish,
                holds="fish",
                about="The number of fish. For a marked stock, count only fish of its configured "
                "clip status.",
            ),
            Column(
                "se", errors, read=_fish, about="Its standard error, or `0` for an exact count."
            ),
        ),
        key=lambda values: name_key(values[0]),
        add_up=_add_estimates if can_add else None,
    )


def _add_estimates(rows: Sequence[StockEstimate]) -> list[StockEstimate]:
    """Add one stock's independent estimates, as of two fisheries."""
    total, se = sum(row.estimate for row in rows), math.hypot(*(row.se for row in rows))
    return [StockEstimate(rows[0].stock, total, se)]


CATCH = OfficeLayout(
    name="catch",
    title="Assessment fishery catch",
    template="date,clipped,stock,count\n"
    "2026-09-21,yes,Chilliwack,4\n2026-09-21,no,Lillooet,3\n2026-09-21,no,Other,5\n",
    record=_catch,
    columns=(
        Column("date", _DATE_NAMES, read=Cell.date, about="The day of the catch."),
        Column(
            "clipped",
            _CLIP_NAMES,
            read=_clip_of_catch,
            about="`yes` or `no`, `clipped` or `unclipped`, or `AFC`. A count of 0 needs no "
            "clip or stock.",
        ),
        Column(
            "stock",
            (*_STOCK_NAMES, *_BEST_NAMES),
            read=_identified,
            absent="",
            about="Its stock. A blank, or something like `unknown`, `TBD` or `no DNA`, is a "
            "fish not yet identified. Any other name that is no marked stock's is "
            "unmarked.",
        ),
        Column(
            "count",
            _CATCH_NAMES,
            required=False,
            read=Cell.count,
            absent=1,
            holds="fish",
            about="The number of fish. Without this column, each row is one fish.",
        ),
        Column(
            "probability",
            assignments.NAMES,
            required=False,
            read=assignments.probability,
            about="The probability of that stock, as a fraction or a percentage. A blank, or a "
            "word such as `CWT`, is a sure identification.",
        ),
        Column(
            "fish_id",
            ("indiv", "sample id", "vial"),
            required=False,
            absent="",
            about="Names the fish, where it has a row for each stock that it may be of.",
        ),
    ),
    repeats="add up",
    add_up=list,
    find=_find_catch,
    doubts=_doubts_of_catch,
    seasonal=True,
    others=lambda sheet: assignments.further_columns(sheet, _identified),
    about="The fish sampled in the assessment fishery. Two files' rows for one day are added "
    "only if you say so. A laboratory's probabilities may be "
    "ranked (`stock`, `probability`, `Stock 2`, `Prob 2` and so on), long (a row for each "
    "stock of one `fish_id`), or wide (a column for each stock, named for it or like "
    "`p_Lillooet`, which add up to 1).",
)
FISHERY_SAMPLES = OfficeLayout(
    name="fishery_samples",
    title="Fisheries above the assessment fishery, with their stock composition",
    template="fishery,catch,catch_se,stock,clipped,sampled\n"
    "sport,4200,600,Chilliwack,yes,48\nsport,,,Lillooet,no,6\nsport,,,Other,yes,71\n",
    record=FisherySample,
    columns=(
        Column("fishery", ("fishery name",), read=_fishery, about="The fishery's name."),
        Column(
            "catch",
            ("total catch", "harvest", "kept"),
            read=_fish,
            blank="none",
            about="The whole fishery's catch, on any one of its rows.",
        ),
        Column(
            "catch_se",
            ("se", "standard error"),
            read=_fish,
            blank="none",
            about="Its standard error, on any one of its rows.",
        ),
        Column("stock", _STOCK_NAMES, read=_identified, about="A stock in the sample."),
        Column(
            "clipped",
            _CLIP_NAMES,
            required=False,
            read=_is_clipped,
            blank="none",
            about="Whether these fish are clipped.",
        ),
        Column(
            "sampled",
            ("fish sampled", "in sample", "n"),
            read=_fish,
            holds="fish",
            about="That stock's fish in the sample. If you have a share, multiply it by the "
            "sample's size.",
        ),
    ),
    key=lambda values: name_key(values[0]),
    repeats="add up",
    find=_find_fisheries,
    about="Removals, given as each fishery's catch and a sample of it. They add to any in "
    "`removals`. List every stock in the sample, including those that are left out of the "
    "run.",
)
REMOVALS = _by_stock(
    "removals",
    "Removals above the assessment fishery",
    "The fish taken between the assessment fishery and each stock's counting site. Fish taken "
    "above the site are already in its escapement. Rows for unmarked stocks do not change "
    "the terminal run.",
    "Chilliwack,1800,360\nLillooet,0,0\nOther,3000,600\n",
    *("removals", "removed", "harvest", "catch"),
    can_add=True,
)
ESCAPEMENTS = _by_stock(
    "escapements",
    "Outside escapement estimates",
    "Other programs' estimates, for the stocks that have no `escapement_from`.",
    "Nicomen,7800,1170\n",
    *("escapement", "escapement estimate"),
)


def write_stock(path: Path, kind_name: str, stock: str, estimate: float, se: float) -> None:
    """Set one stock's row in an escapements or removals table, and keep every other cell."""
    kind = ESCAPEMENTS if kind_name == ESCAPEMENTS.name else REMOVALS
    content = file_bytes(path) if path.exists() else b""
    if is_workbook(content) or path.suffix.casefold().startswith((".xls", ".ods")):
        raise BadInput(str(path), "only a CSV file can be written; give a name that ends in .csv")
    header, positions = ["stock", "estimate", "se"], [0, 1, 2]
    rows: dict[object, dict[int, object]] = {}
    if content.strip():
        found, _, records, *_ = kind.whole(content, str(path))
        if len(read_sheets(content, str(path))[0].rows) > len(found.rows) + 1:
            raise found.error(
                "lines that are no part of the table would be lost; remove them, or use a new file"
            )
        header, positions = list(found.headers), [found.positions[name] or 0 for name in header]
        for row, record in zip(found.rows, records.values(), strict=True):
            cells: dict[int, object] = dict(enumerate(row.values))
            rows[kind.key(record)] = cells | dict(zip(positions, record, strict=True))
    own = rows.setdefault(name_key(stock), {positions[0]: stock})
    own |= {positions[1]: round(estimate, 2), positions[2]: round(se, 2)}
    lines = [
        [row.get(at, "") for at in range(max(len(header), max(row) + 1))] for row in rows.values()
    ]
    written = "".join(csv_chunks(header, lines)).encode()
    kind.whole(written, str(path))  # never leave a table that `estimator load` would refuse
    write_whole(path.resolve(), written)
