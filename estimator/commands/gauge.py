"""The command that fetches the studies' river gauges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from estimator.commands import acting, options
from fishway.cli import echo_json, examples, json_option
from fishway.errors import UserError

if TYPE_CHECKING:
    from estimator.studies.registry import EstimatorConfig
    from fishway.storage.datadir import Message


@click.command(
    epilog=examples("estimator gauge estimator.toml", "estimator gauge estimator.toml --afresh")
)
@options.config
@click.option(
    "--afresh",
    is_flag=True,
    help="Ask for every day of the season, as for values that the agency has since approved. It "
    "also takes up a gauge whose readings were withdrawn.",
)
@json_option
def gauge(config: EstimatorConfig, *, afresh: bool, as_json: bool) -> None:
    """Fetch the readings of each study's river gauge now.

    It asks for the days that a study lacks, and for the last three, and stores their means. A
    running service does the same twice a day.

    It prints the rows and estimates before and after. It exits with 1 if a gauge could not be
    fetched, and keeps whatever did come.
    """
    from estimator.gauges.fetch import Round
    from estimator.gauges.findings import gauge_findings
    from estimator.gauges.stored import names_a_gauge
    from estimator.ingest.requests import writer
    from estimator.methods.result import plain
    from estimator.reports.closed import refresh_closed_seasons

    if not names_a_gauge(config):
        raise UserError(
            'no study names a gauge. Add a line such as gauge = "08MH001" or '
            'gauge = "USGS-12048000" to its [[pit_study]] or [[sonar_site]]'
        )

    def submit(request: Message) -> Message:
        # The data folder is not held while an agency is slow, so that the service can start.
        with writer(config.data_dir) as carry_out:
            return carry_out(request)

    submit({"do": "open"})
    done = Round(config, submit, "afresh" if afresh else "now").run()
    refresh_closed_seasons(config, submit)
    findings = gauge_findings(config)
    if as_json:
        studies = {
            name: {"new": bool(each.revisions), "text": each.text}
            | acting.effect_json(each.effect())
            for name, each in done.items()
        }
        warnings = [finding.text for finding in findings]
        echo_json({"studies": studies, "findings": plain(findings), "warnings": warnings})
    else:
        for each in done.values():
            acting.report(each)
        for finding in findings:
            click.echo(f"{'Note' if finding.level == 'note' else 'Warning'}: {finding.text}")
    if any(finding.code == "gauge_unreachable" for finding in findings):
        raise SystemExit(1)
