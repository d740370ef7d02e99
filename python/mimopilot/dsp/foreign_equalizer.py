"""A user's equalizer, as the loop needs one: on many frames, and for any number of streams."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.belief import Belief, Estimates
from ..model.link import Link, modes_of, with_antennas
from ..support.foreign import Foreign
from ..support.linalg import Array, adjoint
from .equalizer import WienerEqualizer
from .streams import Data, Streams
from .symbols import MODULATIONS, constellation


class ForeignEqualizer:
    """Each number of streams gets an object of its own, for the link from those antennas."""

    def __init__(self, link: Link, make: Any) -> None:
        self._make = make
        self._link, self._own = link, {link.n_tx: Foreign(make, link, "detect")}
        self.has_soft_bits = self._own[link.n_tx].has("soft_bits")

    def set_link(self, link: Link) -> None:
        self._link = link
        for streams, own in self._own.items():
            own.set_link(with_antennas(link, streams, link.n_rx))

    def __call__(
        self, estimates: Estimates, snr_db: float, data: Data, target: Streams, streams: int | None
    ) -> tuple[Array, int]:
        """As a WienerEqualizer's. A frame without a channel, or that is not finite, gives zeros."""
        frames, count, _, n_tx = estimates.channels.shape
        own, damaged = self._for(streams or n_tx), 0
        shape = (*own.link.mean.shape[:-2], own.link.n_tx)
        symbols = np.zeros((frames, count, n_tx, data.length), np.complex64)
        variances = np.full((frames, count, n_tx), np.inf)
        for frame, (belief, received) in enumerate(_frames(own.link, estimates, data)):
            if not np.isfinite(received).all():
                damaged += 1
            elif belief.mean.any():
                found = own.call("detect", belief, received, snr_db)
                if not (isinstance(found, (tuple, list)) and len(found) == 2):
                    raise own.fault("detect", "it must return the symbols and their variances")
                detected = own.array("detect", found[0], (*shape, data.length))
                symbols[frame, :, : shape[-1]] = detected
                # A stream that is not carried has an infinite variance.
                bounded = own.array("detect", np.minimum(np.real(found[1]), 1e12), shape).real
                variances[frame, :, : shape[-1]] = bounded
        for stream, row in zip(target, np.moveaxis(symbols, 2, 0).reshape(n_tx, -1), strict=True):
            stream[: row.size] = row
        return variances, damaged

    def soft_bits(
        self, estimates: Estimates, snr_db: float, data: Data, streams: int, modulation: str
    ) -> Array:
        """Of one frame, as (streams, K, length, bits)."""
        own, bits = self._for(streams), MODULATIONS[modulation]
        ((belief, received),) = _frames(own.link, estimates, data)
        found = own.call("soft_bits", belief, received, snr_db, constellation(modulation))
        soft = own.array("soft_bits", found, (*received.shape[:-2], streams, data.length, bits))
        return soft.real.reshape(-1, streams, data.length, bits).swapaxes(0, 1)

    def _for(self, streams: int) -> Foreign:
        if streams not in self._own:
            link = with_antennas(self._link, streams, self._link.n_rx)
            self._own[streams] = Foreign(self._make, link, "detect")
        return self._own[streams]


def equalizer_for(choice: Any, link: Link, unbiased: bool) -> WienerEqualizer | ForeignEqualizer:
    """One of ours by its name, or a user's."""
    if isinstance(choice, str):
        return WienerEqualizer(link, choice, unbiased)
    return ForeignEqualizer(link, choice)


def _frames(link: Link, estimates: Estimates, data: Data) -> Iterator[tuple[Belief, Array]]:
    """In the public shapes. Only E[D D^H] comes with an estimate, so the streams share it."""
    (channels, covs), modes, shape = estimates, modes_of(link), link.mean.shape
    variances = np.zeros(channels.shape[:-1])
    if covs is not None:
        variances += (modes.to_modes @ covs @ adjoint(modes.to_modes)).diagonal(0, -2, -1).real
    samples = data.cut(channels[..., 0, 0].size).reshape(len(channels), *shape[:-1], -1)
    for channel, variance, received in zip(channels, variances, samples, strict=True):
        errors = variance.reshape(*shape[:-1], 1, 1) * np.eye(link.n_tx) / link.n_tx
        mean = channel[..., : link.n_tx].reshape(shape).astype(complex)
        yield Belief(mean, modes.basis, errors), received
