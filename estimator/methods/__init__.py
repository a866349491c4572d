"""Pure statistics: arrays and frames in, frozen results out."""

from estimator.methods.chapman import pooled_chapman
from estimator.methods.distant import DistantEstimate, distant_fishery
from estimator.methods.efficiency import array_efficiency
from estimator.methods.petersen import PetersenEstimate, auto_petersen, stratified_petersen
from estimator.methods.result import Estimate, NotEstimable
from estimator.methods.sonar import SonarEstimate, expand_sonar
from estimator.methods.terminal_area import TerminalAreaEstimate, terminal_area_run

__all__ = [
    "DistantEstimate",
    "Estimate",
    "NotEstimable",
    "PetersenEstimate",
    "SonarEstimate",
    "TerminalAreaEstimate",
    "array_efficiency",
    "auto_petersen",
    "distant_fishery",
    "expand_sonar",
    "pooled_chapman",
    "stratified_petersen",
    "terminal_area_run",
]
