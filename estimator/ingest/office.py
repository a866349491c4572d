"""The watched folder `office_dir/STUDY/`, in which a file's name starts with its kind."""

import logging
from pathlib import Path

from estimator.ingest.requests import tables_request
from estimator.ingest.tables import (
    FOLDER,
    HandIn,
    is_unchanged_in_folder,
    read_file,
    refuse_bad_rows,
)
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Finding, refused
from firmware_bridge.text import name_key
from fishway.settling import Settling
from fishway.storage.datadir import Handler

logger = logging.getLogger(__name__)


class OfficeFolder:
    def __init__(self, config: EstimatorConfig, submit: Handler) -> None:
        self._config, self._submit = config, submit
        self._files = Settling(config.office_dir)
        self._refusals: dict[Path, Finding] = {}

    @property
    def problems(self) -> list[Finding]:
        """Why each file that is still there was refused."""
        return [why for path, why in list(self._refusals.items()) if path.exists()]

    def scan(self) -> None:
        """Take in each file that has changed, and then stayed the same since the last scan."""
        for path in self._files.scan():
            shown = path.relative_to(self._config.office_dir).as_posix()
            try:
                take_in(self._config, self._submit, path)
            except BadInput as error:
                logger.warning("refused %s", error)
                self._refusals[path] = refused(shown, error)
            except Exception as error:
                self._refusals[path] = refused(shown, f"{shown}: {error}")
                self._files.retry(path)
            else:
                self._refusals.pop(path, None)


def take_in(config: EstimatorConfig, submit: Handler, path: Path) -> bool:
    """Store a file of the watched folder, and say whether it was new. Raises BadInput."""
    relative, kinds = path.relative_to(config.office_dir), config.tables
    shown = relative.as_posix()
    study = next((name for name in kinds if name.lower() == relative.parts[0].lower()), None)
    if study is None or len(relative.parts) != 2:
        raise BadInput(shown, f"put it in the folder of a study: {', '.join(kinds)}")
    kind = next((k for k in kinds[study] if name_key(path.stem).startswith(name_key(k))), None)
    if kind is None:
        raise BadInput(shown, f"start its name with one of {', '.join(kinds[study])}")
    content = path.read_bytes()
    hand_in = HandIn(
        study=study, kind=kind, name=path.name, shown=shown, content=content, origin=FOLDER
    )
    with Snapshot(config.data_dir) as snapshot:
        if is_unchanged_in_folder(config, snapshot, hand_in):
            return False
        tables = read_file(config, snapshot, hand_in)
    refuse_bad_rows(tables)
    submit(tables_request([each.table for each in tables]))
    for each in tables:
        logger.info("took %s: %s", shown, "; ".join(each.contents.receipt.lines()))
    return True
