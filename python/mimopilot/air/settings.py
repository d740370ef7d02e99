"""The settings that the synchronizers of all waveforms take."""

import numpy as np

from ..model.link import Link
from ..support.linalg import Array

_CARRIERS_TRIED = 80  # about how many independent frequencies the fit to a preamble can reach


def chance_per_carrier(false_alarm: float) -> float:
    return false_alarm / _CARRIERS_TRIED


def beam_channel(link: Link, beams: int) -> Array:
    """The link's mean as the known symbols see it, where antenna a sends beam a mod `beams`."""
    return link.mean @ (np.arange(link.n_tx)[:, None] % beams == np.arange(beams))
