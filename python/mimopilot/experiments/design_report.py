"""One design for a scenario, outside the loop."""

from typing import Any

import numpy as np

from ..design.objective import Objective
from ..design.pilots import assess_pilots, design_pilots
from ..design.white import white_pilots
from ..model.linalg import Array, to_db
from ..model.link import modes_of
from .scenario import Scenario


def design_report(scenario: Scenario) -> tuple[Array, dict[str, Any]]:
    """The pilots, and what to expect of them. White or given pilots are only assessed."""
    link, objective = scenario.link, _objective(scenario)
    estimator = "mvu" if scenario.estimator == "mvu" else "mmse"
    if scenario.objective in (None, "white"):
        design = assess_pilots(link, objective, scenario.first_pilots(), estimator)
    else:
        request = {k: v for k, v in scenario.request.items() if k not in ("rule", "regime")}
        design = design_pilots(link, objective, estimator, **request)
    # Without a promise, the outage is given at the accuracy that is missed once in a hundred.
    accuracy = design.accuracy or scenario.accuracy or design.accuracy_at(0.99)
    gain = None
    if design.energy and 0 < design.expected_cost < np.inf:
        white = assess_pilots(link, objective, white_pilots(link, design.energy), estimator)
        gain = float(to_db(white.expected_cost / design.expected_cost))
    return design.pilots, {
        "method": design.method,
        "energy": design.energy,
        "expected_cost": design.expected_cost,
        "accuracy": accuracy,
        "outage": design.outage(accuracy) if 0 < accuracy < np.inf else float(accuracy == 0),
        "papr_db": design.papr_db,
        "gain_over_white_db": gain,
    }


def _objective(scenario: Scenario) -> Objective:
    """The applications are taken at the first matrix of channel_file, or else at the mean."""
    known = scenario.channel_file is not None
    channel = scenario.channel_file[0] if known else scenario.link.mean
    if scenario.objective == "equalizer":
        if not channel.any():
            raise ValueError(
                "pilots=equalizer needs a channel to design for: set channel_file or mean"
            )
        return Objective.equalizer(channel, scenario.snr_db, scenario.regime)
    if scenario.objective == "zero_forcing":
        doubt = None if known else modes_of(scenario.link).prior.tx_doubt()
        return Objective.zero_forcing(channel, scenario.snr_db, doubt)
    return Objective.channel() if scenario.objective == "channel" else scenario.weighted_objective()
