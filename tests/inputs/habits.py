"""Clean tables of each kind, with people's habits applied at random and in random words.

`python -m tests.inputs.habits [CASES [SEED]]` prints how many of each kind were read rightly.
The habits are columns renamed, added and reordered, total rows and columns, notes, repeated
headers, reversed rows and placeholders. docs/biologist/tables.md gives the result.
"""

import csv
import io
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from estimator.forecast.history import Source, read_history
from estimator.store.sonar import counts_frame
from estimator.studies.distant.tables import CATCH, ESCAPEMENTS
from estimator.studies.pit.tables import HATCHERY_COUNTS
from estimator.tables.instruments import read_detections
from estimator.tables.mark_recapture import read_distant
from estimator.tables.matrix import read_matrix
from estimator.tables.releases import RELEASES
from estimator.tables.runs import read_run
from estimator.tables.sonar_files import read_sonar
from firmware_bridge.errors import BadInput
from firmware_bridge.tables.options import TableOptions
from fishway.reading import reading
from tests.support.workbooks import workbook

START = date(2026, 9, 14)
STOCKS = ("Chilliwack", "Lillooet", "Nicomen", "Upper Pitt River", "Birkenhead")
RIGHT, TOLD, SILENT = "right", "told", "silent"


@dataclass
class Table:
    header: list
    rows: list
    fish: list
    """The headers of the columns that hold counts."""
    above: list = field(default_factory=list)
    below: list = field(default_factory=list)
    causes: list = field(default_factory=list)
    """Words, of which a message about this table must have one."""
    spoilt: bool = False
    """A figure is lost, so no reading of it can be right."""


def day(number):
    return str(START + timedelta(number))


def tag(number):
    return f"3DD.003BC{number:05X}"


def catch(r):
    rows = [
        [day(d), "yes" if n % 2 else "no", stock, r.randint(1, 60)]
        for d in range(0, 21, 7)
        for n, stock in enumerate([*STOCKS[:3], "Other"])
    ]
    return Table(["date", "clipped", "stock", "count"], rows, ["count"])


def catch_by_fish(r):
    rows = [[day(n // 12), r.choice(["yes", "no"]), r.choice(STOCKS)] for n in range(40)]
    return Table(["date", "clipped", "stock"], rows, [])


def hatchery(r):
    rows = [[day(d), r.randint(20, 900)] for d in range(0, r.randint(15, 50), 3)]
    return Table(["date", "clipped_adults"], rows, ["clipped_adults"])


def releases(r):
    rows = [[tag(n), "2025-05-15", "juvenile"] for n in range(r.randint(8, 30))]
    rows += [[tag(99 + n), day(n), "adult"] for n in range(3)]
    return Table(["tag", "release_date", "stage"], rows, [])


def escapements(r):
    rows = [[stock, r.randint(2000, 60000), r.randint(100, 2000)] for stock in STOCKS]
    return Table(["stock", "estimate", "se"], rows, ["estimate"])


def distant(r):
    header = ["stock", "escapement", "escapement_se", "removals", "removals_se", "released_alive"]
    periods = ["early", "peak", "late"]
    rows = [
        [stock, r.randint(9000, 60000), r.randint(300, 3000), 0, 0, "no"] for stock in STOCKS[:4]
    ] + [["unmarked", *[""] * 5]]
    rows = [row + [r.randint(1, 70) for _ in periods] for row in rows]
    return Table(header + periods, rows, ["escapement", *periods])


def matrix(r):
    rows = [
        [f"week {n}", *(r.randint(2, 50) for _ in range(3)), r.randint(200, 900)] for n in (1, 2, 3)
    ]
    rows.append(["unmarked", *(r.randint(300, 2000) for _ in range(3)), ""])
    header = ["stratum", "early", "peak", "late", "not_recovered"]
    return Table(header, rows, header[1:])


def years(r):
    rows = [[year, r.randint(9000, 70000), round(r.gauss(0, 3), 2)] for year in range(2008, 2020)]
    return Table(["year", "run", "pdo"], rows, ["run"])


def daily_run(r):
    return Table(["date", "count"], [[day(d), r.randint(5, 900)] for d in range(25)], ["count"])


def sonar_periods(r):
    rows = [
        [day(h // 24), f"{h % 24:02}:00", 10, bank, r.randint(0, 40), r.randint(0, 3), who]
        for h in range(30)
        for bank, who in (("Left", "AB"), ("Right", "CD"))
    ]
    return Table(
        ["date", "hour", "minutes", "bank", "up", "down", "reviewer"], rows, ["up", "down"]
    )


def sonar_fish(r):
    ways = ("upstream", "upstream", "downstream")
    rows = [
        [day(h // 24), f"{h % 24:02}:00", 30, *fish]
        for h in range(30)
        for fish in [[r.choice(ways), r.randint(1, 4)] for _ in range(r.randint(0, 3))]
        or [["no fish", ""]]
    ]
    return Table(["date", "hour", "minutes", "direction", "count"], rows, ["count"])


def pit_reads(r):
    rows = [[tag(n), f"{day(n // 9)} {n % 24:02}:{r.randint(10, 59)}:07", "01"] for n in range(30)]
    return Table(["tag", "detected", "antenna"], rows, [])


def office(layout):
    return lambda path: sorted(layout.records_of(layout.load(path)))


def in_any_order(frame, *columns):
    return sorted(map(tuple, frame[list(columns)].astype(str).to_numpy().tolist()))


def of_distant(path):
    frame = read_distant(path).fillna(-1).set_index("stock")
    return {stock: (*row[:5], sorted(row[5:])) for stock, *row in frame.itertuples()}


def of_matrix(path):
    *periods, last = read_matrix(path).to_numpy().T.tolist()
    return sorted(periods), last


def of_sonar(path):
    counts = counts_frame(read_sonar([path]).reconcile().counts)
    return in_any_order(counts, "start", "minutes", "stratum", "up", "down")


KINDS: dict[str, tuple[Callable, Callable]] = {
    "Catch": (catch, office(CATCH)),
    "Catch, a row a fish": (catch_by_fish, office(CATCH)),
    "Hatchery counts": (hatchery, office(HATCHERY_COUNTS)),
    "Releases": (releases, office(RELEASES)),
    "Escapements": (escapements, office(ESCAPEMENTS)),
    "Distant fishery": (distant, of_distant),
    "Matrix": (matrix, of_matrix),
    "Past years": (years, lambda path: read_history([Source(path)], ["run"]).to_dict()),
    "Daily run": (daily_run, lambda path: in_any_order(read_run(path), "date", "count")),
    "Sonar, a row a period": (sonar_periods, of_sonar),
    "Sonar, a row a fish": (sonar_fish, of_sonar),
    "PIT reads": (pit_reads, lambda p: in_any_order(read_detections(p), "tag", "antenna", "time")),
}


def invented(r):
    return "".join(r.choice("bdfgkmprtvz") + r.choice("aeiou") for _ in range(3)).title()


def phrase(r):
    words = ("water", "high", "crew", "sorted", "after", "rain", "checked", "gate", "by", "late")
    return " ".join(r.choices([*words, invented(r)], k=r.randint(5, 8)))


def restyled(t, r):
    style = r.choice([str.upper, str.title, lambda h: f" {h.replace('_', ' ')} ", "{}:".format])
    t.header, t.fish = list(map(style, t.header)), list(map(style, t.fish))


def renamed(t, r):
    at = r.randrange(len(t.header))
    old = t.header[at]
    new = r.choice([invented(r), invented(r), f"{old} {invented(r)}", f"No. of {old}"])
    t.header[at], t.fish = new, [new if name == old else name for name in t.fish]
    t.causes += [new, old.strip(" :").lower()]


def added(t, r):
    name, cell = r.choice(
        [
            (r.choice(["Comments", "Notes", invented(r)]), lambda _: r.choice(["", phrase(r)])),
            (r.choice(["Row", "ID", "#", invented(r)]), lambda n: n + 1),
            (r.choice(["Temp", invented(r)]), lambda _: round(r.uniform(4, 12), 1)),
            (r.choice(["Length", invented(r)]), lambda _: r.randint(480, 750)),
            (r.choice(["Crew", invented(r)]), lambda _: r.choice(["JS", "MK", "TL"])),
            (r.choice(["Brood", invented(r)]), lambda _: 2023),
            (invented(r), lambda _: ""),
        ]
    )
    at = r.choice([0, len(t.header), r.randint(0, len(t.header))])
    t.header.insert(at, name)
    for number, row in enumerate(t.rows):
        row.insert(at, cell(number))
    t.causes.append(name)


def reordered(t, r):
    order = r.sample(range(len(t.header)), len(t.header))
    t.header, *t.rows = ([row[at] for at in order] for row in (t.header, *t.rows))
    t.causes += ["put the labels in the first column", "the last column"]


def reversed_rows(t, _):
    t.rows.reverse()
    t.causes += ["this last row"]


def total_column(t, r):
    places = [t.header.index(name) for name in t.fish if "scapement" not in name.lower()]
    if not places:
        return
    name = r.choice(["Total", "All", "Sum", "Season total", invented(r)])
    t.header.append(name)
    for row in t.rows:
        row.append(sum(row[at] or 0 for at in places))
    t.causes.append(name)


def placeholder(t, r):
    if t.fish:
        row = r.choice([row for row in t.rows if all(row[t.header.index(f)] != "" for f in t.fish)])
        at = t.header.index(r.choice(t.fish))
        row[at] = r.choice([-999, -9999, f"~{row[at]}", f"{row[at]}*", "#REF!", "TBD", "#DIV/0!"])
        t.causes.append(str(row[at]))
        t.spoilt = True


def total_row(t, r):
    label = r.choice(["Total", "TOTAL:", "Grand total", "Season total", "Sum", "", invented(r)])
    row = [""] * len(t.header)
    for at in map(t.header.index, t.fish):
        row[at] = sum(cell for own in t.rows if isinstance(cell := own[at], int))
    row[next(at for at, name in enumerate(t.header) if name not in t.fish)] = label
    t.below.append(row)
    t.causes += [f"row {len(t.above) + len(t.rows) + len(t.below) + 1}", "total", "twice"]


def title(t, r):
    t.above += [[phrase(r).capitalize()], *[[]] * r.randint(0, 1)]


def footnote(t, r):
    text = r.choice(["* {}", "Note: {}", "{}.", "Source: {}", "{}", "† {}, 2026"]).format(phrase(r))
    t.below += [*[[]] * r.randint(0, 1), [text]]


def header_again(t, r):
    t.rows.insert(r.randrange(1, len(t.rows)), list(t.header))


HABITS = (
    *(restyled, renamed, added, total_column, reordered, reversed_rows),
    *(placeholder, title, header_again, total_row, footnote),
)


def saved(t, form):
    rows = [*t.above, t.header, *t.rows, *t.below]
    if form == "xlsx":
        return workbook(Sheet1=rows)
    # A spreadsheet pads every row to the widest.
    padded = ([*row, *[""] * (len(t.header) - len(row))] for row in rows)
    csv.writer(text := io.StringIO(), delimiter=form).writerows(padded)
    return text.getvalue().encode()


def read(kind, path):
    """What it gives, or None, and everything that was said of it that asks for attention."""
    with reading(TableOptions(season=(START, START + timedelta(90)))) as opened:
        try:
            found = KINDS[kind][1](path)
        except BadInput as error:
            return None, [str(error).replace(str(path), "")], opened.receipts
    return found, [text for r in opened.receipts for text in r.doubts], opened.receipts


def trial(kind, seed, folder):
    """How one table fared, and an account of it."""
    r, path = random.Random(f"{kind} {seed}"), folder / "table"
    table = KINDS[kind][0](r)
    path.write_bytes(saved(table, form := r.choice([",", ",", ";", "\t", "xlsx"])))
    clean, _, receipts = read(kind, path)
    assert clean, kind
    raised = [f for each in receipts for f in each.findings if f.code != "row_is_one_fish"]
    assert not raised, raised
    habits = sorted(r.sample(HABITS, r.randint(1, 3)), key=HABITS.index)
    for habit in habits:
        habit(table, r)
    path.write_bytes(saved(table, form))
    found, said, receipts = read(kind, path)
    for each in receipts if found else ():
        assert each.rows_read == each.rows_used + sum(each.set_aside.values()), each
    names = any(cause.casefold() in " ".join(said).casefold() for cause in table.causes)
    outcome = RIGHT if found == clean and not table.spoilt else TOLD if names else SILENT
    account = f"{kind} {seed}: {[h.__name__ for h in habits]} {said}\n{saved(table, ',').decode()}"
    return outcome, table.spoilt, account


def main(cases=500, seed=1):
    print("| Table | Right unaided | Told the cause | Neither |\n|---|--:|--:|--:|")
    every, whole = Counter(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            trials = [trial(kind, f"{seed} {n}", Path(folder)) for n in range(cases)]
            tally = Counter(outcome for outcome, *_ in trials)
            every += tally
            whole.update(outcome for outcome, spoilt, _ in trials if not spoilt)
            print(_line(kind, tally))
            for _, _, account in [t for t in trials if t[0] == SILENT][:4]:
                print(account[:900], file=sys.stderr)
    print(_line("All", every), _line("All with no figure lost", whole), sep="\n")
    return every[SILENT] > 0


def _line(name, tally):
    shares = " | ".join(f"{tally[outcome] / tally.total():.0%}" for outcome in (RIGHT, TOLD))
    return f"| {name} | {shares} | {tally[SILENT]} |"


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
