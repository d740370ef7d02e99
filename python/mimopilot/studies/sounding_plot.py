"""A sounding's responses, delay profile and Doppler spectrum."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..formats.soundings import Sounding
from ..model.ofdm import Ofdm, responses
from ..support.linalg import Array, adjoint, powers, to_db
from .plots import new_figure, save_figure

_MOST_ANTENNAS, _MOST_POINTS = 4, 2000  # that are drawn, at each end and on each curve
_SEGMENT = 256  # frames in each transform over time
_RANGE_DB = 60


def delay_profile(channels: Array, grid: Ofdm) -> tuple[Array, Array]:
    """Delays in samples, and the mean power at each, through a Hann window over the band."""
    band = np.arange(grid.subcarriers[0], grid.subcarriers[-1] + 1)
    window = np.hanning(len(band) + 2)[1:-1]
    reach = min(max(2 * grid.cyclic_prefix, 16), grid.fft_size // 2)
    delays = np.linspace(-reach / 2, reach, min(6 * reach, _MOST_POINTS) + 1)
    columns = _thinned(channels, _SEGMENT).swapaxes(0, 1).reshape(channels.shape[1], -1)
    columns = _thinned(columns.T, _MOST_POINTS).T
    if len(columns) < len(band):  # even the gap at DC would leave a floor at -24 dB
        columns = make_interp_spline(grid.subcarriers, columns, k=1)(band)
    paths = responses(Ofdm(grid.fft_size, 0, band), delays)
    return delays, powers(adjoint(paths) * window @ columns).mean(axis=1)


def doppler_spectrum(sounding: Sounding) -> tuple[Array, Array]:
    """Welch's method, in Hz or else in cycles per frame. A frame that is missing counts as zero."""
    slots, period = sounding.frame, 1.0
    if sounding.time is not None and len(slots) > 1 and np.median(np.diff(sounding.time)) > 0:
        period = float(np.median(np.diff(sounding.time)))
        slots = sounding.time / period
    steps = np.rint(np.diff(slots))  # back, after a restart
    slots = np.append(0, np.where(steps < 1, _SEGMENT, np.minimum(steps, _SEGMENT)).cumsum())
    series = sounding.channels.reshape(len(slots), -1)
    series, slots = series[:, :: series.shape[1] // 64 | 1], slots.astype(int)
    size = min(_SEGMENT, slots[-1] + 1)
    window, total = np.hanning(size + 2)[1:-1, None], np.zeros(_SEGMENT)
    for start in range(0, slots[-1] + 2 - size, max(size // 2, 1)):
        inside = slice(*np.searchsorted(slots, [start, start + size]))
        segment = np.zeros((size, series.shape[1]), complex)
        segment[slots[inside] - start] = series[inside]
        total += powers(np.fft.fft(window * segment, _SEGMENT, axis=0)).sum(axis=1)
    return np.fft.fftshift(np.fft.fftfreq(_SEGMENT, period)), np.fft.fftshift(total)


def draw(path: Path, sounding: Sounding, grid: Ofdm | None) -> None:
    figure, channels = new_figure(9, 7.5), sounding.channels
    top, bottom = figure.subfigures(2, height_ratios=(3, 2))
    shown = _thinned(channels, _MOST_POINTS)[..., :_MOST_ANTENNAS, :_MOST_ANTENNAS]
    gains = to_db(np.maximum(powers(shown), 1e-6 * powers(shown).mean() + 1e-30))
    panels = top.subplots(*shown.shape[-2:], sharex=True, sharey=True, squeeze=False)
    for (rx, tx), axes in np.ndenumerate(panels):
        if grid:
            low, median, high = np.percentile(gains[..., rx, tx], [10, 50, 90], axis=0)
            axes.fill_between(grid.subcarriers, low, high, alpha=0.25, label="80 % of frames")
            axes.plot(grid.subcarriers, median, label="median")
            axes.plot(grid.subcarriers, gains[-1, :, rx, tx], linewidth=0.8, label="one frame")
        else:
            axes.plot(_thinned(sounding.frame, _MOST_POINTS), gains[:, rx, tx])
        axes.set_title(f"tx {tx} to rx {rx}", fontsize="small")
    top.supxlabel("subcarrier" if grid else "frame", fontsize="medium")
    top.supylabel("gain over the noise (dB)", fontsize="medium")
    below = bottom.subplots(1, 2 if grid else 1, squeeze=False)[0]
    if grid:
        top.legend(*panels[0, 0].get_legend_handles_labels(), loc="lower right", ncol=3,
                   frameon=False, fontsize="small", borderaxespad=0)  # fmt: skip
        _draw_power(below[0], *delay_profile(channels, grid), "Delay profile", "delay (samples)")
    unit = "cycles per frame" if sounding.time is None else "Hz"
    _draw_power(below[-1], *doppler_spectrum(sounding), "Doppler spectrum", f"frequency ({unit})")
    save_figure(figure, path)


def _thinned(rows: Array, most: int) -> Array:
    return rows[:: -(-len(rows) // most)]


def _draw_power(axes: Any, x: Array, power: Array, title: str, label: str) -> None:
    axes.plot(x, to_db(np.maximum(power / (power.max() or 1), 10 ** (-_RANGE_DB / 10))))
    axes.set(title=title, xlabel=label, ylabel="power below the peak (dB)")
