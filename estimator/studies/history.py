"""Earlier seasons' daily runs: those that the service kept, and those that staff supplied."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from estimator.tables.layout import Layout
from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Finding, attention
from firmware_bridge.tables import Cell, Column

if TYPE_CHECKING:
    import pandas as pd

    from estimator.store.seasons import RunFile

EARLIER = "earlier-seasons"
_SEASON_FILE = re.compile(r"(.+)-(\d{4})\.(csv|tsv|txt|xlsx|xls|ods)", re.IGNORECASE)


class EarlierSeason(NamedTuple):
    year: int
    """That in which it began."""
    daily: "pd.DataFrame"
    """`date`, `estimate`, and `watched`, which is 0 on a day before or after the watch."""

    def with_tails(self) -> "EarlierSeason":
        """Add the days before and after a season that was cut short, unless it has them."""
        import pandas as pd

        from estimator.methods.projection.tails import WHOLE_ENOUGH, whole_run

        has_tails, days = (self.daily["watched"] == 0).any(), self.daily["date"]
        if (
            has_tails
            or not self.daily["estimate"].sum() > 0
            or (days.max() - days.min()).days > 365
        ):
            return self
        run = whole_run(as_counts([self]).dropna())
        if run.unwatched_share <= WHOLE_ENOUGH:
            return self
        daily = pd.concat([self.daily, run.unwatched_days.assign(watched=0)])
        return self._replace(daily=daily.sort_values("date", ignore_index=True))


def as_counts(seasons: Sequence[EarlierSeason], *, only_watched: bool = False) -> "pd.DataFrame":
    """Join seasons as `date,count`. Where two claim a day, the later one has it."""
    import pandas as pd

    frames = [season.daily for season in seasons] or [pd.DataFrame(columns=["date", "estimate"])]
    days = pd.concat(frames).drop_duplicates("date", keep="last")
    if only_watched and "watched" in days:
        days = days[days["watched"] != 0]
    return days[["date", "estimate"]].rename(columns={"estimate": "count"})


class History(NamedTuple):
    files: "Mapping[RunFile, bytes]"
    """Where two have the same season, the later is used."""

    def of(self, name: str) -> list[EarlierSeason]:
        """Return a study's seasons, oldest first. `problems` names any file that is left out."""
        seasons = (s for of, s in self._seasons() if of.casefold() == name.casefold())
        by_year = {s.year: s for s in seasons if isinstance(s, EarlierSeason)}
        return [by_year[year] for year in sorted(by_year)]

    def problems(self) -> list[Finding]:
        """Say why each file that is left out cannot be read."""
        why = (season for _, season in self._seasons() if isinstance(season, str))
        return [
            attention("earlier_season_refused", f"An earlier season is left out. {s}") for s in why
        ]

    def _seasons(self) -> Iterator[tuple[str, EarlierSeason | str]]:
        for file, content in self.files.items():
            match = _SEASON_FILE.fullmatch(file.name)
            if match is None:
                yield "", f"{file.name}: name it like STUDY-2025.csv"
            elif match[1] != "totals":
                try:
                    yield match[1], _season(content, file.name, int(match[2]))
                except BadInput as error:
                    yield match[1], str(error)


# Every study reads its seasons again as each fish arrives.
@lru_cache(maxsize=256)
def _season(content: bytes, name: str, year: int) -> EarlierSeason:
    def day(cell: Cell) -> date:
        if cell.date().year not in (year, year + 1):
            raise cell.error(f"{cell.date()} is not in the season that began in {year}")
        return cell.date()

    fish = Column(
        "estimate",
        ("fish", "count", "passage", "net"),
        read=Cell.number,
        blank="none",
        holds="fish",
    )
    watched = Column("watched", (), required=False, read=Cell.number, blank="none")
    columns = [Column("date", ("day",), read=day, holds="date"), fish, watched]
    layout = Layout(columns, key=lambda values: values[0])
    daily = layout.whole(content, name).frame().reindex(columns=[c.name for c in columns])
    daily = daily.astype({"estimate": float, "watched": float})
    return EarlierSeason(year, daily.sort_values("date", ignore_index=True))
