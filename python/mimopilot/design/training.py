"""What a user asks of the pilots."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..support.options import POSITIVE, PROBABILITY, Group, Kind, algorithm, one_of, option
from .applications import REGIMES
from .guaranteed import GUARANTEES
from .objective import Objective

GOALS = {
    "white": "White pilots",
    "channel": "Channel MSE",
    "equalizer": "Equalizer",
    "zero_forcing": "Zero forcing",
    "rate": "Sum rate",
    "eigen": "Eigen precoder",
    "eigenbeams": "Eigenbeams",
    "comb": "Comb (DMRS)",
}
RULES = {"doubt": "Count the estimate's error", "paper": "As in the paper"}


class Training(Group):
    objective: Any = option(
        "channel", algorithm(GOALS, Objective), "Pilot Objective",
        "what the pilots are designed for, or an Objective. None keeps the first pilots",
        users="rate", panel="main", is_key=False, may_be_none=True,
    )  # fmt: skip
    energy: float | None = option(
        100.0, POSITIVE, "Pilot Energy",
        "the energy of a frame's pilots over all antennas, in units of the noise power",
        scenario=None, unset="100", panel="main", rivals=("accuracy",), may_be_none=True,
    )  # fmt: skip
    accuracy: float | None = option(
        None, POSITIVE, "Accuracy",
        "in place of energy, guarantee a cost below 1 / accuracy with the least energy",
        panel="Advanced", rivals=("energy",),
    )  # fmt: skip
    confidence: float | None = option(
        None, PROBABILITY, "Confidence", "the probability with which a guarantee holds",
        unset="0.99", panel="Advanced",
    )  # fmt: skip
    guarantee: str | None = option(
        None, one_of(GUARANTEES), "Guarantee",
        "ellipsoid is the paper's sufficient condition, and outage is exact and takes less energy",
        unset="ellipsoid", panel="Advanced",
    )  # fmt: skip
    antenna_energy: ArrayLike | None = option(
        None, Kind("energies"), "Antenna Energy Limit",
        "the most pilot energy on an antenna: one number, or one for each",
        panel="Advanced",
    )  # fmt: skip
    peak: float | None = option(
        None, POSITIVE, "Peak Magnitude Limit",
        "the largest magnitude of a pilot sample, on a flat link",
        panel="Advanced",
    )  # fmt: skip
    rule: str = option(
        "doubt", one_of(RULES), "Rule",
        "doubt allows for the estimate's error, in the design and in the equalizer. paper takes "
        "the estimate as exact, which collapses at low energy",
        panel="Advanced",
    )  # fmt: skip
    regime: str = option(
        "any", one_of(REGIMES), "Equalizer Regime",
        "the SNR that the equalizer's objective assumes",
        panel="Advanced",
    )  # fmt: skip
