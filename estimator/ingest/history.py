"""Takes the files of earlier seasons' daily runs into the store, so that they have revisions."""

from pathlib import Path

from estimator.ingest.requests import run_files_request, writer
from estimator.store.seasons import LOOSE_HISTORY, RunFile
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.tables import file_bytes
from fishway.storage.datadir import Handler


def history_marks(config: EstimatorConfig) -> list[tuple[Path, int, int]]:
    """Return something that changes whenever one of the files does."""
    stats = ((path, path.stat()) for path in _paths(config).values())
    return [(path, stat.st_mtime_ns, stat.st_size) for path, stat in stats]


def take_in_history(config: EstimatorConfig, submit: Handler | None = None) -> None:
    """Store each file that is new, changed or removed. Nothing is written if none is."""
    present = {file: file_bytes(path) for file, path in _paths(config).items()}
    with Snapshot(config.data_dir) as snapshot:
        stored, is_upgraded = snapshot.run_files, snapshot.view.progress(LOOSE_HISTORY) is not None
    changes: dict[RunFile, bytes | None] = {
        file: content for file, content in present.items() if stored.get(file) != content
    }
    # A folder that is not there says nothing, as when a summary is computed again elsewhere.
    folders = _folders(config)
    changes |= {file: None for file in stored.keys() - present if folders[file.is_kept].is_dir()}
    if submit and (changes or is_upgraded):
        submit(run_files_request(changes))
    elif changes:
        with writer(config.data_dir) as own:
            own(run_files_request(changes))


def _folders(config: EstimatorConfig) -> dict[bool, Path]:
    return {True: config.finished_seasons_dir, False: config.earlier_seasons_dir}


def _paths(config: EstimatorConfig) -> dict[RunFile, Path]:
    return {
        RunFile(is_kept, path.name): path
        for is_kept, folder in _folders(config).items()
        for path in sorted(folder.glob("[!.~]*"))
        if path.is_file()
    }
