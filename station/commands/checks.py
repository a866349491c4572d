"""Commands that check a station: `status`, `doctor`, `probe` and `commission`."""

import logging
import sys
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from firmware_bridge.readers import MODELS
from fishway.cli import OUTPUT, Number, config_argument, echo_json, examples, json_option
from fishway.errors import UserError

if TYPE_CHECKING:
    from station.health.status import Check

_LABELS = {"ok": "ok", "note": "note", "problem": "PROBLEM"}


@click.command(epilog=examples("station status station.toml"))
@config_argument
@json_option
def status(config: Path, as_json: bool) -> None:
    """Say how the station is doing. Exits 1 if something is wrong.

    Each problem comes with what to do about it.
    """
    from station.config import load_config
    from station.health.status import check_status

    _report(check_status(load_config(config)), as_json)


@click.command(epilog=examples("station doctor station.toml"))
@config_argument
@json_option
def doctor(config: Path, as_json: bool) -> None:
    """Check the station's log, ports, folders and broker. Exits 1 if something is wrong.

    It says all that `station status` does, and also works when the station is stopped.
    """
    from station.config import load_config
    from station.health.status import check_all

    _report(check_all(load_config(config)), as_json)


def _report(findings: "Iterable[Check]", as_json: bool) -> None:
    logging.disable()  # The findings say it all.
    found = []
    for finding in findings:
        found.append(finding._asdict())
        if not as_json:
            click.echo(f"{_LABELS[finding.level]:<8}{finding.subject}: {finding.text}")
    working = all(finding["level"] != "problem" for finding in found)
    if as_json:
        echo_json({"working": working, "findings": found})
    sys.exit(0 if working else 1)


@click.command(epilog=examples("station probe", "station probe /dev/ttyUSB0 --ask is1001-mc"))
@click.argument("ports", nargs=-1)
@click.option(
    "--seconds", type=Number(0.1, 3600), default=5, help="How long to listen at each speed."
)
@click.option(
    "--ask",
    type=click.Choice([name for name, model in MODELS.items() if model.commands]),
    help="Ask the time in this model's words, for a reader that is quiet.",
)
def probe(ports: tuple[str, ...], seconds: float, ask: str | None) -> None:
    """List the serial ports, listen on each (or on PORTS), and say which reader is there.

    Stop the station first, and hold a tag to an antenna while this listens. It tries each usual
    speed, and sends nothing without --ask. It exits 1 if it finds no reader.
    """
    from station.readers import probing

    listed = dict.fromkeys(ports, "") or dict(probing.serial_ports())
    if not listed:
        raise click.ClickException("no serial port was found. Plug in the adapter, or name a port.")
    found = False
    for port, description in listed.items():
        click.echo(f"{port} {description}".strip() + ": listening...")
        try:
            finding = probing.probe(port, seconds, ask)
        except Exception as error:
            click.echo(f"    cannot be opened: {error}")
            continue
        if finding.models:
            found = True
            speed = f" at {finding.baud} baud" if finding.baud else ""
            tag = f"; it read {finding.tag}" if finding.tag else ""
            click.echo(f"    {' or '.join(finding.models)}{speed}{tag}")
        elif finding.heard:
            click.echo(f"    {finding.heard:,} bytes, but no known reader at any usual speed")
        else:
            click.echo("    silent. Hold a tag to an antenna, or try --ask MODEL.")
    sys.exit(0 if found else 1)


@click.command(epilog=examples("station commission station.toml --reader lower --antennas 01,02"))
@config_argument
@click.option(
    "--reader", "names", multiple=True, help="A reader to try. Repeatable.  [default: every reader]"
)
@click.option(
    "--antennas",
    help="How many antennas each reader has, or their names, such as 01,02. You are asked if "
    "this is not given.",
)
@click.option(
    "--seconds", type=Number(0.1, 3600), default=60, help="How long to wait for each tag."
)
@click.option(
    "--transcript",
    type=OUTPUT,
    help="The file in which to keep the bytes sent and heard.  [default: a new one in data_dir]",
)
def commission(
    config: Path,
    names: tuple[str, ...],
    antennas: str | None,
    seconds: float,
    transcript: Path | None,
) -> None:
    """Try each reader step by step, and say which of Fishway's assumptions about it held.

    Stop the station first, and bring a tag that is on no release list. For each reader this checks
    that it answers, has the right time, is scanning and gives a verified download. It then asks you
    to pass the tag through each antenna, and waits for the centre to store that read. Each
    assumption is marked held, FAILED or untried, and any failure gives exit status 1.
    """
    from station.commission import Step, Trial
    from station.config import NO_PORT, load_config

    settings = load_config(config)
    readers = {reader.name: reader for reader in settings.reader if reader.port != NO_PORT}
    if not settings.reader:
        raise UserError(
            f"{config} has no reader to try. Add a [[reader]] section with its name, model, port "
            "and utc_offset, or remove the # from the one that is there. `station probe` finds the "
            "model and port." + " A sonar is checked by `station doctor`." * bool(settings.sonar)
        )
    known = [reader.name for reader in settings.reader]
    for name in names or ([] if readers else known):
        if name not in known:
            raise UserError(f"{config} has no reader {name!r}, only {', '.join(known)}")
        if name not in readers:
            raise UserError(
                f'{name} has port = "{NO_PORT}" in {config}, so it cannot be tried. Put in the '
                "port that `station probe` finds."
            )
    wanted = {name: _antennas(antennas or _asked(name)) for name in names or readers}
    transcript = transcript or settings.data_dir / f"commission-{datetime.now():%Y%m%d-%H%M%S}.txt"
    transcript.parent.mkdir(parents=True, exist_ok=True)
    logging.disable()
    with transcript.open("a", encoding="utf-8") as file:
        trial = Trial(settings, file, click.echo)
        with trial.running():
            steps: list[Step] = []
            for name, own in wanted.items():
                trial.tell(f"Trying {name}: {readers[name].model} on {readers[name].port}")
                steps += trial.steps(readers[name], own, seconds)
            results = [step.result for step in steps]
            counts = (f"{results.count(r)} {r.lower()}" for r in ("held", "FAILED", "untried"))
            trial.tell(f"Assumptions: {', '.join(counts)}. The transcript is {transcript}")
    sys.exit("FAILED" in results)


def _asked(reader: str) -> str:
    try:
        return str(click.prompt(f"How many antennas has {reader}", default="1"))
    except click.Abort:
        if sys.stdin.isatty():
            raise
        click.echo()
        return "1"


def _antennas(text: str) -> list[str]:
    """A name for each, or a blank for each where only their number is given."""
    if text.isdecimal() and not text.startswith("0") and int(text) <= 24:
        return [""] * int(text)
    return [name.strip() for name in text.split(",")]
