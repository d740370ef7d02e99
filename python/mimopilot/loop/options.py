"""The options of the two ends. Those of the pilots' design are in design/training.py."""

from collections.abc import Mapping
from typing import Any

from ..design.training import Training
from ..dsp import equalizer, precoder
from ..dsp.estimators import ESTIMATORS
from ..dsp.symbols import MODULATIONS
from ..model.belief import Drift
from ..packets.schemes import CODE_RATES
from ..support.limits import MAX_FEEDBACK_BITS
from ..support.options import (
    ARRAY,
    AUTO,
    DECIBELS,
    FLAG,
    Group,
    algorithm,
    like,
    one_of,
    option,
    real,
    whole,
)

_ESTIMATORS = {name: estimator.label for name, estimator in ESTIMATORS.items()}
PERFECT = "perfect"  # an estimator only where the truth is at hand
WITH_PERFECT = algorithm(_ESTIMATORS | {PERFECT: "Perfect"})
_MODULATIONS = {AUTO: "Automatic"} | {m: m.upper().replace("QAM", "-QAM") for m in MODULATIONS}
_CODE_RATES = {AUTO: "Automatic"} | {rate: rate for rate in CODE_RATES}


class Signal(Group):
    """What both ends must agree on."""

    mode: str = option(
        "equalize", one_of(precoder.MODES), "Mode",
        "whether the receiver parts the streams, or the transmitter does",
        users="precode", panel="main",
    )  # fmt: skip
    energy: float | None = like(Training, "energy")
    snr_db: float = option(
        15.0, DECIBELS, "Data SNR (dB)", "the power of a data symbol on one stream, over the noise",
        panel="main",
    )  # fmt: skip
    pilots: Any = option(
        None, ARRAY, "First Pilots",
        "the pilots to start with in place of white ones, ([K,] n_tx, pilot_length)",
        panel="Advanced",
    )  # fmt: skip


class Sending(Group):
    adaptive: bool = option(
        True, FLAG, "Adaptive", "take the pilots that are fed back", is_key=False
    )  # fmt: skip
    precoder: Any = option(
        "power_limited", algorithm(precoder.PRECODERS), "Precoder",
        "a form of zero forcing, as in precoding_matrix(), or eigen, which implies mode=precode",
        scenario="plain", users="plain", panel="main", when="mode=precode",
    )  # fmt: skip


def implied(given: Mapping[str, Any]) -> dict[str, Any]:
    """With the mode, if the precoder tells it."""
    tells = given.get("precoder") == precoder.EIGEN and given.get("mode") is None
    return {**given, "mode": "precode"} if tells else dict(given)


class Estimating(Drift):
    estimator: Any = option(
        "mmse", algorithm(_ESTIMATORS), "Estimator",
        "mvu is least squares, and first_order tracks without trying a Doppler",
        users="tracking", panel="main",
    )  # fmt: skip
    learn: bool = option(
        False, FLAG, "Learn Statistics", "learn the statistics while the link runs", per_user=True
    )  # fmt: skip


class Detecting(Group):
    equalizer: Any = option(
        "wiener", algorithm(equalizer.FORMS), "Equalizer",
        "per_sample ignores the noise's colour in time, and is cheaper",
    )  # fmt: skip
    unbiased: bool = option(
        False, FLAG, "Unbiased", "give each equalized stream unit gain, as packets always have",
        scenario=None, unset="true for QAM",
    )  # fmt: skip
    rule: str = like(Training, "rule")


class Coding(Group):
    modulation: str = option(
        AUTO, one_of(_MODULATIONS), "Modulation",
        "if it or the code rate is auto, the link also chooses the number of streams",
        scenario="qpsk", panel="main", when="port!=symbols",
    )  # fmt: skip
    code_rate: str = option(
        AUTO, one_of(_CODE_RATES), "Code Rate", "the rate of the packets' code",
        scenario=None, unset="uncoded symbols", panel="main", when="port!=symbols",
    )  # fmt: skip
    code: str = option(
        "ldpc", one_of({"ldpc": "LDPC", "convolutional": "Convolutional"}), "Code",
        "the code of the packets. A frame that is too short for LDPC takes the convolutional one",
        panel="Advanced", when="port!=symbols",
    )  # fmt: skip
    retries: int = option(
        8, whole(0, 1000), "Retries", "for each piece of a packet, before the packet is given up",
        panel="Advanced", when="port!=symbols", is_key=False,
    )  # fmt: skip
    queue_seconds: float | None = option(
        None, real(0.001, 3600), "Queue Limit (s)",
        "how long a PDU may wait to be sent, before it is dropped. If left out, there is no limit, "
        "or behind a TUNTAP PDU block one round trip",
        panel="Advanced", when="port=pdus", is_key=False,
    )  # fmt: skip


class TwoWay(Group):
    two_way: bool = option(
        False, FLAG, "Two-Way", "the feedback travels in the frames of the other direction",
        panel="main", is_key=False,
    )  # fmt: skip


class Quantizing(Group):
    feedback_bits: int | None = option(
        None, whole(1, MAX_FEEDBACK_BITS), "Feedback Bits",
        "the bits for each real number that a user sends back, in place of floats",
        panel="main", per_user=True,
    )  # fmt: skip


class Radio(Group):
    link_id: int | None = option(
        None, whole(0, 2**24 - 1), "Link ID",
        "a receiver takes only bursts with its own. Give each link, and each direction, another",
        panel="Advanced",
    )  # fmt: skip


class RadioOutput(Radio):
    full_scale: float | None = option(
        None, real(1e-12, 1e15), "Full Scale",
        "the magnitude of a symbol, or with OFDM of a sample, that fills the DAC. A burst that "
        "needs more is scaled down whole. It follows from energy and snr_db if left out",
    )  # fmt: skip
    burst_tags: bool = option(
        False, FLAG, "Burst Tags",
        "send no zeros, and mark each run of bursts with tx_sob and tx_eob for UHD",
        panel="Advanced",
    )  # fmt: skip
    radio: bool | None = option(
        None, FLAG, "Radio Follows",
        "whether a radio takes the samples. None guesses it from the names of the blocks",
    )  # fmt: skip


class RadioInput(Radio):
    gain: float | None = option(
        None, real(1e-12, 1e12), "Gain",
        "what the samples are multiplied by. If left out, it gives the noise the link's power",
        panel="Advanced",
    )  # fmt: skip
    false_alarm: float = option(
        1e-12, real(1e-30, 1e-2), "False Alarms (per sample)",
        "the most chance per sample that noise is taken for a preamble",
        panel="Advanced",
    )  # fmt: skip
    estimate_output: bool = option(False, FLAG, "Estimate Output", "add a port with the estimates")
    quality_output: bool = option(
        False, FLAG, "Quality Output",
        "add two float ports with each frame's EVM and SNR in dB, or 0 if it is not valid",
    )  # fmt: skip


class Comparing(Group):
    versus: Any = like(
        Training, "objective", default=None, users=None, label="A/B Test Versus", panel="Advanced",
        help="a second objective, whose pilots take turns with the first's at the same energy. "
        "The report then has the difference in EVM",
    )  # fmt: skip


class Options(
    Signal, Sending, Training, Estimating, Detecting, Coding, Quantizing, RadioOutput, RadioInput,
    Comparing, TwoWay,
):  # fmt: skip
    """Each stage takes what it needs of these."""
