"""From the counts of sonar files to the checked rows of one season, and how reviewers agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from estimator.methods.checks import Flags, are_counts, require
from estimator.methods.result import UNSET, Z95, NotEstimable, WithFindings
from estimator.methods.sonar.logged import Logged, entries_of
from estimator.methods.sonar.machine import by_machine, in_peoples_strata
from estimator.methods.sonar.strata import UNNAMED, join_windows, named_by_minute, part_of_the_river
from firmware_bridge.findings import Finding, Findings, attention

COLUMNS = ("start", "minutes", "stratum", "up", "down")
LONGEST_GAP_DAYS = 30
LONGEST_PERIOD_MINUTES = 24 * 60
STUB_MINUTES = 1
"""An hour with less reviewed than this, and than a fifth of the usual file, is a gap."""

Dates = tuple[date | None, date | None]
"""A first and a last day, either of which may be open."""

PERIOD = ["start", "stratum"]
NOTABLE_DIFFERENCE = 0.05
PAIR_COLUMNS = [
    *("first", "second", "files", "first_up", "second_up", "first_down", "second_down"),
    *("first_net", "second_net", "difference", "se"),
]


@dataclass(frozen=True)
class SeasonCounts:
    """The checked rows that belong to the season."""

    rows: pd.DataFrame
    strata: tuple[str, ...]
    dates: tuple[Dates, ...]
    """When each stratum was in use."""
    findings: tuple[Finding, ...]


def select_counts(
    counts: pd.DataFrame,
    season: Dates,
    strata: Sequence[str],
    stratum_dates: Mapping[str, Dates],
    first_minutes: Mapping[str, float],
    log: Sequence[Logged] = (),
) -> SeasonCounts:
    """The account of effort: each count in its stratum, and unreviewed where it says too little."""
    rows, findings = checked_counts(counts), Findings()
    in_season = within(rows["start"], season)
    if outside := int(rows["up"][~in_season].count()):
        text = f"Counts outside the season's dates are left out ({outside:,} of them)."
        findings.note("counts_outside_season", text)
    rows = rows[in_season]
    rows = _without_stubs(rows.assign(machine=by_machine(rows)), findings)
    if not rows["up"].count():
        raise NotEstimable(f"no sonar file {'in these dates ' * bool(outside)}has been reviewed")

    rows, unplaced = in_peoples_strata(named_by_minute(rows, first_minutes))
    rows = _without_outages(rows, log, findings)
    rows, moved = join_windows(rows, set(map(_key, [*strata, *stratum_dates])))
    findings += [*unplaced, *moved]
    if not strata and not first_minutes:
        findings += part_of_the_river(rows[rows["up"].notna()])
    strata = strata or [*first_minutes, *rows["stratum"].unique()]

    found = {_key(name): name for name in rows["stratum"].unique()}
    names = sorted({found.get(_key(name), name) for name in strata})
    if others := sorted(set(found.values()) - set(names)):
        text = f"Stratum {', '.join(others)} is not among those listed, and is left out."
        findings.note("stratum_left_out", text)
    dates = {_key(name): span for name, span in stratum_dates.items()}
    if unknown := sorted(dates.keys() - set(map(_key, names))):
        raise NotEstimable(
            f"dates are given for stratum {', '.join(unknown)}, "
            f"but the strata are {', '.join(names)}"
        )
    last_day = rows["start"][rows["up"].notna()].max().date()
    spans, keep = {}, np.zeros(len(rows), dtype=bool)
    for name in names:
        first, last = span = dates.get(_key(name), (None, None))
        if first or last:
            findings.note(
                "stratum_dated",
                f"Stratum {name} is in use from {first or 'the start'} to {last or 'the end'}. "
                "No fish are counted or filled for it outside those dates.",
            )
        if not first or first <= last_day:
            spans[name] = span
            keep |= (rows["stratum"] == name).to_numpy() & within(rows["start"], span)
    rows = rows[keep]
    reviewed = rows[rows["up"].notna()]
    if reviewed.empty or spans.keys() - set(reviewed["stratum"].unique()):
        unseen = sorted(set(spans or names) - set(reviewed["stratum"]))
        raise NotEstimable(
            f"no file of stratum {', '.join(unseen)} has been reviewed, so part of the river is "
            "uncounted; review some, or list the strata that make up the river"
        )
    _require_one_season(pd.DatetimeIndex(reviewed["start"]).sort_values())
    if blank := int(reviewed["down"].isna().sum()):
        text = f"A blank downstream count was taken as zero in {blank:,} of the files."
        findings.note("blank_downstream", text)
    return SeasonCounts(
        rows.fillna({"down": 0}), tuple(spans), tuple(spans.values()), tuple(findings)
    )


def _without_outages(rows: pd.DataFrame, log: Sequence[Logged], findings: Findings) -> pd.DataFrame:
    """Make a gap of each count from a time when the field log says that the sonar was out."""
    out = np.zeros(len(rows), dtype=bool)
    for entry in entries_of(log, "sonar-out"):
        own = entry.covers_counts(rows)
        out |= own
        if not entry.end and rows["up"][own].sum():
            findings.attention(
                "outage_not_ended",
                f"The field log has the sonar out since {entry.start:%Y-%m-%d %H:%M}, so no later "
                "count is used, though some have fish. If it is back in, give that entry its end.",
            )
    if dropped := int(rows["up"][out].count()):
        text = f"{dropped:,} counts are from times when the field log says that the sonar was out."
        findings.note("counts_while_out", f"{text} They are taken as gaps.")
    return rows.assign(up=rows["up"].mask(out), down=rows["down"].mask(out))


def _without_stubs(rows: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A few seconds cannot stand for an hour. Beside other files of that hour they do no harm."""
    minutes = rows["minutes"].where(rows["up"].notna())
    hour = rows["start"].dt.tz_localize(None).dt.floor("h")
    watched = minutes.groupby([hour, rows["stratum"]]).transform("sum")
    stub = minutes.notna() & (watched < min(STUB_MINUTES, minutes.quantile(0.75) / 5))
    if stub.any():
        first = rows[stub].iloc[0]
        findings.note(
            "stub_is_gap",
            f"The recording at {first['start']:%Y-%m-%d %H:%M} lasts {60 * first['minutes']:.0f} "
            "seconds, too few to stand for its hour, which is taken as a gap."
            + f" So are {stub.sum() - 1:,} more like it."
            * bool(stub.sum() > 1),
        )
    return rows.assign(up=rows["up"].mask(stub), down=rows["down"].mask(stub))


def within(times: "pd.Series[pd.Timestamp] | pd.DatetimeIndex", dates: Dates) -> Flags:
    day = clock_days(times)
    first, last = np.datetime64(dates[0] or date.min), np.datetime64(dates[1] or date.max)
    return np.asarray((day >= first) & (day <= last))


def clock_days(times: "pd.Series[pd.Timestamp] | pd.DatetimeIndex") -> np.ndarray:
    """The date that the counts' own clock showed."""
    return pd.DatetimeIndex(times).tz_localize(None).to_numpy().astype("datetime64[D]")


def checked_counts(counts: pd.DataFrame) -> pd.DataFrame:
    """The tidy columns as times, names and numbers, with `reviewer` and `fish` where given."""
    if missing := [name for name in COLUMNS if name not in counts.columns]:
        raise NotEstimable(f"the counts have no column {', '.join(missing)}")
    counts = counts.reset_index(drop=True)
    rows = pd.DataFrame(
        {"start": _times(counts["start"]), "stratum": _names(counts["stratum"], UNNAMED)}
    )
    for name in ("minutes", "up", "down"):
        blank = counts[name].isna() | (counts[name] == "")
        rows[name] = pd.to_numeric(counts[name], errors="coerce").astype(float)
        _refuse(counts, ~blank & ~are_counts(rows[name].to_numpy()), name, "a number, zero or more")
    _refuse(counts, rows["start"].isna(), "start", "a date and time such as 2021-10-17 14:20")
    timed = (rows["minutes"] > 0) & (rows["minutes"] <= LONGEST_PERIOD_MINUTES)
    _refuse(counts, rows["up"].notna() & ~timed, "minutes", "above zero and at most a day")
    # A recording starts a few seconds off its slot, and a recount may give either time.
    seconds = (rows["start"].dt.second + 30) % 60 - 30 + rows["start"].dt.microsecond / 1e6
    rows["start"] -= pd.to_timedelta((seconds * 1e6).round(), unit="us")
    if "reviewer" in counts:
        rows["reviewer"] = _names(counts["reviewer"], "unnamed")
    if "fish" in counts:
        rows["fish"] = counts["fish"]
    return rows


def _key(name: str) -> str:
    return name.strip().casefold()


def _names(column: "pd.Series[str]", blank: str) -> np.ndarray:
    """One spelling for each name: a stratum typed two ways would be filled, and counted, twice."""
    codes, typed = pd.factorize(column)
    names = [str(name).strip() or blank for name in typed] + [blank]
    spelling = {_key(name): name for name in sorted(names[:-1]) or names}
    return np.array([spelling.get(_key(name), name) for name in names], dtype=object)[codes]


def _times(start: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    if pd.api.types.is_datetime64_any_dtype(start):
        return pd.to_datetime(start, cache=False)
    text = start.astype(str).str.strip()
    try:
        return pd.to_datetime(text, format="ISO8601", errors="coerce")
    except ValueError:
        # Several UTC offsets: days follow the first.
        times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        zones = {pd.Timestamp(value).tzinfo: None for value in text[times.notna()]}
        if None in zones:
            raise NotEstimable("some start times have a UTC offset and some do not") from None
        return times.dt.tz_convert(next(iter(zones)))


def _refuse(counts: pd.DataFrame, bad: "pd.Series[bool]", column: str, wanted: str) -> None:
    if bad.any():
        row = counts[bad].iloc[0]
        where = "" if column == "start" else f" at {row['start']}"
        raise NotEstimable(f"{column}{where} must be {wanted}, not '{row[column]}'")


def _require_one_season(starts: pd.DatetimeIndex) -> None:
    breaks = np.flatnonzero((starts[1:] - starts[:-1]) > pd.Timedelta(days=LONGEST_GAP_DAYS))
    if len(breaks):
        before, after = starts[breaks[0] : breaks[0] + 2]
        raise NotEstimable(
            f"nothing was reviewed between {before.date()} and {after.date()}, which is too long "
            "to fill; correct those dates, or set the start and end of one season"
        )


@dataclass(frozen=True)
class ReviewerAgreement(WithFindings):
    files: int
    """Files with two or more counts."""
    identical_share: float | None
    """Of those in which anyone saw a fish, the share with the same up and down in every count."""
    average_percent_error: float | None
    """Mean distance of an upstream count from its file's mean, in percent of that mean."""
    net_sd: float
    """The SD of one count of a file's net fish."""
    pairs: pd.DataFrame = field(compare=False, repr=False)
    """`PAIR_COLUMNS`: two reviewers' totals on the files that both counted, and the difference in
    net fish with its SE."""
    warnings: tuple[str, ...] = UNSET
    findings: tuple[Finding, ...] = UNSET


def reviewer_agreement(counts: pd.DataFrame) -> ReviewerAgreement:
    """`counts` has the tidy columns, and `reviewer` if reviewers are to be compared in pairs."""
    rows = checked_counts(counts).dropna(subset="up").fillna({"down": 0})
    rows = rows[rows.duplicated(PERIOD, keep=False)]
    require(not rows.empty, "no sonar file has been counted twice")
    # Counts of different lengths of one file are compared over the shorter.
    scale = rows.groupby(PERIOD)["minutes"].transform("min") / rows["minutes"]
    rows = rows.assign(up=rows["up"] * scale, down=rows["down"] * scale)
    rows["net"] = rows["up"] - rows["down"]
    mean = rows.groupby(PERIOD)["up"].transform("mean")
    rows["error"] = 100 * (rows["up"] - mean).abs() / mean.where(mean > 0)
    files = rows.groupby(PERIOD)
    most, least = files[["up", "down"]].max(), files[["up", "down"]].min()
    same = (most == least).all(axis=1)[most.sum(axis=1) > 0]
    errors = files["error"].mean().dropna()
    pairs = _pairs(rows)
    return ReviewerAgreement(
        files=files.ngroups,
        identical_share=float(same.mean()) if len(same) else None,
        average_percent_error=float(errors.mean()) if len(errors) else None,
        net_sd=float(np.sqrt(files["net"].var().mean())),
        pairs=pairs,
        findings=_findings(pairs),
    )


def _pairs(rows: pd.DataFrame) -> pd.DataFrame:
    if "reviewer" not in rows:
        return pd.DataFrame(columns=PAIR_COLUMNS)
    each = rows.groupby([*PERIOD, "reviewer"], as_index=False)[["up", "down", "net"]].mean()
    both = each.merge(each, on=PERIOD)
    pairs = []
    for names, shared in both[both["reviewer_x"] < both["reviewer_y"]].groupby(
        ["reviewer_x", "reviewer_y"]
    ):
        totals = [shared[f"{way}_{who}"].sum() for way in ("up", "down", "net") for who in "xy"]
        apart = shared["net_x"] - shared["net_y"]
        pairs.append((*names, len(shared), *totals, apart.sum(), apart.std() * len(shared) ** 0.5))
    return pd.DataFrame(pairs, columns=PAIR_COLUMNS)


def _findings(pairs: pd.DataFrame) -> tuple[Finding, ...]:
    return tuple(
        attention(
            "reviewers_differ",
            f"On the same {pair['files']:,} files, reviewer {pair['first']} counted "
            f"{pair['first_net']:,.0f} net fish and {pair['second']} {pair['second_net']:,.0f}. "
            "That is more than chance, and the interval does not include it.",
        )
        for pair in pairs.to_dict("records")
        if abs(pair["difference"]) > Z95 * pair["se"]
        and abs(pair["difference"]) > NOTABLE_DIFFERENCE * abs(pair["first_net"])
    )
