"""Frames as the bursts of any waveform, with headers that name their pilots and precoder."""

import time
from collections import Counter
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from ..air.choice import waveform_for
from ..air.waveform import QUALITY, STATUSES
from ..design.canonical import energy_of
from ..dsp.precoder import EIGEN_FORMS, FORMS, MIXING, PARTING, stream_count
from ..dsp.streams import Streams, Workspace
from ..model.frame_format import FRAME_NUMBERS, FrameFormat, frame_items
from ..model.link import Link, channel_shape
from ..model.repeats import RUNGS, choices
from ..model.users import with_reference
from ..packets.coder import CODES
from ..support import checks
from ..support.faults import FaultLog
from ..support.limits import MAX_DB, MAX_USERS
from ..support.linalg import Array, from_db
from .absence import Absence
from .energy_cap import EnergyCap
from .framing import first_pilots
from .history import HEADER_IDS, FeedbackHistory, IdsAlone
from .options import Options
from .records import SILENT_FRAMES, Feedback, Measured, Pilots, Precoder, Run

_COUNTS = [*STATUSES, "unknown_pilots", "unknown_precoder", "not_precoded", "clipped", "gaps"]
_COUNTS += ["out_of_turn"]
_FORMS = [None, *FORMS, MIXING, *EIGEN_FORMS]  # as a header counts them
_CODES = list(CODES)
_LEVEL_STEPS, _LEAST_DB = 200, -160  # per dB, and the lowest, of the data's level in a header


def full_scale_for(frame_format: FrameFormat, options: Options) -> float:
    """The one given, or else the usual peak."""
    if options.full_scale is not None:
        return options.full_scale
    data = (2 if options.mode == "precode" else 1) * from_db(options.snr_db) ** 0.5
    pilots, grid = checks.sendable_energy(options.energy) ** 0.5, frame_format.ofdm
    if grid is None:
        return max(2.5 * data, pilots)  # with room for 64-QAM
    # The samples are Gaussian, and a design may put all its energy into one OFDM symbol.
    return max(4.5 * data, 3.5 * pilots) * (len(grid.subcarriers) / grid.fft_size) ** 0.5


def _names(precoder: Precoder | None, antennas: int) -> tuple[int, int]:
    """A header's fields for the CSI and the form. Without a precoder, the first is the antennas."""
    if precoder is None:
        return antennas, 0
    if precoder.form in (PARTING, MIXING):
        return precoder.csi_id, _FORMS.index(MIXING)
    csi = precoder.csi_id if precoder.served is None else precoder.served | 1 << MAX_USERS
    return csi, _FORMS.index(precoder.form)


def _hints(layout: FrameFormat) -> dict[str, str]:
    period = max(min(layout.data_length // 3, 6 * layout.repeat_length), 1)
    return {
        "unknown_pilots": "pilots posted to the transmitter must go to the port `pilots` here too",
        "unknown_precoder": "give both ends the same mode, and connect the feedback",
        "out_of_turn": "give each link a link_id",
        "bad_header": "if this goes on, give both ends the same frame format",
        "broken": "" if layout.pilot_period else f"on a fast channel, set pilot_period to {period}",
    }


def _check(layout: FrameFormat) -> int:
    """A fixed period leaves the header's choice of repeats free, to tell it from other periods."""
    return layout.pilot_period % len(RUNGS) if layout.repeats else 0


class BurstWriter:
    """The last stage of a sending end that has a radio."""

    def __init__(
        self, link: Link, layout: FrameFormat, full_scale: float, log: FaultLog, link_id: int | None
    ) -> None:
        self._waveform, self._log = waveform_for(link, layout, (), link_id), log
        self._gain = self._waveform.dac_gain(full_scale)
        self._frames = Workspace(link.n_tx, frame_items(layout))
        self.burst_length = self._waveform.burst_length
        self._full_scale, self._grid, self._layouts = full_scale, layout.ofdm, choices(layout)

    def headroom(self, pilots: Array) -> float:
        """The factor by which their energy could grow before a burst is scaled down for them."""
        if self._grid:
            spectra = np.zeros((self._grid.fft_size, *pilots.shape[1:]), complex)
            spectra[self._grid.subcarriers] = pilots
            pilots = np.fft.ifft(spectra, axis=0, norm="ortho")
        return (self._full_scale / max(float(abs(pilots).max()), 1e-100)) ** 2

    def workspace(self, target: Streams, frames: int) -> Streams:
        return self._frames.holding(frames)

    def write(self, run: Run, frames: Streams, target: Streams) -> int:
        assert run.pilots is not None
        level = round((run.snr_db - _LEAST_DB) * _LEVEL_STEPS)
        repeats = self._layouts.index(run.layout) if run.layout else _check(self._layouts[0])
        if run.precoder and run.precoder.form in (PARTING, MIXING) and self._layouts[0].repeats:
            repeats += len(RUNGS)
        names, code = _names(run.precoder, run.antennas), _CODES.index(run.code)
        header = run.number % FRAME_NUMBERS, run.pilots.id, *names, level, repeats, code
        if self._waveform.write(header, run.snr_db, self._gain, frames, target, run.frames):
            self._log("scaled a burst down to fit the DAC; raise full_scale, or set a peak")
        return run.frames * self.burst_length


class BurstReader:
    """The first stage of a receiving end that has a radio.

    A scenario `is_simulated`. Its levels are right and its errors are counted against the truth, so
    nothing is measured, and frames from before the precoder's first feedback count as on a wire.
    The reader of a base station's user needs to know no pilots.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        options: Options,
        log: FaultLog,
        is_user: bool = False,
        is_simulated: bool = False,
    ) -> None:
        # A header counts the format's layouts, and from len(RUNGS) those for a user's precoder.
        self._layouts = (choices(frame_format) * len(RUNGS))[: len(RUNGS)]
        with suppress(ValueError):  # if frames are too short for one, no transmitter sends it
            self._layouts += choices(with_reference(frame_format, stream_count(link, "precode")))
        waveform = waveform_for(link, frame_format, self._layouts, options.link_id)
        self._is_simulated, self._probe_length = is_simulated, waveform.probe_length
        self._probe_rows = [(channel_shape(link)[0], rows) for rows in (link.n_rx, link.n_tx)]
        self.burst_length = waveform.burst_length
        self._synchronizer = waveform.synchronizer(options.false_alarm, options.gain)
        self._check = _check(frame_format) if frame_format.repeats else None
        self._absence = Absence(link, frame_format, waveform, log)
        self._frames = Workspace(link.n_rx, frame_items(frame_format))
        first = None if is_user else first_pilots(link, options)
        self.energy_cap: EnergyCap | None = None
        if first and options.accuracy and not is_simulated:
            self.energy_cap = EnergyCap(energy_of(first.matrix) or 1.0)
        self._history = FeedbackHistory(link, frame_format, first) if first else IdsAlone()
        self._is_two_way = options.two_way
        self._precoded, self._log, self._snr_db = options.mode == "precode", log, options.snr_db
        self._layout: FrameFormat | None = None  # of the last good frame
        self._hints = _hints(frame_format)
        self._counts = Counter(dict.fromkeys(_COUNTS, 0))
        self._pilots: Pilots | None = None
        self._precoder: Precoder | None = None
        self._last_number: int | None = None  # that a header gave
        self._unnumbered = 0  # frames since then
        self._unseen = 0.0  # further frames for which there was time
        self._heard, self._patience = 0.0, frame_format.feedback_timeout / 2  # in seconds
        self._keeps_time = False
        self.keeps_to_peer = False  # whether frames whose numbers are out of turn are foreign
        self.quality: Array = np.zeros(0, QUALITY)  # of the frames last read, valid or not
        self.needs = 1  # or 0, while it holds further bursts

    @property
    def is_silent(self) -> bool:
        return self._absence.is_long

    def set_snr_db(self, snr_db: float) -> None:
        """For bursts of version 1, whose headers do not give it."""
        self._snr_db = checks.decibels("snr_db", snr_db)

    def set_keeps_time(self, keeps_time: bool) -> None:
        """Whether a burst that is due and not there counts as a frame."""
        self._synchronizer.keep_time(keeps_time)
        self._keeps_time = keeps_time

    def read(self, samples: Streams, most: int) -> tuple[int, Streams, list[Run]]:
        room = max(most - 1, 1) * self.burst_length  # so that one call usually empties it again
        consumed = min(room, *map(len, samples)) if self.needs else 0
        self._synchronizer.push(samples, consumed)
        frames = self._frames.holding(most)
        arrivals, quality, *probes = self._synchronizer.pull(frames, most)
        self.needs = int(len(arrivals) < most)
        self._unseen = max(self._unseen + consumed / self.burst_length - len(arrivals), 0)
        # Frames that differ only in their numbers, which count up, are identified together.
        arrivals[:, 1] = (arrivals[:, 1] - np.arange(len(arrivals))) % FRAME_NUMBERS
        quality = self.quality = quality.view(QUALITY)[:, 0]
        if not self._is_simulated:
            ages = quality["age"][arrivals[:, 0] <= 1]  # of those with a header
            self._absence.note(samples, consumed, ages[-1] * self.needs if len(ages) else None)
        self._counts["clipped"] += int(quality["clipped"].sum())
        runs, first, good, all_good = [], 0, 0, np.count_nonzero(arrivals[:, 0] == 0)
        for (status, number, *names), alike in groupby(arrivals.tolist()):
            count = len(list(alike))
            run = self._identify(count, STATUSES[status], number + first, *names)
            if run.pilots and not self._is_simulated:
                ours = (each[good : good + count] for each in self._by_frame(probes, all_good))
                run = run._replace(measured=Measured(quality[first : first + count], *ours))
            if self.energy_cap:
                self.energy_cap.note(run)
            runs.append(run)
            first, good = first + count, good + count * (status == 0)
        if runs and self.needs and not self._unnumbered:
            self._unseen = min(self._unseen, consumed / self.burst_length + 1)
        return consumed, frames, runs

    @property
    def named(self) -> tuple[int, str | None]:
        """The CSI and the form of the last header's precoder."""
        return (self._precoder.csi_id, self._precoder.form) if self._precoder else (0, None)

    def remember(self, feedback: Feedback) -> None:
        self._history.enter(feedback)

    def restart(self) -> None:
        """The next samples do not follow the last."""
        self._counts["gaps"] += 1
        self._heard = -np.inf
        self._synchronizer.restart()

    def report(self) -> dict[str, Any]:
        sync = self._synchronizer
        return dict(self._counts) | {"cfo": sync.carrier_offset(), "clock_ppm": sync.clock_offset()}

    def _by_frame(self, measured: list[Array], frames: int) -> list[Array]:
        (*probes, noise), (count, n_rx) = measured, self._probe_rows[0]
        pairs = zip(probes, self._probe_rows, strict=True)
        found = [flat.reshape(frames, -1, *rows, self._probe_length) for flat, rows in pairs]
        return [*found, noise.reshape(frames, n_rx, -1, count).transpose(0, 3, 1, 2)]

    def _identify(
        self, frames: int, verdict: str, number: int, version: int, level: int, *names: int
    ) -> Run:
        """Count some frames, and find what their headers name."""
        has_number, waited = verdict in ("good", "broken"), time.monotonic() - self._heard
        is_silent = self._unnumbered + self._unseen >= SILENT_FRAMES or waited > self._patience
        if has_number and self.keeps_to_peer and not is_silent and not self._is_in_turn(number):
            has_number, verdict = False, "out_of_turn"
        number = self._unwrap(number if has_number else None, frames)
        snr_db = self._snr_db
        if version > 1:
            snr_db = min(max((level + _LEAST_DB * _LEVEL_STEPS) / _LEVEL_STEPS, -MAX_DB), MAX_DB)
        pilots = None
        if verdict == "good":
            verdict = self._look_up(*(name % HEADER_IDS for name in names[:3]))
            pilots = self._pilots
            is_other = self._check not in (None, names[3]) and names[3] < len(RUNGS)
            if is_other or names[4] >= len(_CODES):
                verdict, pilots = "bad_header", None
        self._counts[verdict] += frames
        if verdict == "good":
            known = self._precoder
            is_measured = known and known.form == MIXING and not known.matrix.size
            self._layout = self._layouts[max(names[3], len(RUNGS) * bool(is_measured))]
            return Run(
                number, frames, snr_db, pilots, self._precoder, layout=self._layout,
                shares_power=version > 2, antennas=0 if self._precoded else names[1],
                follows_silence=is_silent, code=_CODES[names[4]],
            )  # fmt: skip
        if verdict != "not_precoded":  # which is how every precoded link begins
            fault = f"marked a frame as not valid ({verdict.replace('_', ' ')})"
            self._log(fault, self._hints.get(verdict, ""))
        return Run(number, frames, snr_db, pilots, valid=False, layout=self._layout)

    def _look_up(self, pilot_id: int, csi_id: int, form: int) -> str:
        if self._pilots is None or self._pilots.id % HEADER_IDS != pilot_id:
            self._pilots = self._history.pilots(pilot_id)
        if self._pilots is None:
            return "unknown_pilots"
        if not self._precoded:
            if form:
                self._log("the transmitter precodes", "give both ends the same mode")
            return "good"
        known, name = self._precoder, _FORMS[form] if form < len(_FORMS) else None
        if name is None or (name == MIXING and len(self._layouts) == len(RUNGS)):
            return "unknown_precoder"
        if name in FORMS and csi_id == 0 and not self._is_simulated:
            if not self._is_two_way:
                return "not_precoded"
            # They hold the feedback without which the other direction would not start either.
            blind = known if known and not known.csi_id else self._history.precoder(0, name)
            self._precoder = blind and blind._replace(form=MIXING)
            return "good" if blind else "unknown_precoder"
        if not (known and (known.csi_id % HEADER_IDS, known.form) == (csi_id, name)):
            self._precoder = self._history.precoder(csi_id, name)
        return "good" if self._precoder else "unknown_precoder"

    def _is_in_turn(self, number: int) -> bool:
        """Whether the present transmitter can have come this far in the time that has passed."""
        last, most = self._last_number, self._unnumbered
        most += 0 if self._keeps_time else int(self._unseen) + 1
        return last is None or (number - last - 1) % FRAME_NUMBERS <= most

    def _unwrap(self, number: int | None, frames: int) -> int:
        """The full number of the first of some frames, or a guess if no header could be read."""
        expected = 0 if self._last_number is None else self._last_number + 1
        if number is None:
            self._unnumbered += frames
            return expected + self._unnumbered - frames
        step = (number - expected) % FRAME_NUMBERS
        # A step back shows a transmitter that has started again, which loses nothing.
        if self._last_number is not None and self._unnumbered < step < FRAME_NUMBERS // 2:
            self._counts["missed"] += step - self._unnumbered
            self._log("frames were sent that never arrived")
        self._unseen = max(self._unseen - max(step - self._unnumbered, 0), 0)
        self._heard = time.monotonic()
        self._last_number, self._unnumbered = expected + step + frames - 1, 0
        return expected + step
