from ..loop.options import Options, RadioOutput, Sending, Signal
from .runtime.radio_transmitter import RadioTransmitter
from .runtime.signature import takes


@takes(
    Options, Signal, Sending, RadioOutput,
    positional="mode energy snr_db pilots adaptive precoder full_scale burst_tags radio",
)  # fmt: skip
class transmitter(RadioTransmitter):
    """Everything from symbols to a radio's samples, which never exceed magnitude 1.

    There are two samples per symbol, or under OFDM one per FFT bin. While it waits for feedback or
    symbols, it sends zeros to a radio or a Throttle.

    Streams: unit-power symbols in (n_tx, or n_rx when precoding), n_tx antennas out. Messages:
    `feedback` in, from a Receiver.
    """
