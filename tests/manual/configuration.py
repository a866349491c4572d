"""The reference for configuration files, from the settings classes and their fields' docstrings."""

import inspect
import json
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from estimator.config.study import StudySettings
from estimator.forecast.file import METHODS, ForecastFile, Step
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.readers import MODELS
from station.config import ReaderSettings, StationConfig
from tests.manual import markdown

FILES = {
    "station.toml": StationConfig,
    "estimator.toml": EstimatorConfig,
    "forecast.toml": ForecastFile,
}
_INTRODUCTION = """
    A station is described by `station.toml`, the centre and its studies by `estimator.toml`, and a
    forecast by the file that `estimator forecast run` is given. `deploy/examples/` has complete
    files to copy.

    Relative paths start at the file, and ranges of dates include both ends. A misspelt key is an
    error. A table in double brackets may be repeated. A required key is needed only if its table is
    given. A column map (`columns`) takes the names that are listed with [the tables](tables.md).
"""
_TYPES = {
    **{bool: "true or false", int: "whole number", float: "number", str: "text"},
    **{Path: "path", date: "date", time: "time", timedelta: "text"},
}
# These are checked by a validator, and not by their type.
_CHOICES = {(ReaderSettings, "model"): MODELS, (Step, "method"): METHODS}

Model = type[BaseModel]


def sections(model: Model, path: str = "") -> Iterator[tuple[str, str, Model]]:
    """The heading, description and class of each table under `model`, at any depth."""
    for name, field in _fields(model).items():
        if inner := _inner(field.annotation):
            own = path + name
            if get_origin(field.annotation) is dict:
                own += ".KIND" if name == "table" else ".NAME"
            heading = f"[[{own}]]" if get_origin(field.annotation) is tuple else f"[{own}]"
            yield f"`{heading}`", markdown.described(model, name), inner
            yield from sections(inner, f"{own}.")


def page() -> str:
    blocks = []
    first: dict[Model, str] = {}
    for file, model in FILES.items():
        blocks += [f"## {file}", "These keys stand at the top of the file.", _keys(model)]
        for heading, description, inner in sections(model):
            if f"### {heading}" in blocks:
                heading += " at the centre"
            blocks += [f"### {heading}", description]
            if inner in first:
                blocks.append(f"It has the same keys as {markdown.link(first[inner])}.")
            else:
                first[inner] = heading
                blocks += [_keys(inner), _methods() if inner is Step else ""]
    return markdown.page("Configuration", _INTRODUCTION, blocks)


def _fields(model: Model) -> dict[str, FieldInfo]:
    """What must be given comes first, and the tables that every study has come last."""
    model.model_rebuild()

    def rank(item: tuple[str, FieldInfo]) -> tuple[bool, bool, bool]:
        name, field = item
        is_common = issubclass(model, StudySettings) and name in ("preseason", "table")
        return name not in ("name", "data_dir"), not field.is_required(), is_common

    return dict(sorted(model.model_fields.items(), key=rank))


def _inner(annotation: object) -> Model | None:
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner, get_args(annotation))), None)


def _keys(model: Model) -> str:
    def row(name: str, field: FieldInfo) -> tuple[str, str, str, str]:
        choices = _CHOICES.get((model, name))
        takes = markdown.code(choices) if choices else _type(field.annotation)
        # A method's own keys have defaults only to fill the class.
        is_needed = model is Step and any(name in m.needs.split() for m in METHODS.values())
        default = "" if is_needed else _default(field)
        return f"`{name}`", takes, default, markdown.described(model, name)

    rows = (row(name, f) for name, f in _fields(model).items() if not _inner(f.annotation))
    return markdown.table(("Key", "Takes", "Default", "Meaning"), rows)


def _type(annotation: object) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(parts[0])
    if origin is Literal:
        return markdown.code(parts)
    if origin in (Union, UnionType):
        return " or ".join(_type(part) for part in parts if part is not NoneType)
    if origin is tuple:
        return f"list of {_type(parts[0])}" if get_origin(parts[0]) is Literal else "list"
    return "table" if origin is dict else _TYPES[annotation]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default in (None, "", (), {}):
        return ""
    return f"`{json.dumps(default, default=str)}`"


def _methods() -> str:
    rows = (
        (f"`{name}`", m.gives, markdown.code(m.needs.split()), markdown.code(m.may_have.split()))
        for name, m in METHODS.items()
    )
    return "Any step may have `observed`, `cv` and `decimals`.\n\n" + markdown.table(
        ("Method", "Gives", "Needs", "May have"), rows
    )
