"""What the commands that change data have in common: signing, previewing and reporting."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from estimator.commands import options
from fishway.cli import given_config
from fishway.errors import UserError

if TYPE_CHECKING:
    from estimator.actions.effects import Done, Effect
    from estimator.ledger.decisions import Change
    from estimator.ledger.questions import Question
    from estimator.reports.seasons import SeasonSettings
    from estimator.store.snapshot import Snapshot
    from estimator.studies.registry import EstimatorConfig

why_option = click.option(
    "--why", default="", help="The reason, for the record. It is asked for if need be."
)
dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Only show what it would do to the estimates."
)
correcting = options.together(
    options.who,
    why_option,
    dry_run_option,
    click.option("--yes", is_flag=True, help="Do not ask before doing it."),
)
season_option = click.option(
    "--season",
    metavar="YEAR",
    help="Use the season that began in this year, closed or not, in place of the present one.",
)


def season_of(config: EstimatorConfig, name: str | None) -> SeasonSettings:
    """Return the season that --season names, which must have data, or else the present one."""
    from estimator.reports.seasons import present_season, stored_season
    from estimator.store.snapshot import Snapshot

    if name is None:
        return present_season(config)
    with Snapshot(config.data_dir) as snapshot:
        return stored_season(config, snapshot, name)


def signed(who: str, why: str) -> tuple[str, str]:
    """Return who and why, and ask for the reason if none was given."""
    why = why.strip() or str(click.prompt("Why")).strip()
    if not (0 < len(who.strip()) <= 64 and 0 < len(why) <= 1000):
        raise UserError("give your name with --who, and the reason with --why")
    return who.strip(), why


def correct(
    config: EstimatorConfig,
    decide: Callable[[Snapshot], Change],
    *,
    who: str,
    why: str,
    dry_run: bool = False,
    yes: bool = True,
    season: SeasonSettings | None = None,
) -> None:
    """Make the correction that `decide` gives. Unless told `yes`, first show its effect and ask."""
    from estimator.actions import corrections
    from estimator.actions.effects import preview
    from estimator.ingest.requests import writer
    from estimator.reports.closed import refresh_closed_seasons
    from estimator.store.snapshot import Snapshot

    season = season or season_of(config, None)
    try:
        with Snapshot(config.data_dir) as snapshot:
            change = decide(snapshot)
    except corrections.AlreadyDone as already:
        click.echo(already.done.text)
        return
    if dry_run or not yes:
        click.echo(effect_text(preview(season, change), "now", "then") + "\n")
    if dry_run:
        click.echo("Nothing was changed.")
        return
    if not yes:
        click.confirm("Do it", abort=True)
    signature = signed(who, why)
    with writer(config.data_dir) as submit:
        done = corrections.correct(season, submit, change, *signature)
        refresh_closed_seasons(config, submit)
    report(done, with_effect=yes)


def report(done: Done, *, with_effect: bool = True) -> None:
    """Print what came of an action."""
    from estimator.presentation.figures import one_line

    click.echo(one_line(done.text))
    if done.revisions and with_effect:
        click.echo(f"\n{effect_text(done.effect())}\n")
    if done.correction:
        click.echo(f"To undo it: estimator undo {given_config()} {done.correction}")


def effect_text(effect: Effect, before: str = "before", after: str = "after") -> str:
    """Write an effect for a terminal, with any questions that it opens."""
    from estimator.presentation.figures import one_line

    lines = []
    for line in effect.lines:
        lines.append(one_line(f"{line.what}: {line.change}".removesuffix(": ")))
        lines += (
            f"    {label:<7}{text}" for label, text in ((before, line.before), (after, line.after))
        )
    parts = ["\n".join(lines) or "No estimate changes."]
    return "\n\n".join(
        [*parts, *(question_text(q, season=name) for q, name in effect.questions.items())]
    )


def effect_json(effect: Effect) -> dict[str, Any]:
    """Return an effect as keys to add to a command's JSON."""
    from estimator.methods.result import plain

    lines = {"rows": effect.rows, "estimates": effect.estimates}
    return {
        "effect": {name: [line._asdict() for line in own] for name, own in lines.items()},
        "findings": plain(list(effect.questions)),
        "warnings": [question.text for question in effect.questions],
    }


def question_text(question: Question, about: str = "", season: str = "") -> str:
    """Write a question for a terminal, with its choices and the command that answers it."""
    from estimator.presentation.terminal.estimates import choices_text, wrapped

    lead = f"Question {question.id}, for {about}" if about else f"Question {question.id}"
    command = f"estimator answer {given_config()} {question.id} CHOICE"
    command += f" --season {season}" if season else ""
    return (
        f"{wrapped(f'{lead}: {question.text}')}\n{choices_text(question)}\n  To answer: {command}"
    )
