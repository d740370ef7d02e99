"""One design for a scenario, outside the loop."""

from typing import Any

import numpy as np

from ..design.angles import tells_angles
from ..design.applications import eigen_weight
from ..design.canonical import energy_of
from ..design.objective import Objective
from ..design.pilots import assess_pilots, design_for
from ..design.white import RIVALS, white_pilots
from ..dsp.estimator import frame_estimator
from ..model.belief import Belief, evenly
from ..model.link import channel_power, modes_of
from ..support.linalg import Array, from_db, to_db
from .building import weighted_objective
from .scenario import Scenario


def design_report(scenario: Scenario) -> tuple[Array, dict[str, Any]]:
    """The pilots, and what to expect of them. White or given pilots are only assessed."""
    if scenario.users:
        cure = "use `run --save`"
        raise ValueError(f"users need the loop, as their pilots follow their reports: {cure}")
    link, (name, objective) = scenario.link, _objective(scenario)
    estimator = "mvu" if scenario.estimator == "mvu" else "mmse"
    is_other = callable(scenario.objective) or tells_angles(scenario, scenario.estimator)
    if scenario.objective in (None, *RIVALS) or is_other:
        design = assess_pilots(link, objective, scenario.first_pilots(), estimator)
    else:
        design = design_for(link, objective, estimator, scenario)
    # Without a guarantee, the outage is given at the accuracy that is missed once in a hundred.
    accuracy = design.accuracy or scenario.accuracy or design.accuracy_at(0.99)
    gain = None
    if design.energy and 0 < design.expected_cost < np.inf:
        white = assess_pilots(link, objective, white_pilots(link, design.energy), estimator)
        gain = round(float(to_db(white.expected_cost / design.expected_cost)), 9) + 0.0  # no -0
    return design.pilots, {
        "objective": name,
        "method": design.method,
        "energy": design.energy,
        "expected_cost": design.expected_cost,
        "accuracy": accuracy,
        "outage": design.outage(accuracy) if 0 < accuracy < np.inf else float(accuracy == 0),
        "papr_db": design.papr_db,
        "gain_over_white_db": gain,
    }


def design_curves(scenario: Scenario, pilots: Array) -> dict[str, tuple[Array, Array]]:
    """These pilots, and white ones of that energy, with the NMSE to expect on each subcarrier."""
    link, curves = scenario.link, {}
    schemes = {f"pilots={scenario.pilots if isinstance(scenario.pilots, str) else 'given'}": pilots}
    if energy_of(pilots):
        schemes.setdefault("pilots=white", white_pilots(link, energy_of(pilots)))
    for name, sent in schemes.items():
        covs = frame_estimator(link, sent, scenario.estimator_kind).covs
        doubt = Belief(link.mean, modes_of(link).basis, covs).rx_doubt()
        error = np.trace(doubt, axis1=-2, axis2=-1).real / (link.n_rx * link.n_tx)
        curves[name] = sent, error / channel_power(link)
    return curves


def _objective(scenario: Scenario) -> tuple[str, Objective]:
    """The applications are taken at the first matrix of channel_file, or else at the mean.

    Without either, an equalizer has nothing to go by but the channel's error, as at a cold start.
    """
    if isinstance(scenario.objective, Objective):
        return "weighted", scenario.objective
    known = scenario.channel_file is not None
    channel = scenario.channel_file[0] if known else scenario.link.mean
    goal = scenario.pilots if isinstance(scenario.pilots, str) else "given"
    if goal == "equalizer" and channel.any():
        return goal, Objective.equalizer(channel, scenario.snr_db, scenario.regime)
    if goal == "eigen" and channel.any():
        exact, power = evenly(channel, np.zeros((scenario.n_tx,) * 2)), from_db(scenario.snr_db)
        return goal, Objective(lambda link: eigen_weight(link, exact, power))
    if goal in ("zero_forcing", "rate"):
        doubt = None if known else modes_of(scenario.link).prior.tx_doubt()
        build = Objective.rate if goal == "rate" else Objective.zero_forcing
        return goal, build(channel, scenario.snr_db, doubt)
    weights = weighted_objective(scenario.tx_weight, scenario.rx_weight, scenario.weight)
    if goal in ("weighted", "given", *RIVALS) and weights:
        return "weighted", weights
    return "channel", Objective.channel()
