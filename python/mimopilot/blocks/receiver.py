from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..design.objective import Objective
from ..loop.framing import first_pilots
from ..loop.receiving_end import lone_receiver
from ..loop.unpacking import Unpacking
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..support.faults import FaultLog
from .runtime import tags
from .runtime.radio_receiver import RadioReceiver
from .runtime.replay import ReplayingReader


class receiver(RadioReceiver):
    """Everything from a radio's samples to symbols and feedback.

    Streams: n_rx antennas in; symbols out (n_tx, or n_rx when precoding), then the estimates and
    the quality if asked for. A `mimo_frame` tag marks the frames that are not valid, whose symbols
    are zero. Messages: `feedback` out, for the Transmitter.

    Args:
        mode, energy, pilots: the Transmitter's.
        snr_db: the Transmitter's, which is needed only for the bursts of release 1.0.
        objective: as in pilot_designer. None designs nothing, and keeps the first pilots.
        estimator, drift: as in channel_estimator, except for "perfect".
        learn: put a Link Learner before the estimator.
        equalizer, unbiased: the `form` and `unbiased` of wiener_equalizer.
        gain: what the samples are multiplied by. If left out, it follows the noise and gives it
            the link's power.
        false_alarm: the most chance per sample that noise is taken for a preamble.
        quality_output: add two float ports with each frame's measured EVM and SNR in dB. Both
            are 0 for a frame that is not valid.
        request: the further arguments of pilot_designer. Its `rule` is also the equalizer's.
    """

    _port = "symbols"

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        mode: str = "equalize",
        energy: float | None = 100.0,
        snr_db: float = 15.0,
        pilots: ArrayLike | None = None,
        objective: str | Objective | None = "channel",
        estimator: str = "mmse",
        drift: float = 0.01,
        learn: bool = False,
        equalizer: str = "wiener",
        unbiased: bool = False,
        gain: float | None = None,
        false_alarm: float = 1e-12,
        estimate_output: bool = False,
        quality_output: bool = False,
        **request: Any,
    ) -> None:
        check_fit(link, frame_format)
        first, precoded, log = first_pilots(link, energy, pilots), mode == "precode", FaultLog()
        reader = ReplayingReader(
            link, frame_format, first, precoded, snr_db, false_alarm, gain, log
        )
        end = lone_receiver(
            link,
            frame_format,
            reader,
            log,
            mode=mode,
            estimator=estimator,
            drift=drift,
            learn=learn,
            equalizer=equalizer,
            unbiased=unbiased,
            objective=objective,
            energy=energy if request.get("accuracy") is None else None,
            unpacking=self._unpacking_for(link, frame_format, mode, log),
            **request,
        )
        keys = tuple(key for key in tags.OURS if precoded or key != tags.PRECODER)
        super().__init__(end, self._port, keys, estimate_output, quality_output)

    def set_snr_db(self, snr_db: float) -> None:
        self._reader.set_snr_db(snr_db)

    def report(self) -> dict[str, Any]:
        """How many frames met each fate, the offsets last measured, and the recent EVM and SNR.

        It also has the `doppler` that tracking has found, and the `lag` of the forecast. A Packet
        Receiver adds how many packets met each fate, and the scheme in use.
        """
        return self._end.report()

    def _unpacking_for(
        self, link: Link, frame_format: FrameFormat, mode: str, log: FaultLog
    ) -> Unpacking | None:
        return None
