"""Algorithms as a user would write them, from the public names alone."""

import numpy as np
from gnuradio import mimopilot as mp


class Mmse:
    def __init__(self, link):
        self.link = link

    def update(self, pilots, received):
        return mp.estimate_channel(self.link, pilots, received)


class Averaging:
    def __init__(self, link, weight=0.2):
        self.estimate, self.weight = None, weight

    def set_link(self, link):
        """It needs none."""

    def update(self, pilots, received):
        new = received @ np.linalg.pinv(pilots)
        last = new if self.estimate is None else self.estimate
        self.estimate = last + self.weight * (new - last)
        return self.estimate


class Random:
    def __init__(self, link):
        self.link, self.rng = link, np.random.default_rng(0)

    def design(self, belief, energy):
        turns = np.exp(2j * np.pi * self.rng.random(self.link.pilot_length))
        return mp.white_pilots(self.link, energy) * turns


class ZeroForcing:
    def __init__(self, link):
        pass

    def matrix(self, belief, snr_db):
        return mp.precoding_matrix(belief.mean, "power_limited")


class Singular(ZeroForcing):
    def matrix(self, belief, snr_db):
        return np.linalg.svd(belief.mean, full_matrices=False)[2].conj().swapaxes(-1, -2)


class Wiener(Mmse):
    def detect(self, belief, received, snr_db):
        doubt = belief.rx_doubt()
        return mp.equalize(self.link, belief.mean, received, snr_db, unbiased=True, doubt=doubt)


class Likeliest(Wiener):
    """Max-log soft bits over all the streams together, in white noise."""

    def soft_bits(self, belief, received, snr_db, constellation):
        streams, width = belief.mean.shape[-1], len(constellation).bit_length() - 1
        labels = np.indices([len(constellation)] * streams).reshape(streams, -1)
        heard = 10 ** (snr_db / 20) * belief.mean @ constellation[labels]
        distances = (abs(received[..., None] - heard[..., None, :]) ** 2).sum(axis=-3)
        bits = labels[:, None] >> np.arange(width)[::-1, None] & 1
        ratios = [
            [distances[..., b == 1].min(-1) - distances[..., b == 0].min(-1) for b in row]
            for row in bits
        ]
        return np.moveaxis(ratios, (0, 1), (-3, -1))
