from __future__ import annotations

from numpy.typing import ArrayLike

from ..loop.bursts import BurstWriter, chosen_full_scale
from ..loop.packing import Packing
from ..loop.sending_end import lone_sender
from ..model.frame_format import FrameFormat, check_fit
from ..model.link import Link
from ..support import checks
from ..support.faults import FaultLog
from .runtime.ends import SendingBlock


class transmitter(SendingBlock):
    """Everything from symbols to a radio's samples, which never exceed magnitude 1.

    There are two samples per symbol, or under OFDM one per FFT bin.

    Streams: unit-power symbols in (n_tx, or n_rx when precoding), n_tx antennas out. Messages:
    `feedback` in, from a Receiver.

    While it waits for feedback or symbols, it sends zeros to a radio or a Throttle.

    Args:
        mode: "equalize" or "precode".
        energy, snr_db, pilots, adaptive: as in pilot_framer. The Receiver needs the first 3 too.
        precoder: the `form` of zf_precoder.
        full_scale: the symbol magnitude, in the units of `energy`, that may fill the DAC; under
            OFDM, that of a sample. A burst that needs more is scaled down whole. It follows from
            `energy` and `snr_db` if left out.
        burst_tags: send no zeros, and mark each run of bursts with `tx_sob` and `tx_eob` for UHD.
        radio: whether a radio takes the samples. None guesses it from the names of the blocks.
    """

    def __init__(
        self,
        link: Link,
        frame_format: FrameFormat,
        mode: str = "equalize",
        energy: float = 100.0,
        snr_db: float = 15.0,
        pilots: ArrayLike | None = None,
        adaptive: bool = True,
        precoder: str = "power_limited",
        full_scale: float | None = None,
        burst_tags: bool = False,
        radio: bool | None = None,
    ) -> None:
        self._radio = None if radio is None else checks.flag("radio", radio)
        check_fit(link, frame_format)
        self.full_scale = chosen_full_scale(full_scale, frame_format, mode, energy, snr_db)
        log = FaultLog()
        end = lone_sender(
            link,
            frame_format,
            BurstWriter(link, frame_format, self.full_scale, log),
            log,
            mode=mode,
            energy=energy,
            snr_db=snr_db,
            pilots=pilots,
            adaptive=adaptive,
            precoder=precoder,
            packing=self._packing_for(link, frame_format, mode, log),
        )
        super().__init__(end, checks.flag("burst_tags", burst_tags))

    def set_snr_db(self, snr_db: float) -> None:
        self._end.framing.set_snr_db(snr_db)

    def _packing_for(
        self, link: Link, frame_format: FrameFormat, mode: str, log: FaultLog
    ) -> Packing | None:
        return None
