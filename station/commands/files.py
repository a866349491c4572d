"""Commands that read files into the log, copy it out, and draw the review plan."""

from __future__ import annotations

import json
import math
import sys
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from firmware_bridge.errors import BadInput
from firmware_bridge.receipts import Receipt
from firmware_bridge.tables import DateOrder
from firmware_bridge.tables.options import TableOptions
from fishway.cli import (
    DATE,
    FILE,
    FOLDER,
    OUTPUT,
    date_order_option,
    echo_json,
    examples,
    loaded_config,
    minutes_option,
    table_options,
)
from fishway.errors import UserError, plainly

if TYPE_CHECKING:
    from station.config import StationConfig


config_argument = loaded_config("station.config:load_config")


@click.command(
    epilog=examples("station parse reader.log", "station parse counts.xlsx --minutes 10 --receipt")
)
@click.argument("file", type=FILE)
@minutes_option
@click.option("--receipt", "only_receipt", is_flag=True, help="Print only the receipt, as JSON.")
@table_options
def parse(file: Path, minutes: float | None, only_receipt: bool, stated: TableOptions) -> None:
    """Print every record in FILE as a line of JSON, and its receipt on stderr.

    FILE is a reader's log, a PIT export, a sonar count file or an .aris recording, and its format
    is told from its content. Each record's `type` is detection, health, sonar_count, recording or
    unparsed. Nothing is stored.
    """
    from firmware_bridge.files import NO_READER
    from firmware_bridge.sonar import SheetOptions
    from station.files.importing import parse_file

    receipt = Receipt(str(file))
    for record in parse_file(file, SheetOptions(**vars(stated), minutes=minutes), receipt):
        if not only_receipt:
            sys.stdout.write(json.dumps(record) + "\n")
    if only_receipt:
        echo_json(receipt.to_dict())
    # A capture of noise is shown as just that: it is how a wrong baud rate is found.
    if receipt.is_useless and receipt.format != NO_READER:
        raise BadInput(str(file), "\n    ".join(["no row can be used", *receipt.lines()]))
    if not only_receipt:
        click.echo("\n    ".join([str(file), *receipt.lines()]), err=True)


@click.command(
    "import",
    epilog=examples(
        "station import station.toml downloads --into lower",
        "station import station.toml hatchery.log --into hatchery --move",
    ),
)
@config_argument
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--into",
    metavar="NAME",
    help="The reader or sonar that the files belong to, if the station has several.",
)
@click.option(
    "--move",
    is_flag=True,
    help="The files were imported under the wrong reader: withdraw them from that one.",
)
@minutes_option
@table_options
def import_files(
    config: StationConfig,
    paths: tuple[Path, ...],
    into: str | None,
    move: bool,
    minutes: float | None,
    stated: TableOptions,
) -> None:
    """Add the records in PATHS, which are files or folders, to the station's log.

    It takes the files that `station parse` reads, and counts the records that were new, already
    known and rejected. The station may be running. A file that is refused does not stop the others.
    The exit status is 1 if no row can be used, or if a file was refused, as one is that was already
    imported under another reader. --move puts that right, and the centre follows with the next
    delivery or export.

    A read whose time an export has cut to the second or minute gives way to the same read with its
    full time.
    """
    from firmware_bridge.sonar import SheetOptions
    from station.files.importing import Tally, files_in, import_file
    from station.files.requests import writer

    if not (files := files_in(paths)):
        raise UserError(f"{', '.join(map(str, paths))} holds no file")
    options = SheetOptions(**vars(stated), minutes=minutes)
    total, refused, useless = Tally(), 0, 0
    with writer(config) as submit:
        for number, path in enumerate(files, 1):
            label = f"[{number}/{len(files)}] {path}"
            try:
                with click.progressbar(
                    length=path.stat().st_size,
                    label=label,
                    file=sys.stderr,
                    hidden=not sys.stderr.isatty(),
                ) as bar:
                    tally, receipt = import_file(
                        config,
                        submit,
                        path,
                        into=into,
                        move=move,
                        stated=options,
                        progress=lambda n: bar.update(n - bar.pos),
                    )
            except (BadInput, OSError) as error:
                click.echo(f"[{number}/{len(files)}] refused {plainly(error)}", err=True)
                refused += 1
                continue
            total.add(tally)
            click.echo("\n    ".join([f"{label}: {tally}", *receipt.lines()]))
            useless += receipt.is_useless
    click.echo(f"In all: {total}; {refused} of {len(files)} files refused")
    if useless == len(files):
        raise UserError(f"no row of {', '.join(map(str, files[:3]))} can be used")
    sys.exit(1 if refused else 0)


@click.command(epilog=examples("station reparse station.toml"))
@config_argument
@click.option(
    "--withdraw",
    is_flag=True,
    help="Withdraw the logged detections that the parser no longer finds. A later reparse that "
    "finds one restores it.",
)
@date_order_option
def reparse(config: StationConfig, withdraw: bool, date_order: DateOrder | None) -> None:
    """Parse every reader's stored bytes again, after an upgrade or a change of model.

    It adds what today's parsers find, and the station may be running. --date-order is for imported
    files that have none stored. To correct a PIT file's date order, import it again with the right
    one, and then run this with --withdraw.
    """
    from station.files import reparsing
    from station.files.requests import writer

    with writer(config) as submit:
        for reader in config.reader:
            tally, lost = reparsing.reparse(
                config, submit, reader, withdraw=withdraw, date_order=date_order
            )
            click.echo(f"{reader.name}: {tally}")
            if lost:
                fate = "were withdrawn" if withdraw else "still count; --withdraw takes them out"
                click.echo(f"    {lost:,} logged detections are no longer found, and {fate}")


@click.command(
    "review-plan",
    epilog=examples(
        "station review-plan station.toml --start 2026-10-04 --end 2026-10-05 --seed 2026"
    ),
)
@config_argument
@click.option("--sonar", "name", help="The sonar's name, where CONFIG has several.")
@click.option("--start", "first", type=DATE, help="The first day.  [default: the earliest]")
@click.option("--end", "last", type=DATE, help="The last day.  [default: the latest]")
@click.option(
    "--seed",
    type=click.IntRange(-(2**63), 2**63),
    default=1,
    help="The seed of the draw. Keep one for the whole season, so that an hour's draw changes "
    "only if its recordings do.",
)
@click.option(
    "--out",
    "output",
    type=OUTPUT,
    help="The CSV file to make.  [default: one named for the sonar and the days]",
)
def review_plan(
    config: StationConfig,
    name: str | None,
    first: datetime | None,
    last: datetime | None,
    seed: int,
    output: Path | None,
) -> None:
    """Draw one recording to review for each stratum and hour, as a sheet to fill in.

    The draw is random, and the sheet is a CSV file, which is never overwritten. Fill in Up, Down
    and Reviewer, and save it in the sonar's folder.
    """
    from station.sonar.review_plan import draw_plan, write_plan

    sonars = config.sonar
    if not sonars:
        raise UserError("the configuration has no [[sonar]] section")
    chosen = [sonar for sonar in sonars if name in (None, sonar.name)]
    if len(chosen) != 1:
        raise UserError(f"choose a sonar with --sonar: {', '.join(s.name for s in sonars)}")
    if first and last and first > last:
        raise UserError("--start is after --end")
    sonar = chosen[0]
    now = datetime.now(UTC).replace(tzinfo=None) + sonar.utc_offset
    days = (first.date() if first else date.min, last.date() if last else date.max)
    plan = draw_plan(sonar, seed, now, *days)
    for warning in plan.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if not plan.draws:
        raise UserError(f"{sonar.recordings_folder} has no .aris recordings to draw for these days")
    begins, ends = (plan.draws[at].recording.start.date() for at in (0, -1))
    output = output or Path(f"review-plan_{sonar.name}_{begins}_{ends}.csv")
    try:
        write_plan(plan, output)
    except FileExistsError:
        raise UserError(f"{output} exists and may hold counts; choose another --out") from None
    strata = ", ".join(sorted({draw.recording.stratum for draw in plan.draws}))
    click.echo(f"Wrote {output}: {len(plan.draws)} to review, in {strata}, with seed {seed}.")
    click.echo(f"Fill in Up, Down and Reviewer, and save it in {sonar.folder}.")


@click.command(epilog=examples("station export station.toml /media/stick"))
@config_argument
@click.argument("folder", type=FOLDER)
@click.option("--unsent", is_flag=True, help="Leave out what the centre has acknowledged.")
def export(config: StationConfig, folder: Path, unsent: bool) -> None:
    """Write the log into FOLDER, such as a USB stick, for `estimator import`.

    The export is one .fishway file with the whole log. The station may be running. A missing
    FOLDER is made, unless it looks like a stick that is not mounted: one under /media, /run/media,
    /mnt or /Volumes with no disk there, or on a missing drive.
    """
    from station.files.carrying import export_log

    path, entries = export_log(config.name, config.data_dir, folder, unsent=unsent)
    written = path.stat()
    kilobytes = math.ceil(written.st_size / 1000)
    size = f"{kilobytes} kB" if kilobytes < 1000 else f"{kilobytes / 1000:,.1f} MB"
    click.echo(f"Wrote {entries:,} {'entry' if entries == 1 else 'entries'} ({size}) to {path}")
    if written.st_dev == config.data_dir.stat().st_dev:
        click.echo("That is on the same disk as the station's log.")
    else:
        click.echo("That is on another disk. If it is a stick, eject it before removing it.")


@click.command("backup", epilog=examples("station backup station.toml"))
@config_argument
def back_up(config: StationConfig) -> None:
    """Make a checked copy of the log now. The station may be running."""
    from fishway.storage import backup
    from station.log.log import FILE_NAME

    click.echo(backup.back_up(config.data_dir / FILE_NAME, config.backup, config.data_dir))


@click.command(epilog=examples("station restore station.toml"))
@config_argument
@click.argument("copy", type=FILE, required=False)
def restore(config: StationConfig, copy: Path | None) -> None:
    """Put COPY, or the newest backup, in place of the log. Stop the station first.

    A damaged copy, or one of the centre, is refused. The present log is kept in
    data_dir/before-restore-N.
    """
    from fishway.storage import backup
    from station.health.status import how_to_start
    from station.log.log import FILE_NAME

    file = config.data_dir / FILE_NAME
    click.echo(backup.restore(file, config.backup, config.data_dir, copy, "station"))
    click.echo(f"Start the station. {how_to_start()}")


COMMANDS = [parse, import_files, reparse, review_plan, export, back_up, restore]
