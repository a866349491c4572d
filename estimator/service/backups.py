"""All that a centre needs besides its store goes into each backup, and comes back out of it.

A file goes by its path from the configuration's folder, or by its whole path where the
configuration gives it so.
"""

import shutil
import sqlite3
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from estimator.access.folders import credentials_of
from estimator.ingest.tables import FOLDER
from estimator.ledger.tables import FETCHED, TYPED, TableVersion
from estimator.reports.history import season_folder, summaries_folder
from estimator.reports.provenance import settings_of
from estimator.store.schema import FILE_NAME
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig, load_config
from firmware_bridge.errors import BadInput
from fishway import owners
from fishway.config import paths_in, text_of
from fishway.errors import UserError
from fishway.settling import files_under
from fishway.storage import backup, datadir

_CONFIG = ":configuration"
_AFTERWARDS = "Start the service: the stations send again what the backup lacks."


def files_of(config: EstimatorConfig, path: Path) -> dict[str, Path]:
    """The configuration at `path`, and the files that it rests on, by name."""
    home = path.absolute().parent
    named = [config.data_dir / "users.json", *paths_in(config)]
    with suppress(OSError, ValueError):
        named += (home / text for text in _texts(tomllib.loads(text_of(path))))
    files = [file for folder in _folders(config) for file in files_under(folder)]
    for file in named:
        with suppress(OSError, ValueError):
            files += [file] * file.is_file()
    by_name = {(f.relative_to(home) if f.is_relative_to(home) else f).as_posix(): f for f in files}
    return {_CONFIG: path} | by_name


def _folders(config: EstimatorConfig) -> list[Path]:
    folders = [summaries_folder(config), config.data_dir / "seasons", config.office_dir]
    with suppress(UserError):
        folders.append(credentials_of(config).folder)
    return [
        *folders,
        config.finished_seasons_dir,
        config.earlier_seasons_dir,
        *filter(None, [config.embedded_broker.credentials]),
    ]


def _texts(value: Any) -> Iterator[str]:
    """A forecast's file is read with the configuration, and is then no setting of it."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)


def restore_centre(path: Path, copy: Path | None, *, whole: bool) -> Iterator[str]:
    """Restores the centre whose configuration is, or is to be, at `path`. Yields what it did.

    The centre that made the backup gets its store back, and any files that it has lost. Any other,
    or with `whole`, gets every file as it was.
    """
    present = load_config(path) if path.exists() else None
    if copy is None and present is None:
        raise UserError(
            f"{path} does not exist. To rebuild a centre there, name a backup or its folder."
        )
    if present and copy is None:
        copy = present.backup.folder_for(present.data_dir)
    assert copy
    copy = backup.newest(Path(FILE_NAME), copy) if copy.is_dir() or not copy.exists() else copy
    own = {
        name: text
        for name, text in backup.files_in(copy)
        if name == _CONFIG or name.endswith(".pem")
    }
    if _CONFIG not in own and present is None:
        raise UserError(f"{copy} holds only a database. Write {path} with `estimator init` first.")
    home = path.absolute().parent
    if present is None and not whole:
        store = home / tomllib.loads(own[_CONFIG].decode("utf-8-sig"))["data_dir"] / FILE_NAME
        if store.exists():
            raise UserError(
                f"the backup's configuration keeps its data in {store}, which exists. "
                "Nothing was changed. To replace it, add --all."
            )
    owners.will_write(home)
    if present:
        # It must not be running.
        with datadir.locked(present.data_dir, wait=0):
            whole = _CONFIG in own and (whole or _is_another(present, list(own.values())))
    whole |= present is None
    config, written, kept = _put_back(path, copy, whole=whole)
    before = _decisions(config)
    yield backup.restore(
        config.data_dir / FILE_NAME, config.backup, config.data_dir, copy, "estimator"
    )
    after = _decisions(config)
    if lost := [line for line in before if line not in after]:
        yield "\n    ".join(["These came after the backup, and must be done again:", *lost])
    if _CONFIG not in own:
        yield (
            "This backup is from an earlier release, and holds no configuration, credentials, "
            "users or summaries. If those are lost too, put them back, or no station can connect."
        )
    elif written:
        yield (
            f"Put back {written:,} of its other files"
            + ", the configuration among them." * whole
            + "." * (not whole)
        )
    if kept:
        replaced = f"The {len(kept):,} that were there are in {home / 'before-restore'}."
        yield (
            replaced
            if whole
            else f"Left as they are now: {', '.join(kept[:5])}. --all restores them too."
        )
    yield _AFTERWARDS


def _decisions(config: EstimatorConfig) -> list[str]:
    """What staff have done in the store, which no station can send again. It may be damaged."""
    with suppress(UserError, sqlite3.Error, ValueError), Snapshot(config.data_dir) as snapshot:
        return [
            *(
                "Undone: " * bool(made.undone) + made.change.describe(config.zone)
                for made in snapshot.corrections.made
            ),
            *(_handed_in(table) for table in snapshot.tables.versions if table.origin != FETCHED),
            *(
                f"Closed season {name}. Before closing it again, put back the configuration that "
                f"is kept in {season_folder(config, name)}, under a name that starts as-it-was"
                for name in snapshot.closed_seasons
            ),
        ]
    return []


def _handed_in(table: TableVersion) -> str:
    when = f"{table.at:%Y-%m-%d %H:%M} UTC"
    if table.origin == TYPED:
        return (
            f"Typed the {table.name.removesuffix('.csv')} for {table.study} ({table.who}, {when})"
        )
    season = f" of season {table.season.year}" if table.season else ""
    text = (
        f"Handed in {table.title} for {table.study}, as {table.kind}{season} ({table.who}, {when})"
    )
    return (
        f"{text}; if it is still in the folder, it is taken in again"
        if table.origin == FOLDER
        else text
    )


def _is_another(present: EstimatorConfig, backed_up: list[bytes]) -> bool:
    """Whether it was set up afresh, as by `estimator init`."""
    with suppress(UserError, OSError):
        return credentials_of(present).ca.read_bytes() not in backed_up
    is_bare = settings_of(present).keys() <= {"timezone", "seed"}
    return is_bare and not (present.data_dir / FILE_NAME).exists()


def _put_back(path: Path, copy: Path, *, whole: bool) -> tuple[EstimatorConfig, int, list[str]]:
    """The configuration, how many files were written, and the names of those that differed."""
    home, written, differing = path.absolute().parent, 0, []

    def put(name: str, content: bytes) -> None:
        nonlocal written
        file = path if name == _CONFIG else home / name
        if file.exists() and file.read_bytes() != content:
            differing.append(path.name if name == _CONFIG else name)
            if whole:
                aside = home / "before-restore" / "_".join(Path(differing[-1]).parts).lstrip("/_.")
                aside.parent.mkdir(0o700, exist_ok=True)
                shutil.move(file, aside)
        if not file.exists():
            file.parent.mkdir(0o700, parents=True, exist_ok=True)
            datadir.write_whole(file, content, private=True)
            written += 1

    def is_inside(name: str) -> bool:
        return (home / name).resolve().is_relative_to(home.resolve())

    for name, content in backup.files_in(copy):
        if name == _CONFIG or is_inside(name):
            put(name, content)
    try:
        config = load_config(path)
    except BadInput as error:
        raise UserError(f"{error}. Mend that, and restore again.") from None
    # Elsewhere, it writes only where the configuration itself points.
    places = [place.resolve() for place in (*paths_in(config), *_folders(config))]
    for name, content in backup.files_in(copy):
        is_named = any((home / name).resolve().is_relative_to(place) for place in places)
        if name != _CONFIG and not is_inside(name) and is_named:
            put(name, content)
    return config, written, differing
