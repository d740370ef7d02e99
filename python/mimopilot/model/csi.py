"""What the receiver feeds back about one frame."""

from typing import NamedTuple

from ..support.linalg import Array
from .belief import Belief
from .link import Link

ESTIMATORS = ("mvu", "mmse", "tracking", "sparse")


class Csi(NamedTuple):
    link: Link  # the statistics in use, which may have been learnt
    estimator: str
    snr_db: float
    estimate: Array  # of the frame's own channel
    forecast: Belief  # of the channel that the feedback will act on, unless it jumps
    jump_chance: float = 0.0
    estimate_error_cov: Array | None = None  # E[D^H D], for a precoder from the estimate itself
    doppler: float | None = None  # that a tracker has found. Nothing acts on it
    prior: Belief | None = None  # what the next estimate starts from, if that is not the forecast
    untrained: Belief | None = None  # the belief before any pilots, if that is not the link's
    coarseness: float = 0.0  # the noise of quantised feedback, over the power that it reports
