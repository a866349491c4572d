"""What programs may rely on, read off the running product.

Each part maps a thing (a command, a class, a route) to the facts about it. At a release,
`python -m tests.released.surface COMMIT` writes them to a file that is never edited again.
"""

import dataclasses
import importlib
import inspect
import json
import queue
import re
import shutil
import sys
import tempfile
import typing
import zlib
from contextlib import closing
from pathlib import Path

import click
from click.testing import CliRunner
from pydantic import BaseModel

from estimator.cli import estimator
from estimator.forecast import file as forecast_file
from estimator.studies.registry import load_config
from fishway.link.mqtt import BrokerSettings, Link
from station.cli import station
from station.config import StationConfig
from tests.support.paths import EXAMPLES
from tests.support.rig import Rig, until
from tests.support.samples import KINDS, STUDY

HERE = Path(__file__).parent

_PACKAGES = (
    *("estimator.methods", "estimator.planning", "estimator.forecast"),
    *("estimator.reconstruction", "firmware_bridge.tables"),
)
_ALSO_IN_THE_MANUAL = (
    ("estimator.methods.catch", "tabulate_catch"),
    ("estimator.methods.distant_posterior", "distant_posterior"),
    ("firmware_bridge.readers", "MODELS"),
)
_PROGRAMS = {"station": station, "estimator": estimator}
_RUNS = """
    estimator petersen lower-fraser-2021/matrix.csv
    estimator distant lower-fraser-2021/distant.csv --draws 200
    estimator sonar @sonar.csv
    estimator visits @detections.csv --array 01 --array 02
    estimator efficiency @detections.csv --array 01 --array 02
    estimator terminal-area @terminal_area.csv
    estimator plan pit --tags 9000 --survival 0.03 --exploitation 0.2 --homing 0.5 \
--hatchery-count 20000
    estimator plan trial
    estimator plan sonar @sonar.csv
    estimator plan boat-days lower-fraser-2021/distant.csv --fished 20 --days 20 --draws 100
    estimator plan sensitivity lower-fraser-2021/distant.csv --draws 100
    estimator plan net planning/simulated_sets.csv --draws 100
    estimator plan catch planning/simulated_rates.csv --year 2024 --draws 100
    estimator forecast regression @years.csv --response run --predictors jacks
    estimator forecast mean @years.csv --series run
    estimator forecast spawners @years.csv --spawners jacks --returns 3 run
    estimator forecast score @years.csv --observed run --forecasts jacks
    estimator forecast smolts --tagged 9000 --catch 4000 --tags 50
    estimator forecast run willapa-2020/forecast.toml
    estimator forecast cwt cwt/simulated_annual.csv cwt/simulated_weekly.csv --critical 0.02 \
--draws 100
    estimator reconstruct redds reconstruction/simulated_reaches.csv \
reconstruction/simulated_surveys.csv
    estimator reconstruct creel reconstruction/simulated_days.csv \
reconstruction/simulated_interviews.csv
    estimator reconstruct cards reconstruction/simulated_cards.csv --issued 280
    estimator reconstruct run reconstruction/simulated_run.csv
    estimator reconstruct cohort reconstruction/simulated_ages.csv --exploitation-rate 0.2
    estimator reconstruct recruits reconstruction/simulated_recruits.csv
    estimator estimates @estimator.toml
    estimator verify @estimator.toml
    station status @station.toml
    station doctor @station.toml
"""
_TROUBLED_HEARTBEAT = {
    **{"v": 1, "serial": 1, "log": "a", "run": "a", "sent": 0, "every": 60, "head": 0},
    **{"backlog": 0, "disk_free_mb": 150, "skew": 900.0},
    "problems": [
        "The log cannot be written (database or disk is full). Free some disk space; the station "
        "then carries on by itself and refills from the readers' memories.",
        "No backup was made: backups needs 1,200 MB more room. Free some, or set backup.folder.",
        "Under 200 MB of disk is free. Move other files off it.",
        "The computer's clock is 15 min fast. The centre's time is used while there is a link; "
        "set the clock, and check its battery.",
        "The log was damaged and has been rebuilt. Check the disk, then move data/damaged to the "
        "office to clear this.",
    ],
    "sources": [
        {"name": "a", "kind": "is1001", "state": "closed", "problem": "COM3 is not there."},
        {"name": "b", "kind": "is1001", "state": "garbage", "problem": "nothing can be read."},
        {"name": "c", "kind": "is1001", "voltage": 10.0, "noise": 90.0, "drift": 900.0},
    ],
}
_REFUSED_FILE = {
    **{"v": 1, "serial": 2, "log": "a", "run": "a", "after": "", "first": 1},
    "entries": [
        ["file", "d", 0, {"path": "7.csv", "revised": 1, "state": "refused", "detail": "7.csv: x"}]
    ],
}


def commands():
    def walk(command, path):
        if isinstance(command, click.Group):
            for name, child in command.commands.items():
                yield from walk(child, f"{path} {name}")
        else:
            yield path, list(facts(command))

    def facts(command):
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        for position, argument in enumerate(arguments):
            yield f"argument {position} takes {argument.nargs}"
            yield from [f"argument {position} takes 1"] * (argument.nargs == -1)
        for option in (p for p in command.params if isinstance(p, click.Option)):
            about, name = option.to_info_dict(), option.opts[0]
            yield f"{name} {'flag' if option.is_flag else option.nargs}{'*' * option.multiple}"
            yield from [f"{name} optional"] * (not option.required)
            yield from (f"{name} {choice}" for choice in about["type"].get("choices", ()))
            if about["default"] is not None and not callable(about["default"]):
                yield f"{name}={about['default']}"

    return dict(found for name, program in _PROGRAMS.items() for found in walk(program, name))


def configuration(folder):
    def models(annotation):
        if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
            yield annotation
        for part in typing.get_args(annotation):
            yield from models(part)

    def keys(model, path):
        yield path, [fact for name, field in model.model_fields.items() for fact in of(name, field)]
        for name, field in model.model_fields.items():
            for inner in models(field.annotation):
                yield from keys(inner, f"{path} {name}")

    def of(name, field):
        yield name
        yield from [f"{name} optional"] * (not field.is_required())
        if isinstance(field.default, str | int | float):
            yield f"{name}={field.default}"

    (folder / "bare.toml").write_text('data_dir = "."')
    files = {
        "estimator.toml": type(load_config(folder / "bare.toml")),
        "station.toml": StationConfig,
        "forecast.toml": forecast_file.ForecastFile,
    }
    found = dict(key for name, model in files.items() for key in keys(model, name))
    for name, kind in KINDS.items():
        found[f"table {name}"] = [
            f"{column.name} as {spelling}"
            for column in kind.columns
            for spelling in (column.name, *column.aliases)
        ]
    return found


def python():
    def facts(thing):
        yield "exists"
        if inspect.isclass(thing):
            yield from (f"is a {base.__name__}" for base in thing.__mro__[1:-1])
            own = (base for base in thing.__mro__ if base.__module__ != "builtins")
            yield from {f".{name}" for base in own for name in vars(base) if name[0] != "_"}
        if dataclasses.is_dataclass(thing):
            yield from (f".{field.name}" for field in dataclasses.fields(thing))
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            for position, (name, given) in enumerate(inspect.signature(thing).parameters.items()):
                yield f"{name}="
                yield from [f"{name} at {position}"] * (given.kind != given.KEYWORD_ONLY)
                yield from [f"{name} optional"] * (given.default is not given.empty)
                if isinstance(given.default, str | int | float):
                    yield f"{name}={given.default}"

    names = [(p, name) for p in _PACKAGES for name in importlib.import_module(p).__all__]
    return {
        f"{module}.{name}": list(facts(getattr(importlib.import_module(module), name)))
        for module, name in (*names, *_ALSO_IN_THE_MANUAL)
    }


def json_keys(value, path=""):
    """Each key of a JSON value, as a path. The items of a list share one."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, path)}
    if not isinstance(value, dict):
        return set()
    return {
        key
        for name, item in value.items()
        if not re.match(r"\d", name)
        for key in (path + name, *json_keys(item, f"{path}{name}."))
    }


def outputs(folder):
    hours = (f"2025-10-{1 + h // 24:02} {h % 24}:00,10,all,{h % 7},1" for h in range(96))
    reads = (f"s,r,0{a},3DD.{n:010X},2025-10-01T0{a}:00:00Z" for n in range(9) for a in (1, 2))
    years = (f"{2000 + n},{50 + n * 7 % 11},{900 + n * n}" for n in range(12))
    for name, lines in {
        "sonar.csv": ["start,minutes,stratum,up,down", *hours],
        "detections.csv": ["station,reader,antenna,tag,time", *reads],
        "years.csv": ["year,jacks,run", *years, "2012,55,"],
        "terminal_area.csv": [KINDS["terminal_area"].template],
        "estimator.toml": ['data_dir = "."', STUDY],
        "station.toml": ['name = "site"', 'data_dir = "site"'],
    }.items():
        (folder / name).write_text("\n".join([*lines, ""]))
    shutil.copy(HERE.parent / "formats/v1/estimator.db", folder)

    def argument(word):
        return folder / word[1:] if word[0] == "@" else EXAMPLES / word if "/" in word else word

    found = {}
    for program, *words in map(str.split, _RUNS.strip().splitlines()):
        result = CliRunner().invoke(_PROGRAMS[program], [*map(str, map(argument, words)), "--json"])
        assert result.stdout, result.output
        name = " ".join([program, *(word for word in words[:2] if re.fullmatch("[a-z-]+", word))])
        found[f"{name} --json"] = json_keys(json.loads(result.stdout))
    return found


def service(rig):
    """Of the real service on a released store, hearing from a released station in trouble."""
    (rig.folder / "centre").mkdir()
    shutil.copy(HERE.parent / "formats/v1/estimator.db", rig.folder / "centre")
    (rig.folder / "office/river").mkdir(parents=True)
    (rig.folder / "office/river/releases-7.csv").write_text("tag,release_date\nx,y\n")
    endless = '[[sonar_site]]\nname = "endless"\nstation = "old"'
    rig.serve(f"[alerts]\nstart_minutes = 0\n{STUDY}\n{endless}")
    rig.config.write_text(rig.config.read_text().replace(f"= {rig.http_port}", "= 1"))

    heard = queue.SimpleQueue()
    link = Link(
        BrokerSettings(url=f"mqtt://127.0.0.1:{rig.broker_port}"),
        "listener",
        topics=["fishway/live/#", "fishway/down/#"],
        on_ready=lambda: None,
        on_message=lambda *message: heard.put(message),
    )
    link.start()
    try:
        until(lambda: link.ready)
        for what, message in (("heartbeat", _TROUBLED_HEARTBEAT), ("batch", _REFUSED_FILE)):
            link.publish(f"fishway/up/old/{what}", zlib.compress(json.dumps(message).encode()))
        found = {}

        def all_heard():
            while not heard.empty():
                topic, payload = heard.get()
                said = json.loads(payload if "/live/" in topic else zlib.decompress(payload))
                found[topic] = json_keys(said)
                if topic.endswith("/alerts"):
                    found["alert keys"] = [alert["key"] for alert in said["alerts"]]
            wanted = {"fishway/live/estimate/river", "fishway/live/station/old"}
            return wanted <= found.keys() and len(found.get("alert keys", ())) >= 13

        until(all_heard, what="the live topics")
    finally:
        link.stop()

    rig.estimates()
    for route, methods in rig.http.get("/openapi.json").json()["paths"].items():
        takes = [f"?{parameter['name']}" for parameter in methods["get"].get("parameters", ())]
        answer = rig.http.get(route.format(name="river"), params={"station": "site"})
        answer.raise_for_status()
        if route == "/metrics":
            gives = re.findall(r"^# TYPE (\w+)", answer.text, re.MULTILINE)
            gives += re.findall(r'^fishway_alerts_open\{(kind="\w+")', answer.text, re.MULTILINE)
        elif route.endswith(".csv"):
            gives = answer.text.splitlines()[0].split(",")
        else:
            gives = json_keys(answer.json())
        found[route] = [*takes, *gives]
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, closing(Rig(Path(name))) as rig:
        parts = {
            "service": service(rig),
            "commands": commands(),
            "configuration": configuration(rig.folder),
            "python": python(),
            "outputs": outputs(rig.folder),
        }
    lines = (
        f" {json.dumps(f'{part}: {thing}')}: {json.dumps(sorted(set(facts)))}"
        for part, things in parts.items()
        for thing, facts in sorted(things.items())
    )
    (HERE / f"{sys.argv[1]}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
