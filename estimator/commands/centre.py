"""Commands that set up the centre, run it and listen to it."""

import queue
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from estimator import defaults
from estimator.commands import options
from estimator.commands.gauge import gauge
from fishway import cli
from fishway.cli import SEED

PORT = click.IntRange(1, 65535)


if TYPE_CHECKING:
    from estimator.access.users import Role, Users


@click.command(epilog=cli.examples("estimator serve centre/estimator.toml"))
@cli.config_argument
def serve(config: Path) -> None:
    """Run the central service described in CONFIG until it is stopped.

    The service stores what stations send, keeps the estimates current, serves the dashboard and
    writes the nightly summary. It takes up an edit of CONFIG within seconds.
    """
    from estimator.studies.registry import load_config

    settings = load_config(config)
    stop = cli.stop_on_signal()
    cli.start_logging(settings.data_dir / "estimator.log")

    from estimator.service import serve as service

    service.serve(settings, stop, config)


@click.command(epilog=cli.examples("estimator demo", "estimator demo --once --dir trial --json"))
@click.option(
    "--dir", "folder", type=cli.FOLDER, default="fishway-demo", help="The folder to work in."
)
@click.option("--once", is_flag=True, help="Play a whole season, write its summary, and end.")
@options.value("--seed", SEED, defaults.SEED, "Another seed simulates another season.")
@cli.json_option
def demo(folder: Path, once: bool, seed: int, as_json: bool) -> None:
    """Play a simulated season through real stations, a real broker and the real service.

    It opens in mid-season, dated up to today, with five earlier seasons and a week of summaries.
    The hatchery reader's cable is out, and the terminal suggests things to try. The day's tagged
    fish are hurried through, and another program's fish fill the time between them. With --once it
    plays a whole season instead, and ends.

    The demo's folder is a worked example to copy. Running the demo again replaces that folder,
    unless its configurations or tables have been edited.
    """
    stop = cli.stop_on_signal()

    from estimator.demo.run import run_demo

    run_demo(folder, seed=seed, once=once, as_json=as_json, stop=stop)


@click.command(epilog=cli.examples("estimator watch centre/estimator.toml"))
@cli.config_argument
@click.option("--username", help="The broker account.  [default: viewer, where there is a login]")
@click.option(
    "--password-file",
    type=cli.FILE,
    help="The file that holds that account's password.  [default: viewer.password, beside the "
    "centre's]",
)
def watch(config: Path, username: str | None, password_file: Path | None) -> None:
    """Show new fish, stations, alerts and estimates as they change, until Ctrl-C.

    It listens to the live topics of the broker that CONFIG names, so the service must be running.
    """
    from estimator.service.watch import Screen, viewer_login
    from estimator.studies.registry import load_config
    from fishway.link.mqtt import Link

    settings = load_config(config)
    heard: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
    link = Link(
        viewer_login(settings, username, password_file),
        "watch",
        topics=["fishway/live/#"],
        on_ready=lambda: None,
        on_message=lambda *message: heard.put(message),
    )
    screen = Screen(settings.zone)
    link.start()
    with suppress(KeyboardInterrupt):
        while True:
            with suppress(queue.Empty):
                for line in screen.lines(*heard.get(timeout=0.5)):
                    click.echo(line)
    link.stop()


@click.command(epilog=cli.examples("estimator init centre --host centre.example.org"))
@click.argument("folder", type=cli.FOLDER)
@options.repeated(
    "--host hosts",
    str,
    "The name or IP address at which stations reach this computer. Without one, only this "
    "computer can connect.",
)
@options.choice("--broker", "embedded mosquitto", "embedded", "The broker to configure.")
@options.value("--port", PORT, defaults.TLS_PORT, "The port for MQTT over TLS.")
@click.option(
    "--websocket-port", type=PORT, help="Also take MQTT over secure websockets, on this port."
)
@options.value("--http-port", PORT, defaults.HTTP_PORT, "The dashboard's port.")
def init(
    folder: Path,
    hosts: tuple[str, ...],
    broker: str,
    port: int,
    websocket_port: int | None,
    http_port: int,
) -> None:
    """Set up a centre in FOLDER, with its certificate and passwords.

    It writes estimator.toml and the folder credentials, which turns on TLS, passwords and topic
    rules together. It never overwrites anything.
    """
    from estimator.access import folders

    config = folders.init(
        folder,
        hosts,
        use_mosquitto=broker == "mosquitto",
        port=port,
        websocket_port=websocket_port,
        http_port=http_port,
    )
    click.echo(f"Wrote {config} and {folder / 'credentials'}.")
    if not hosts:
        click.echo("No --host was given, so only stations on this computer can connect.")
    click.echo(f"Next:\n  estimator add-station {cli.typed(config)} NAME")
    if broker == "mosquitto":
        click.echo(f"  mosquitto -c {cli.typed(folder / 'credentials' / 'mosquitto.conf')}")
    click.echo(f"  estimator serve {cli.typed(config)}")


@click.command(
    "add-station", epilog=cli.examples("estimator add-station centre/estimator.toml vedder")
)
@cli.config_argument
@click.argument("name")
@click.option(
    "--out", type=cli.FOLDER, help="The folder to write.  [default: stations/NAME beside CONFIG]"
)
def add_station(config: Path, name: str, out: Path | None) -> None:
    """Give the station NAME an account, and write the folder to carry to it.

    It never overwrites anything. The embedded broker takes up the new account within seconds, but
    mosquitto needs a reload.
    """
    from estimator.access import folders
    from estimator.studies.registry import load_config

    files = folders.credentials_of(load_config(config))
    out = out or config.parent / "stations" / name
    folders.add_station(files, name, out)
    click.echo(f"Carry {out} to the station, and name its instruments in station.toml.")
    click.echo("The folder holds the station's password: delete other copies afterwards.")
    if files.acl.exists():
        click.echo("If mosquitto is running, reload it: systemctl reload fishway-mosquitto")


def _users(config: Path) -> "Users":
    from estimator.access.users import Users
    from estimator.studies.registry import load_config

    return Users(load_config(config).data_dir)


@click.group()
def user() -> None:
    """Manage who may use the dashboard. Changes apply at once."""


@user.command(
    epilog=cli.examples("estimator user add centre/estimator.toml hatchery --role counter")
)
@cli.config_argument
@click.argument("name")
@options.choice(
    "--role",
    "viewer counter editor",
    "viewer",
    "A counter may also type hatchery counts and field log entries, and undo their own. An editor "
    "may also upload tables and make corrections. Without this option, an existing user keeps "
    "their role.",
)
def add(config: Path, name: str, role: "Role") -> None:
    """Add the user NAME, or give an existing user a new password and, with --role, a new role.

    It asks for a password of ten characters or more. A new password ends that user's sessions and
    token. Once there is a user, everyone must sign in to the dashboard.
    """
    users = _users(config)
    is_default = click.get_current_context().get_parameter_source("role") == ParameterSource.DEFAULT
    if is_default and (existing := users.accounts().get(name)):
        role = existing.role
    users.add(name, role, click.prompt("Password", hide_input=True, confirmation_prompt=True))
    click.echo(f"{name} can sign in as {'an' if role == 'editor' else 'a'} {role}.")


@user.command(epilog=cli.examples("estimator user remove centre/estimator.toml hatchery"))
@cli.config_argument
@click.argument("name")
def remove(config: Path, name: str) -> None:
    """Remove the user NAME, with their sessions and token.

    Removing the last user turns signing in off, so that anyone at this computer may edit.
    """
    from estimator.studies.registry import load_config

    users = _users(config)
    users.remove(name)
    click.echo(f"Removed {name}, with their sessions and token.")
    if users.accounts():
        return
    if load_config(config).http.is_public:
        effect = "The dashboard is open to the network, so it now refuses everyone, and the "
        effect += "service will not start again without a user."
    else:
        effect = "Anyone at this computer can now open the dashboard and edit, with no password."
    advice = f"To add a user, run: estimator user add {cli.typed(config)} NAME --role editor"
    click.echo(f"Warning: that was the last user. {effect}\n{advice}", err=True)


@user.command(epilog=cli.examples("estimator user token centre/estimator.toml monitoring"))
@cli.config_argument
@click.argument("name")
def token(config: Path, name: str) -> None:
    """Print a new read-only API token for NAME. It replaces their last one.

    A program sends it in the header `Authorization: Bearer TOKEN`.
    """
    click.echo(_users(config).new_token(name))


@user.command("list", epilog=cli.examples("estimator user list centre/estimator.toml"))
@cli.config_argument
def list_users(config: Path) -> None:
    """List the users and their roles."""
    for name, account in _users(config).accounts().items():
        click.echo(f"{name}: {account.role}{', with a token' if account.token else ''}")


COMMANDS = [demo, init, add_station, user, serve, watch, gauge]
