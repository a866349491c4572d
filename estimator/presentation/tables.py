"""The one way in which a frame is shown: on a page, in a terminal or as CSV."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import call

import pandas as pd

from estimator.methods.petersen.stratified import PetersenEstimate
from estimator.methods.result import FIGURES, Estimate, figures, plain
from estimator.presentation.figures import Unit, figure, heading, interval
from fishway.spreadsheet import csv_chunks

SHARES = {
    *(
        "share",
        "cv",
        "input_cv",
        "cv_alone",
        "pooled_share",
        "quantile",
        "marked_share",
        "filled_share",
    ),
    *("efficiency", "recovery", "change", "weight"),
    *("watched", "hatchery_watched", "recovery_lower", "recovery_upper"),
}
"""Columns that hold proportions in whichever table they stand."""
REVIEWERS_CAPTION = (
    "Each reviewer's counts as a multiple of the standard reviewer's, and lengths in cm above or "
    "below, from recounts and from the same days."
)
_LIKE_THE_ESTIMATE = {
    *FIGURES,
    "to_date",
    "unmarked",
    "catch",
    "tags",
    "removals",
    "removals_se",
    "final",
}


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    title: str = ""
    caption: str = ""
    unit: Unit = "number"
    """Of its `estimate`, `se`, `lower` and `upper`."""
    on_page: bool = True
    """False for one that is only for download, as any long one is."""
    is_answer: bool = False
    """True for one that is never folded away, since it is what the study is for."""

    @cached_property
    def _filled(self) -> tuple[list[str], list[list[object]]]:
        return frame_rows(self.frame.loc[:, ~self.frame.eq("").all() | self.frame.empty])

    @property
    def columns(self) -> list[tuple[str, bool]]:
        """Each heading, and whether numbers stand under it. An empty column is left out."""
        header, rows = self._filled
        return [
            (heading(name), any(type(row[n]) in (int, float) for row in rows))
            for n, name in enumerate(header)
        ]

    @property
    def rows(self) -> list[list[str]]:
        """The cells under `columns`, as text."""
        header, rows = self._filled
        return [list(map(self._cell, header, row)) for row in rows]

    def _cell(self, column: str, value: object) -> str:
        if value is None:
            return "-"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if not isinstance(value, int | float) or column in ("year", "week"):
            return str(value)
        if column in ("p", "fit_p") and value < 0.001:
            return "<0.001"
        if column in ("aic", "aicc"):
            return f"{value:,.1f}"
        unit = self.unit if column in _LIKE_THE_ESTIMATE else "number"
        return figure(value, "share" if column in SHARES else unit)


def text_table(frame: pd.DataFrame, unit: Unit = "fish") -> str:
    """The frame in aligned columns, with any `lower` and `upper` as one interval."""
    times = [str(name) for name in frame if frame[name].dtype.kind == "M"]
    frame = frame.assign(**{name: frame[name].dt.strftime("%Y-%m-%d %H:%M:%S") for name in times})
    if "lower" in frame and "upper" in frame:
        limits = [interval(a, b, unit) for a, b in frame[["lower", "upper"]].to_numpy(float)]
        frame = frame.assign(lower=limits).drop(columns="upper")
    table = Table(frame.rename(columns={"lower": "95% interval"}), unit=unit)
    columns = table.columns
    lines = [[name for name, _ in columns], *table.rows]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    sides = [str.rjust if is_numeric else str.ljust for _, is_numeric in columns]
    return "\n".join("  ".join(map(call, sides, line, widths)).rstrip() for line in lines)


def estimates_frame(results: Mapping[str, Estimate | None]) -> pd.DataFrame:
    """A row for each named result that there is, with its figures and CV."""
    rows = ([name, *figures(r).values(), r.cv] for name, r in results.items() if r)
    return pd.DataFrame(rows, columns=["quantity", *FIGURES, "cv"])


def fit_tables(fit: PetersenEstimate) -> dict[str, Table]:
    """A stratified fit's other poolings, its tests and its strata."""
    tests = {**vars(fit.pooling_tests), "goodness_of_fit": fit.goodness_of_fit}
    poolings = [
        {"name": other.name + " (used)" * other.chosen, "estimate": other.estimate, "se": other.se}
        | {"aic": other.aic, "fit_p": other.goodness_of_fit and other.goodness_of_fit.p}
        | {"pooling": other.pooling, "note": other.note}
        for other in fit.alternatives
    ]
    rows = [
        (heading(name), test.statistic, test.df, test.p, "rough: small cells" * test.sparse)
        for name, test in tests.items()
    ]
    return {
        "poolings": Table(
            pd.DataFrame(poolings),
            "Poolings",
            "The same counts, before any correction or bootstrap. "
            "AIC compares only poolings that have the same columns.",
        ),
        "tests": Table(
            pd.DataFrame(rows, columns=["test", "chi_square", "df", "p", "note"]),
            "Diagnostics",
            "By custom, p over 0.05 in either of the first two allows pooling.",
        ),
        "strata": Table(pd.DataFrame(map(vars, fit.strata)), "Fitted strata"),
    }


def frames_of(value: object, name: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    """Every table in a result, its parts and its inputs, by a name such as `fit-matrix`."""
    parts: Mapping[str, object] = {}
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, Estimate):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, Mapping) and name.endswith("inputs"):
        parts = value
    for key, part in parts.items():
        yield from frames_of(part, f"{name}-{key}".lstrip("-"))


def frame_rows(frame: pd.DataFrame) -> tuple[list[str], list[list[object]]]:
    """Header and plain cells. Row labels, where they are not just positions, come first."""
    if not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names=frame.index.name or "row")
    rows = [[plain(cell) for cell in row] for row in frame.itertuples(index=False)]
    return list(map(str, frame.columns)), rows


def frame_csv(frame: pd.DataFrame) -> str:
    """The frame as CSV that is safe to open in a spreadsheet."""
    return "".join(csv_chunks(*frame_rows(frame)))
