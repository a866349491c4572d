"""Pure statistics: arrays and frames in, frozen results out."""

from estimator.methods.catch import CatchTable, tabulate_catch
from estimator.methods.distant.bootstrap import DistantEstimate, distant_fishery
from estimator.methods.distant.removals import add_fishery_removals
from estimator.methods.distant_posterior import DistantPosterior, distant_posterior
from estimator.methods.network.escapement import NetworkEstimate, network_escapement
from estimator.methods.petersen.chapman import pooled_chapman
from estimator.methods.petersen.stratified import (
    PetersenEstimate,
    auto_petersen,
    spas_petersen,
    stratified_petersen,
)
from estimator.methods.pit.efficiency import (
    array_efficiency,
    chain_efficiency,
    efficiency_by,
    radio_efficiency,
    system_efficiency,
)
from estimator.methods.pit.escapement import correct_for_hatchery, daily_run
from estimator.methods.pit.uptime import antenna_uptime
from estimator.methods.pit.visits import Visits, find_visits
from estimator.methods.projection.hindcast import hindcast_run
from estimator.methods.projection.project import Projection, StatedTiming, project_run
from estimator.methods.projection.tails import WholeRun, whole_run
from estimator.methods.result import Estimate, NotEstimable
from estimator.methods.sonar.counts import ReviewerAgreement, reviewer_agreement
from estimator.methods.sonar.expansion import SonarEstimate, expand_sonar
from estimator.methods.sonar.logged import Logged
from estimator.methods.sonar.species import (
    CatchShares,
    LengthMixture,
    LengthWindow,
    NamedSpecies,
    SpeciesLength,
)
from estimator.methods.spline.fit import SplineEstimate, spline_petersen
from estimator.methods.spline.model import TimeTable
from estimator.methods.terminal_area import TerminalAreaEstimate, terminal_area_run
from firmware_bridge.findings import Finding

__all__ = [
    "CatchShares",
    "CatchTable",
    "DistantEstimate",
    "DistantPosterior",
    "Estimate",
    "Finding",
    "LengthMixture",
    "LengthWindow",
    "Logged",
    "NamedSpecies",
    "NetworkEstimate",
    "NotEstimable",
    "PetersenEstimate",
    "Projection",
    "ReviewerAgreement",
    "SonarEstimate",
    "SpeciesLength",
    "SplineEstimate",
    "StatedTiming",
    "TerminalAreaEstimate",
    "TimeTable",
    "Visits",
    "WholeRun",
    "add_fishery_removals",
    "antenna_uptime",
    "array_efficiency",
    "auto_petersen",
    "chain_efficiency",
    "correct_for_hatchery",
    "daily_run",
    "distant_fishery",
    "distant_posterior",
    "efficiency_by",
    "expand_sonar",
    "find_visits",
    "hindcast_run",
    "network_escapement",
    "pooled_chapman",
    "project_run",
    "radio_efficiency",
    "reviewer_agreement",
    "spas_petersen",
    "spline_petersen",
    "stratified_petersen",
    "system_efficiency",
    "tabulate_catch",
    "terminal_area_run",
    "whole_run",
]
