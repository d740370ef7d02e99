"""Several users, who share the transmit antennas and the pilots and nothing else."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, chain, pairwise
from typing import cast

import numpy as np

from ..support import checks
from ..support.limits import MAX_ANTENNAS, MAX_USERS, QUICK_COEFFICIENTS
from ..support.linalg import Array, powers
from .belief import Belief, JointBelief, belief_over, marginal
from .frame_format import FrameFormat, subcarrier_count
from .link import Link, changed, channel_power, noise_power
from .repeats import with_repeats
from .taps import KroneckerTaps, Taps, TapsByMode, padded


def rows_of(antennas: Sequence[int]) -> list[slice]:
    """Where each user's antennas lie, once those of all are stacked."""
    return [slice(*ends) for ends in pairwise(accumulate(antennas, initial=0))]


def links_of(links: Sequence[Link | None], layout: FrameFormat, n_tx: int | None) -> list[Link]:
    """With a link of one antenna that assumes nothing in place of each None."""
    if not isinstance(links, (list, tuple)):
        given = checks.show(links)
        raise ValueError(f"links must be a list with a Link for each user, not {given}")
    checks.integer("the number of links", len(links), 1, MAX_USERS)
    sizes = [checks.instance("each of links", u, Link).n_tx for u in links if u is not None]
    if n_tx is None and not sizes:
        raise ValueError("n_tx must be given, as none of the links tells it")
    n_tx = sizes[0] if n_tx is None else checks.integer("n_tx", n_tx, 1, MAX_ANTENNAS)
    if sizes and n_tx != sizes[0]:
        raise ValueError(f"n_tx must be that of the links, {sizes[0]}, not {n_tx}")
    covs, grid = (np.eye(n_tx), [[1]], np.eye(layout.pilot_length)), layout.ofdm
    return [link or Link(*covs, freq_cov=grid.freq_cov() if grid else None) for link in links]


def stacked(links: Sequence[Link]) -> Link:
    """All users' antennas as one receiver's, with unit noise on each.

    It has the mean of their colours over time and frequency, and no correlation across antennas.
    That is all that the design of pilots takes from it: the rest is in each user's own belief.
    So one tap stands in for a freq_cov that would make it large.
    """
    checks.integer("the number of users", len(links), 1, MAX_USERS)
    first, streams = links[0], sum(link.n_rx for link in links)
    for user, link in enumerate(links):
        if link.n_tx != first.n_tx:
            raise ValueError(f"user {user} must have user 0's n_tx, {first.n_tx}, not {link.n_tx}")
    if streams > first.n_tx:
        raise ValueError(
            f"the users may have n_tx = {first.n_tx} antennas in all, one for each stream, "
            f"not {streams}"
        )

    def mean_shape(name: str) -> Array | None:
        arrays = [getattr(link, name) for link in links]
        if arrays[0] is None:
            return None
        return np.mean([a / (a.diagonal() if a.ndim == 2 else a).real.mean() for a in arrays], 0)

    in_time, over_band, noise = map(mean_shape, ("noise_time_cov", "freq_cov", "noise_spectrum"))
    assert in_time is not None
    if over_band is not None and KroneckerTaps(over_band, 0 * first.mean).size > QUICK_COEFFICIENTS:
        over_band = np.ones_like(over_band)
    return Link(np.eye(first.n_tx), np.eye(streams), in_time, None, None, over_band, noise)


def common_link(link: Link, links: Sequence[Link]) -> Link:
    """The stacked `link`, with the users' mean directions and their mean gain over the noise."""
    covs = [each.tx_cov / (each.tx_cov.diagonal().real.mean() or 1) for each in links]
    gain = np.mean([channel_power(each) / noise_power(each) for each in links])
    return changed(link, tx_cov=gain * np.mean(covs, axis=0))


def usual_reference_length(subcarriers: int, streams: int = 1) -> int:
    """Enough to tell all users' codes apart, or a lone receiver's streams, and to see the noise."""
    return max(-(-MAX_USERS // subcarriers), 2 * streams)


def with_reference(frame_format: FrameFormat, streams: int = 1) -> FrameFormat:
    """The same burst, with its first data symbols as reference symbols unless it has some."""
    if checks.instance("frame_format", frame_format, FrameFormat).own_frame_csi:
        raise ValueError("own_frame_csi must be false over the air, where beams follow a forecast")
    if frame_format.reference_length:
        checks.integer("reference_length", frame_format.reference_length, max(streams, 2), 2**20)
        return frame_format
    length = usual_reference_length(subcarrier_count(frame_format), streams)
    if frame_format.data_length <= length:
        raise ValueError(
            f"data_length must be above {length}, which the reference symbols take of it, "
            f"not {frame_format.data_length}: or give a reference_length"
        )
    if not frame_format.repeats:
        data_length = frame_format.data_length - length
        return replace(frame_format, data_length=data_length, reference_length=length)
    room = frame_format.length - frame_format.data_start - length
    bare = replace(frame_format, data_length=room, reference_length=length, pilot_period=None)
    return with_repeats(bare, room / (frame_format.pilot_period + length))


def stacked_belief(
    beliefs: Sequence[Belief], noises: Sequence[Array], losses: Sequence[float]
) -> Belief:
    """A row for each antenna of each user, scaled to unit noise.

    Args:
        noises: the noise power on each antenna of each user.
        losses: how much noisier quantisation makes each user's pilots. That goes into the basis,
            since a design takes the rows of G to be seen in unit noise.
    """
    joint = [belief for belief in beliefs if isinstance(belief, JointBelief)]
    is_joint, means, covs = len(joint) == len(beliefs), [], []
    for belief, noise, loss in zip(beliefs, noises, losses, strict=True):
        modes = (belief if is_joint else marginal(belief)).covs
        shares = powers(belief.basis) / (noise * loss)[:, None]
        covs.append(np.einsum("am,...mij->...aij", shares, modes))
        means.append(belief.mean / noise[:, None] ** 0.5)
    basis = np.diag(np.repeat(losses, [len(noise) for noise in noises]) ** 0.5)
    if not is_joint:
        return Belief(np.concatenate(means, -2), basis, np.concatenate(covs, -3))
    taps = TapsByMode([cast(Taps, belief.taps) for belief in joint for _ in belief.basis])
    return belief_over(taps, np.concatenate(means, -2), basis, padded([*chain(*covs)]))
