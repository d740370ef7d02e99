"""The power that a run sends, and the most that its channels could carry with it."""

import numpy as np

from ..air.single_carrier import SAMPLES_PER_SYMBOL
from ..dsp.streams import Streams
from ..model.link import Link, modes_of
from ..support.linalg import Array, adjoint, from_db, squared_norm, to_db
from .parts import matrices_of
from .scenario import Scenario

_MOST_ENTRIES = 2**17  # of the channels that are averaged over, spread through the run
_DENSITIES = 16  # of noise that is coloured in time


class PowerMeter:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._energy, self._items = scenario, 0.0, 0

    def __call__(self, sent: Streams, items: int) -> None:
        self._energy += squared_norm(np.array([stream[:items] for stream in sent], complex))
        self._items += items

    def report(self, frames: int) -> dict[str, float | None]:
        """The capacity is over so many frames."""
        if not self._energy:
            return {"tx_power_db": None, "capacity": None}
        power_db = round(float(to_db(self._energy / self._items)), 6)  # the same in any batches
        bits = capacity(self._scenario, from_db(power_db), frames) if frames else None
        return {"tx_power_db": power_db, "capacity": bits}


def capacity(s: Scenario, power: float, frames: int) -> float:
    """Bits per sample, if the antennas share the power equally and the receiver knows the channel.

    Users count as one receiver. Of the overheads only the cyclic prefix is taken off.
    """
    n_rx, n_tx = s.n_rx, s.n_tx
    batch, bits = max(_MOST_ENTRIES // s.link.mean.size, 1), []
    sources, step = [(each.link, matrices_of(each)) for each in s.receivers], -(-frames // batch)
    densities = modes_of(s.link).noise_process.spectrum
    densities = np.quantile(densities, (np.arange(_DENSITIES) + 0.5) / _DENSITIES)
    densities = densities if np.ptp(densities) else densities[:1]
    for first in range(0, frames, batch):
        drawn = [
            (link, source.draw(min(batch, frames - first))[::step]) for link, source in sources
        ]
        h = np.concatenate([_whitened(*each, s.link) for each in drawn], axis=-2)
        gains = np.linalg.eigvalsh(h @ adjoint(h) if n_rx <= n_tx else adjoint(h) @ h).clip(0)
        each = np.log2(1 + gains[..., None] * (power / n_tx / densities)).mean(axis=-1)
        bits += each.reshape(len(each), -1).sum(axis=1).tolist()
    if s.ofdm:
        return float(np.mean(bits)) / (s.ofdm.fft_size + s.ofdm.cyclic_prefix)
    return float(np.mean(bits)) / (SAMPLES_PER_SYMBOL if s.timing == "air" else 1)


def _whitened(link: Link, channels: Array, whole: Link) -> Array:
    """Against noise with the level in time that the `whole` link of all receivers has."""
    level = link.noise_time_cov.trace().real / whole.noise_time_cov.trace().real
    modes = modes_of(link)
    return modes.rx_whitener @ channels / (level * modes.noise_levels) ** 0.5
