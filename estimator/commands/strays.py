"""Says what a file seems to be, and which command takes it, when it was given to another."""

from contextlib import suppress
from pathlib import Path

from estimator.studies.registry import EstimatorConfig
from firmware_bridge.errors import BadInput
from firmware_bridge.files import read_file
from firmware_bridge.receipts import Receipt
from firmware_bridge.records import Detection, Health, Recording, SonarCount
from firmware_bridge.tables import MAX_FILE_BYTES, is_workbook
from fishway.cli import given_config, typed
from fishway.storage import stick

_TABLE_SUFFIXES = (".csv", ".tsv")


def what_takes(config: EstimatorConfig, path: Path) -> str:
    """For any file that is not a station's export."""
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES)
    if content.startswith(b"SQLite format 3"):
        return (
            "It seems to be a database. A backup is put back with `estimator restore` or "
            "`station restore`, and a station's log is carried with `station export`."
        )
    # A PTAGIS report can be both a release list and a file of reads.
    if advice := f"{_office_table(config, path, content)} {if_no_table(path)}".strip():
        return advice
    load = f"estimator load {given_config()} STUDY KIND {typed(path)}"
    if is_workbook(content) or path.suffix.lower() in _TABLE_SUFFIXES:
        return (
            f"It seems to be a table. Hand in one of the office's with `{load}`. Reads and sonar "
            "counts go to a station, with `station import`."
        )
    return f"An instrument's file goes to `station import`, and an office table to `{load}`."


def if_no_table(path: Path) -> str:
    """For a station's export or an instrument's file. Empty for any other."""
    if stick.is_export(path):
        command = f"estimator import {given_config()} {typed(path)}"
        return f"It seems to be a station's export. Take it in with `{command}`."
    receipt = Receipt(str(path))
    with suppress(BadInput), path.open("rb") as file:
        for record in read_file(file, str(path), receipt=receipt):
            if isinstance(record, Detection | Health | SonarCount | Recording):
                kind = "reader" if isinstance(record, Detection | Health) else "sonar"
                return (
                    f"It seems to be a {kind}'s file ({receipt.format}), which enters through a "
                    f"station: `station import station.toml {typed(path)} --into {kind.upper()}`. "
                    "With no link, then run `station export`, and import what that writes."
                )
    return ""


def _office_table(config: EstimatorConfig, path: Path, content: bytes) -> str:
    commands = []
    for study, kinds in config.tables.items():
        for kind in kinds:
            with suppress(BadInput):
                options = config.study(study).table_options(kind)
                if kinds[kind].whole(content, str(path), options).rows:
                    load = f"estimator load {given_config()} {study} {kind} {typed(path)}"
                    commands.append(f"`{load}`")
    advice = f"It seems to be one of the office's tables. Hand it in with {' or '.join(commands)}."
    return advice * bool(commands)
