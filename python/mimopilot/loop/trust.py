"""Forecasts that claim no more than the earlier ones have kept."""

from ..design.weight import traces
from ..dsp.metrics import likeness
from ..model.belief import aged
from ..model.csi import Csi
from ..model.link import modes_of
from ..support.linalg import Array, squared_norm

_STEP = 0.2  # the weight of the newest forecast in the record


class Trust:
    """An estimator without memory takes its `drift` on faith, however fast the channel moves."""

    def __init__(self) -> None:
        self._open: tuple[int, Array] | None = None  # a frame, and the channel forecast for it
        self._kept = 1.0  # the part of the channel's power that forecasts have got right

    def tempered(self, csi: Csi, frame: int, lag: int) -> Csi:
        mean = csi.forecast.mean
        if self._open and frame >= self._open[0]:
            alike = likeness(self._open[1], csi.estimate)
            chance = 1 / max(csi.link.n_tx * csi.link.n_rx, 2)
            self._kept += _STEP * ((alike - chance) / (1 - chance) - self._kept)
        if not (self._open and frame < self._open[0] <= frame + lag):
            self._open = frame + lag, mean
        known = squared_norm(mean)
        claimed = known / (known + traces(csi.forecast.tx_doubt()).real.sum() + 1e-300)
        if not max(self._kept, 0) < claimed:
            return csi
        drift = (1 - max(self._kept, 0) / claimed) ** 0.5
        forecast = aged(csi.forecast, modes_of(csi.link).prior, drift, 1, turn=0)
        return csi._replace(forecast=forecast, prior=csi.prior or csi.forecast)
