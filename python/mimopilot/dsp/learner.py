"""Learning the statistics of a link while it runs."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..model import learning
from ..model.band_learning import scattered
from ..model.frame_format import FrameFormat
from ..model.link import Link, band_shape, changed, modes_of, pilot_shape, taps_of
from ..support import checks
from ..support.linalg import Array, adjoint, hermitian_power, powers

_STEPS = 4  # of expectation and maximisation, per update
_RELAXATION = 0.002  # towards the identity, or the first freq_cov, per step
_MOST_SILENCE = 256  # samples per frame that are kept
_HARMLESS = 0.05  # nats, or 0.2 dB
_LEAST_ARRAY = 8  # antennas, from which a power is fitted to each angle
_BLUR = 3.0  # the angles that one look is smoothed over. There are two for each antenna
_MOST_WORK = 2**24  # frames times the cube of the coefficients, when each has its own pilots


class Learner:
    """Fits a link to the last `memory` frames, once in every `period`.

    The noise is learnt from the silent slots, if there are any. The channel is learnt from the
    pilots by expectation and maximisation, about the link's own mean. A direction that the pilots
    leave out gives no evidence, so its variance relaxes upwards until they train it again.

    A large array's tx_cov leans on a power for each angle, which is all that a uniform linear array
    has. That takes far fewer frames, and comes out even for an array of another kind.

    A wideband link is learnt within the delays that its first freq_cov allows. Each of its frames
    shows more and costs more, so a large one is fitted to fewer frames than `memory`.
    """

    def __init__(
        self, link: Link, frame_format: FrameFormat, memory: int = 200, period: int = 20
    ) -> None:
        self.link, self._grid, self._taps = link, frame_format.ofdm, modes_of(link).taps
        silence, band = min(frame_format.silent_length, _MOST_SILENCE), band_shape(link)
        self.head_length = link.pilot_length + silence
        most = 2**24 // ((link.n_rx + link.n_tx) * (self.head_length + link.n_tx))
        self._memory = self._most_distinct = checks.integer("memory", memory, 2, most)
        self._period = checks.integer("period", period, 1, 2**31)
        self._first = taps_of(link)
        # E[G_l^H G_m] of the first link's taps, with unit trace
        self._tap_cov = self._first_tap_cov = np.diag(self._first.powers / self._first.powers.sum())
        if self._taps:
            self._memory = min(self._memory, max(most // (4 * band[0]), 2))
            self._most_distinct = max(_MOST_WORK // len(modes_of(link).cov) ** 3, 2)
        self._pilots = np.zeros((self._memory, *pilot_shape(link)), complex)
        self._heads = np.zeros((self._memory, *band, link.n_rx, self.head_length), complex)
        self._count = 0
        self._steering = np.fft.fft(np.eye(link.n_tx), 2 * link.n_tx, norm="ortho")
        given = powers(modes_of(link).tx_root @ self._steering).sum(axis=0)
        self._set_angles(given * (link.n_tx >= _LEAST_ARRAY) + 1e-200)

    @property
    def frames_to_update(self) -> int:
        return self._period - self._count % self._period

    def observe(self, pilots: Array, heads: Array) -> bool:
        """Take in the heads of up to `frames_to_update` frames. True if the link changed."""
        slots = (self._count + np.arange(len(heads))) % self._memory
        self._pilots[slots] = pilots.reshape(self._pilots.shape[1:])
        self._heads[slots] = heads.reshape(-1, *self._heads.shape[1:])
        self._count += len(heads)
        if self._count % self._period:
            return False
        link, length = self.link, self.link.pilot_length
        pilots, heads = self._pilots[: self._count], self._heads[: self._count]
        if heads[..., length:].any():
            link = changed(link, **learning.noise_statistics(heads[..., length:], length))
        if (pilots == pilots[0]).all():
            pilots = pilots[:1]
        elif len(pilots) > self._most_distinct:
            newest = (self._count - 1 - np.arange(self._most_distinct)) % self._memory
            pilots, heads = pilots[newest], heads[newest]
        self.link = self._fit(link, pilots, heads[..., :length] - link.mean @ pilots)
        return True

    def _fit(self, link: Link, pilots: Array, received: Array) -> Link:
        modes, taps = modes_of(link), self._taps
        sent = modes.whiten(pilots)
        information = self._first.lift(sent @ adjoint(sent))
        matched = self._first.match(modes.whiten(received) @ adjoint(sent))
        tx, rx = link.tx_cov, link.rx_cov * taps_of(link).powers.sum()

        def moments(tx_cov: Array) -> tuple[Array, Array, float]:
            flat = Link(tx_cov, rx, link.noise_time_cov, link.noise_rx_cov)
            return _moments(flat, self._tap_cov, information, matched)

        if link.n_tx >= _LEAST_ARRAY and rx.any():
            before = hermitian_power(self._linear, -0.5)
            for _ in range(_STEPS):
                blocks, whole, count = moments(self._linear)
                seen, unseen = np.einsum("slilj->sij", blocks) / np.trace(rx).real
                self._fit_angles(seen, unseen, count * learning.independent(whole, self._tap_cov))
            change = hermitian_power(self._linear, 0.5) @ before
            tx = change @ tx @ adjoint(change)
        root, whitener = (hermitian_power(self._linear, power) for power in (0.5, -0.5))
        for _ in range(_STEPS):
            blocks, rx, count = moments(tx)
            tx = np.einsum("slilj->ij", blocks)
            self._fit_taps(np.einsum("slimi->lm", blocks), count * learning.independent(tx, rx))
            count *= learning.independent(self._tap_cov)
            rest, rx = learning.kronecker_fit(whitener @ tx @ whitener, rx, count, _RELAXATION)
            tx = root @ rest @ root
            tx, rx = tx / tx.diagonal().real.mean(), rx * tx.diagonal().real.mean()
        band = {}
        if taps:
            band["freq_cov"] = taps.shapes @ self._tap_cov.conj() @ adjoint(taps.shapes)
        return changed(link, tx_cov=tx, rx_cov=rx, **band)

    def _fit_angles(self, seen: Array, unseen: Array, looks: float) -> None:
        """MacKay's step: each power grows by what the estimates show of its angle, over what was
        expected of them. The logarithms then shrink together as far as chance explains them."""
        probes = np.linalg.solve(self._linear, self._steering * self._angles**0.5)
        shown = (probes.conj() * (np.array([seen, self._linear - unseen]) @ probes)).sum(axis=1)
        (found, expected), blur = shown.real.clip(0) + 1e-4, _BLUR / looks**0.5
        share = 2 * expected @ expected / expected.sum()  # of a trained angle, that a frame shows
        found, expected = gaussian_filter1d([self._angles * found, expected], blur, mode="wrap")
        logs, chance = np.log(found / expected), 1 / (looks * share**0.5 * (1 + blur))
        kept = max(1 - chance / max(logs.var(), 1e-300), 0)
        self._set_angles(np.exp(kept * (logs - logs.max())))

    def _set_angles(self, levels: Array) -> None:
        """The power of each angle, and the tx_cov that they give a uniform linear array."""
        self._angles = levels / levels.mean() + _RELAXATION
        self._linear = self._steering * self._angles @ adjoint(self._steering)

    def _fit_taps(self, moment: Array, looks: float) -> None:
        if not (self._taps and self._grid and (power := np.trace(moment).real) > 0):
            return
        shapes, cov = self._taps.shapes, moment / power
        paths = adjoint(shapes) @ scattered(self._grid, shapes @ hermitian_power(cov, 0.5).conj())
        target = paths.conj() @ paths.T
        cov = learning.shrunk(cov, looks, 0, target / np.trace(target).real)
        self._tap_cov = (1 - _RELAXATION) * cov + _RELAXATION * self._first_tap_cov


def fits_noise(link: Link, slots: Array) -> bool:
    """Whether a fit to some noise, (pieces, K, n_rx, samples), would gain little, or only chance.

    It is far quicker than that fit. Each test is the loss in nats of not knowing better.
    """
    modes, (pieces, count, n_rx, length) = modes_of(link), slots.shape
    levelled = np.moveaxis(slots / modes.noise_levels**0.5, 2, 0).reshape(n_rx, -1)
    white = modes.rx_whitener @ levelled
    spectrum = powers(white).reshape(n_rx * pieces, count, length).sum(axis=(0, 2))
    in_space = np.linalg.eigvalsh(white @ adjoint(white))
    tests = (spectrum, pieces * length), (in_space, white.shape[1] / n_rx)
    losses = [
        np.log(levels.mean()) - np.log(levels.clip(1e-9 * levels.max())).mean() - 2 / looks
        for levels, looks in tests
    ]
    if link.freq_cov is None and link.pilot_length > 1:
        found = np.vdot(white[:, :-1], white[:, 1:]) / np.vdot(white, white).real
        assumed = link.noise_time_cov[0, 1] / link.noise_time_cov[0, 0]
        losses.append(np.log1p(abs(found - assumed) ** 2 / (1 - abs(found) ** 2)) - 8 / white.size)
    return bool(max(losses) < _HARMLESS)


def _moments(
    link: Link, tap_cov: Array, information: Array, matched: Array
) -> tuple[Array, Array, float]:
    """For the frames' coefficients G: E[G^H G] of the estimates and of their errors, as
    (2, taps, n_tx, taps, n_tx), E[G G^H] of both together, and how many frames are distinct.

    `link` is flat. The rest is Z Z^H and Y Z^H, for pilots Z and what came of them, whitened.
    """
    modes = modes_of(link)
    root = np.kron(hermitian_power(tap_cov, 0.5), modes.tx_root)
    strengths, rotation = np.linalg.eigh(root @ information @ root)
    directions = root @ rotation
    gains = modes.rx_gains[:, None]
    variances = gains / (1 + gains * np.maximum(strengths, 0)[:, None, :])  # frame, mode, direction
    seen = modes.to_modes @ matched @ directions
    channels = modes.basis @ (seen * variances) @ adjoint(directions)
    tx_doubt = (powers(modes.basis).sum(axis=0) @ variances)[:, None, :]
    rx_doubt = (variances * powers(directions).sum(axis=1)[:, None, :]).sum(axis=2).mean(axis=0)
    tx_doubt = ((directions * tx_doubt) @ adjoint(directions)).mean(axis=0)
    wide, rx = learning.second_moments(channels)
    blocks = np.reshape([wide, tx_doubt], (2, len(tap_cov), link.n_tx, -1, link.n_tx))
    count = learning.distinct_count(channels, wide, rx)
    return blocks, rx + (modes.basis * rx_doubt) @ adjoint(modes.basis), count
