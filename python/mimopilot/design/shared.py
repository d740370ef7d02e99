"""What is known of several users, as the one belief that their common pilots are designed for."""

from collections.abc import Sequence
from itertools import chain
from typing import cast

import numpy as np

from ..model.belief import Belief, JointBelief, belief_over, marginal
from ..model.taps import Taps, TapsByMode, padded
from ..support.linalg import Array, powers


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
