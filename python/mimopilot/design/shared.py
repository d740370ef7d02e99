"""What is known of several users, as the one belief that their common pilots are designed for."""

from collections.abc import Sequence

import numpy as np

from ..model.belief import Belief, JointBelief, belief_over, marginal
from ..model.link import Link, modes_of
from ..model.taps import Taps
from ..support.linalg import Array, adjoint, powers


def stacked_belief(
    link: Link, beliefs: Sequence[Belief], noises: Sequence[Array], losses: Sequence[float]
) -> Belief:
    """A row for each antenna of each user, scaled to unit noise on the stacked `link`.

    Args:
        noises: the noise power on each antenna of each user.
        losses: how much noisier quantisation makes each user's pilots. That goes into the basis,
            since a design takes the rows of G to be seen in unit noise.
    """
    taps = modes_of(link).taps if all(isinstance(b, JointBelief) for b in beliefs) else None
    means, covs = [], []
    for belief, noise, loss in zip(beliefs, noises, losses, strict=True):
        modes = marginal(belief).covs if taps is None else _on_taps(belief, taps)
        shares = powers(belief.basis) / (noise * loss)[:, None]
        covs.append(np.einsum("am,...mij->...aij", shares, modes))
        means.append(belief.mean / noise[:, None] ** 0.5)
    basis = np.diag(np.repeat(losses, [len(noise) for noise in noises]) ** 0.5)
    return belief_over(taps, np.concatenate(means, -2), basis, np.concatenate(covs, -3))


def _on_taps(belief: Belief, taps: Taps) -> Array:
    assert isinstance(belief, JointBelief)
    turn = belief.taps.turn_to(taps, belief.mean.shape[-1])
    return adjoint(turn) @ belief.covs @ turn
