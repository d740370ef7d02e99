"""The CDL profiles, against channels that are summed ray by ray as TR 38.901 has it."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel import clusters, profiles
from gnuradio.mimopilot.scenario.building import scenario_of

from support.commands import refusal

CARRIERS, N_TX, N_RX, DRAWS = [-20, 1, 9], 6, 2, 2500
HALF = [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551]
# Table 7.7.1-4, below its line of sight of -0.2 dB: delay, power, AOD, AOA, ZOD and ZOA.
CDL_D = [
    (0, -13.5, 0, -180, 98.5, 81.5),
    (0.035, -18.8, 89.2, 89.2, 85.5, 86.9),
    (0.612, -21, 89.2, 89.2, 85.5, 86.9),
    (1.363, -22.8, 89.2, 89.2, 85.5, 86.9),
    (1.405, -17.9, 13, 163, 97.5, 79.4),
    (1.804, -20.1, 13, 163, 97.5, 79.4),
    (2.596, -21.9, 13, 163, 97.5, 79.4),
    (1.775, -22.9, 34.6, -137, 98.5, 78.2),
    (4.042, -27.8, -64.5, 74.5, 88.4, 73.6),
    (7.937, -23.6, -32.9, 127.7, 91.3, 78.3),
    (9.424, -24.8, 52.6, -119.6, 103.8, 87),
    (9.708, -30, -132.1, -9.1, 80.3, 70.6),
    (12.525, -27.7, 77.2, -83.8, 86.5, 72.9),
]


def table_of(name):
    """The clusters, their four spreads, and the line of sight in dB."""
    if name == "cdl-d":
        return CDL_D, (5, 8, 3, 3), -0.2
    angles = np.array(clusters._ANGLES[name])
    rows = np.vstack([profiles._TABLES[name], angles[:, 1:]]).T
    return rows, angles[:, 0], -0.03 if name == "cdl-e" else -np.inf


def steering(count, azimuth, zenith):
    """Of antennas along the y axis, half a wavelength apart."""
    along = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))
    return np.exp(1j * np.pi * np.multiply.outer(along, np.arange(count)))


def ray_by_ray(name, spread, azimuth, rng):
    """The line of sight, and draws of the rest."""
    rows, spreads, direct_db = table_of(name)
    total = 10 ** (direct_db / 10) + sum(10 ** (row[1] / 10) for row in rows)
    offsets, drawn = np.tile(np.r_[HALF, np.negative(HALF)], (DRAWS, 1)), 0
    for delay, power_db, *centres in rows:
        aod, aoa, zod, zoa = (
            centre + width * rng.permuted(offsets, axis=1)
            for centre, width in zip(centres, spreads, strict=True)
        )
        gains = np.exp(2j * np.pi * rng.random(aod.shape)) * (10 ** (power_db / 10) / 20) ** 0.5
        arriving = gains[..., None] * steering(N_RX, aoa, zoa)
        matrices = arriving.swapaxes(1, 2) @ steering(N_TX, aod + azimuth, zod)
        turns = np.exp(-2j * np.pi * np.array(CARRIERS) * delay * spread / 64)
        drawn = drawn + turns[:, None, None] * matrices[:, None]
    aod, aoa, zod, zoa = rows[0][2:]
    direct = np.outer(steering(N_RX, aoa, zoa), steering(N_TX, aod + azimuth, zod))
    return 10 ** (direct_db / 20) * direct / total**0.5, drawn / total**0.5


def covariances(channels):
    """Over subcarriers and transmit antennas together, and over receive antennas."""
    rows = channels.swapaxes(1, 2).reshape(len(channels), N_RX, -1).astype(complex)
    flat = rows.reshape(-1, rows.shape[-1])
    return flat.conj().T @ flat / len(rows), (rows @ rows.conj().swapaxes(1, 2)).mean(axis=0)


@pytest.mark.parametrize(("letter", "azimuth"), zip("abcde", (0, 20, -35, 25, -10), strict=True))
def test_covariances_match_channels_drawn_ray_by_ray(letter, azimuth):
    direct, drawn = ray_by_ray(f"cdl-{letter}", 1.5, azimuth, np.random.default_rng(1))
    keys = {"fft_size": 64, "subcarriers": CARRIERS, "n_tx": N_TX, "n_rx": N_RX}
    link = scenario_of(profile=f"cdl-{letter}", delay_spread=1.5, azimuth=azimuth, **keys).link
    np.testing.assert_allclose(link.mean, [direct] * 3, atol=1e-3)
    rays, ours = covariances(drawn), covariances(mp.draw_channels(link, 40_000) - link.mean)
    for theirs, own in zip(rays, ours, strict=True):
        assert np.linalg.norm(own - theirs) < 0.05 * np.linalg.norm(theirs)
    fit = np.kron(link.freq_cov.conj(), link.tx_cov) * N_RX
    assert np.linalg.norm(fit - rays[0]) > 0.12 * np.linalg.norm(rays[0])


def test_users_face_different_directions_unless_they_say_otherwise():
    users = [{}, {"azimuth": 5}, {"profile": "tdl-a"}, {"profile": "cdl-e"}]
    scenario = scenario_of(profile="cdl-d", fft_size=64, n_tx=8, users=users)
    assert [user.azimuth for user in scenario.users] == [-45, 5, None, 45]
    row = scenario.users[0].link.mean[0, 0]
    np.testing.assert_allclose(row / abs(row), steering(8, -45, 98.5))


def test_a_line_of_sight_that_moves_is_assumed_to_fade_in_its_own_direction():
    scenario = scenario_of(profile="cdl-d", fft_size=64, n_tx=8, n_rx=1, azimuth=30, doppler=0.01)
    true, assumed = (mp.draw_channels(x, 2000) for x in (scenario.fading_link, scenario.link))
    assert not scenario.link.mean.any()
    wanted, found = (x[:, 0, 0].conj().T @ x[:, 0, 0] for x in (true, assumed))
    assert np.linalg.norm(found - wanted) < 0.1 * np.linalg.norm(wanted)


def test_a_tx_cov_beside_clusters_is_refused():
    assert "azimuth" in refusal("run", "fft_size=64", "profile=cdl-a", "tx_cov=0.5")
