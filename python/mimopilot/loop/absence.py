"""Saying why no frame arrives, by trying on a few samples what else they could be."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..air.choice import waveform_for
from ..air.waveform import STATUSES, Waveform
from ..dsp.streams import Streams, empty_streams
from ..model.frame_format import FrameFormat, frame_items
from ..model.link import Link
from ..model.ofdm import Ofdm
from ..support.faults import FaultLog
from ..support.linalg import Array

# In the time of so many bursts: the first look, the longest wait for the next, a link that counts
# as down, and a silence that is worth a warning by itself.
_FIRST, _LONGEST, _DOWN, _LONG = 4, 8192, 32, 256
_MOST_SAMPLES, _LEAST_SAMPLES = 2**17, 2**13
_SHIFTS = 4  # that are tried on each side


class Absence:
    def __init__(self, link: Link, layout: FrameFormat, waveform: Waveform, log: FaultLog) -> None:
        self._link, self._format, self._waveform, self._log = link, layout, waveform, log
        self._wanted = min(max(3 * waveform.burst_length, _LEAST_SAMPLES), _MOST_SAMPLES)
        self._kept: list[Array] = []
        self._bursts, self._due = 0.0, float(_FIRST)

    @property
    def is_long(self) -> bool:
        return self._bursts >= _DOWN

    def note(self, samples: Streams, count: int, since: float | None) -> None:
        """Take in samples, and how many have come since the last header among them."""
        if since is not None:
            self._bursts, self._due, self._kept = since / self._waveform.burst_length, _FIRST, []
            return
        self._bursts += count / self._waveform.burst_length
        if self._bursts >= self._due:
            newest = [stream[max(count - self._wanted, 0) : count] for stream in samples]
            self._kept.append(np.array(newest))
        if sum(each.shape[1] for each in self._kept) >= self._wanted:
            heard, self._kept = np.hstack(self._kept, dtype=np.complex64), []
            self._due = self._bursts + min(3 * self._bursts, _LONGEST)
            self._due = min(self._due, _LONG) if self._bursts < _LONG else self._due
            if cause := self._cause(heard):
                self._log("no frame can be read", cause)
            elif self._bursts >= _LONG:
                cure = "check that the transmitter runs, and the frequency, sample rate and gains"
                self._log("no burst has arrived for a long time", cure)

    def _cause(self, heard: Array) -> str | None:
        if not (heard.any() and np.isfinite(heard).all()):
            return None
        ours = self._waveform, frame_items(self._format)
        if {"good", "broken"} & (as_it_is := _found(*ours, heard)):
            return None  # the link has just come back
        if "good" in _found(*ours, heard.conj()):
            return "I and Q are swapped, or the spectrum is mirrored. Conjugate the samples"
        grid = self._format.ofdm
        step, unit = (8 / grid.fft_size, "subcarriers") if grid else (1 / 4, "cycles per symbol")
        most = min(_SHIFTS, int(0.5 / step))
        for turns in sorted(range(-most, most + 1), key=abs)[1:]:
            back = np.exp(-2j * np.pi * turns * step * np.arange(heard.shape[1]))
            if "good" in _found(*ours, (heard * back).astype(np.complex64)):
                offset = turns * step * (grid.fft_size if grid else 2)
                return f"the carrier is out of range, about {offset:g} {unit} off. Tune one end"
        others = (name for name, other, items in self._others() if _found(other, items, heard))
        if name := next(others, None):
            return f"the bursts seem to be {name}. Give both ends the same waveform and sample rate"
        if as_it_is:
            return (
                "bursts are found, but their headers do not fit. Give both ends the same frame "
                "format, antennas and link_id, or raise the SNR"
            )
        return None

    def _others(self) -> Iterator[tuple[str, Waveform, int]]:
        """The waveform that is not ours. Even of another format, it shows its preambles."""
        covs = np.eye(self._link.n_tx), np.eye(self._link.n_rx), [[1]]
        name = "on a single carrier" if self._format.ofdm else "OFDM"
        grids: list[Ofdm | None] = [Ofdm(size, size // 4) for size in (64, 128, 256)]
        for grid in [None] if self._format.ofdm else grids:
            with suppress(ValueError):  # which says that such a link would be too large
                link = Link(*covs, freq_cov=grid.freq_cov([0]) if grid else None)
                layout = FrameFormat(1, 1, ofdm=grid)
                yield name, waveform_for(link, layout), frame_items(layout)


def _found(waveform: Waveform, items: int, heard: Array) -> set[str]:
    synchronizer = waveform.synchronizer(1e-12, None)
    synchronizer.keep_time(False)
    synchronizer.push(heard, heard.shape[1])
    rows = synchronizer.pull(empty_streams(len(heard), 2 * items), 2)[0]
    return {STATUSES[status] for status in rows[:, 0]}
