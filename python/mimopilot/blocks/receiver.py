from ..design.training import Training
from ..loop.options import Comparing, Detecting, Estimating, Options, RadioInput, Signal
from .runtime.radio_receiver import RadioReceiver
from .runtime.signature import takes


@takes(
    Options, Signal, Training, Estimating, Detecting, RadioInput, Comparing,
    positional="mode energy snr_db pilots objective estimator drift learn equalizer unbiased gain "
    "false_alarm estimate_output quality_output",
)  # fmt: skip
class receiver(RadioReceiver):
    """Everything from a radio's samples to symbols and feedback.

    Its mode, energy and pilots must be the Transmitter's. Only the bursts of release 1.0 need
    snr_db, as later ones carry it.

    Streams: n_rx antennas in; symbols out (n_tx, or at most n_rx if precoded), then the estimates
    and the quality if asked for. A `mimo_frame` tag marks the frames that are not valid, whose
    symbols are zero. Messages: `feedback` out, for the Transmitter; `pilots` in, for any that you
    post to the Transmitter yourself.
    """

    def set_snr_db(self, snr_db: float) -> None:
        self._reader.set_snr_db(snr_db)
