"""Commands that list the open questions and findings, and that answer or acknowledge them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from estimator.commands import acting, options
from fishway.cli import echo_json, examples, given_config, json_option

if TYPE_CHECKING:
    from estimator.actions.findings import OpenFinding
    from estimator.reports.seasons import SeasonSettings
    from estimator.studies.registry import EstimatorConfig


def _open(season: SeasonSettings) -> tuple[list[OpenFinding], int]:
    """Return a season's open findings, and the revision that they rest on."""
    from estimator.actions.findings import open_findings
    from estimator.centre import stations_in_use
    from estimator.ingest.history import take_in_history
    from estimator.store.snapshot import Snapshot
    from estimator.studies.season import estimate_season
    from fishway import clock

    config = season.config
    take_in_history(config)
    with Snapshot(config.data_dir) as snapshot:
        outcomes = estimate_season(config, snapshot, through=season.through)
        stations = stations_in_use(config, snapshot, clock.now())
        return open_findings(outcomes, stations), snapshot.revision


@click.command(epilog=examples("estimator questions estimator.toml"))
@options.config
@acting.season_option
@json_option
def questions(config: EstimatorConfig, season: str | None, as_json: bool) -> None:
    """List the open questions with their choices, and the other findings that need attention.

    Each has an ID for `estimator answer` or `estimator acknowledge`. Each choice shows the estimate
    and the 95% interval that it would give.
    """
    from estimator.ledger.questions import Question
    from estimator.methods.result import plain
    from estimator.presentation.terminal.estimates import wrapped

    found, _ = _open(acting.season_of(config, season))
    asked = [each for each in found if isinstance(each.finding, Question)]
    others = [each for each in found if each not in asked]
    if as_json:
        lists = {"questions": asked, "findings": others}
        echo_json(
            {
                name: [{"id": f.id, "about": f.about, **plain(f.finding)} for f in own]  # type: ignore[dict-item]
                for name, own in lists.items()
            }
        )
        return
    parts = [
        acting.question_text(each.finding, each.about, season or "")
        for each in asked
        if isinstance(each.finding, Question)
    ] or ["No question is open."]
    parts += (wrapped(f"Finding {f.id}, about {f.about}: {f.finding.text}") for f in others)
    if others:
        parts.append(f"To acknowledge one: estimator acknowledge {given_config()} ID --why REASON")
    click.echo("\n\n".join(parts))


@click.command(epilog=examples("estimator answer estimator.toml 4be1c07a add"))
@options.config
@click.argument("question_id", metavar="ID")
@click.argument("choice")
@acting.season_option
@options.who
@click.option("--why", default="Answered by a command", help="The reason, for the record.")
@acting.dry_run_option
def answer(
    config: EstimatorConfig,
    question_id: str,
    choice: str,
    season: str | None,
    who: str,
    why: str,
    dry_run: bool,
) -> None:
    """Answer the question ID with CHOICE. `estimator questions` lists both.

    The answer is stored as a correction, and `estimator undo` opens the question again.
    """
    from estimator.actions import findings

    own = acting.season_of(config, season)
    found, revision = _open(own)
    wanted = question_id.strip().lower(), choice.strip().lower()
    acting.correct(
        config,
        lambda snapshot: findings.answer(snapshot, found, *wanted, revision),
        who=who,
        why=why,
        dry_run=dry_run,
        season=own,
    )


@click.command(
    epilog=examples('estimator acknowledge estimator.toml 77d01e3c --why "Checked with the crew"')
)
@options.config
@click.argument("finding_id", metavar="ID")
@acting.season_option
@options.who
@acting.why_option
def acknowledge(
    config: EstimatorConfig, finding_id: str, season: str | None, who: str, why: str
) -> None:
    """Record that you know of the finding ID. `estimator questions` lists them.

    It becomes a note, with your name and reason, and needs attention again if its facts change.
    """
    from estimator.actions import findings

    own = acting.season_of(config, season)
    found, wanted = _open(own)[0], finding_id.strip().lower()
    acting.correct(
        config,
        lambda snapshot: findings.acknowledgement(snapshot, found, wanted),
        who=who,
        why=why,
        season=own,
    )


COMMANDS = [questions, answer, acknowledge]
