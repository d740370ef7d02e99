"""A pair of simulated radios: their settings, the presets, and the order of their stages."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..air.single_carrier import SAMPLES_PER_SYMBOL
from ..model.ofdm import Ofdm
from ..support import checks
from ..support.limits import MAX_CFO, MAX_CLOCK_PPM, MAX_DB, MAX_DELAY
from ..support.options import Group, Kind, one_of, option, real, whole
from . import stages
from .multipath import reach_of

OFF_DB = -MAX_DB
MAX_OFDM_CFO = 4  # subcarriers
_RADIOS = {"none": "Ideal", "b210": "USRP B210", "pluto": "ADALM-Pluto", "hackrf": "HackRF One"}


class Tuning(Group):
    sample_rate: float = option(
        1e6, real(1, 1e10), "Sample Rate (Hz)", "in Hz, for a speed, a profile and the crystals"
    )  # fmt: skip
    carrier_hz: float = option(
        2.45e9, real(1, 1e12), "Carrier (Hz)", "in Hz, for a speed and the crystals"
    )  # fmt: skip


def _flaw(kind: Kind, label: str, help: str) -> Any:
    return option(None, kind, label, help, unset="the radio's", panel="Impairments", per_user=True)


class Flaws(Tuning):
    """Of a pair of radios, as in docs/reference/channels.md. Those at None are the preset's."""

    cfo: float = option(
        0.0, Kind("real"), "Carrier Offset",
        "the carrier offset: up to 0.25 cycles per symbol, or 4 subcarriers with OFDM. 0 leaves it "
        "to the crystals",
        panel="main", per_user=True,
    )  # fmt: skip
    delay: float = option(
        0.0, real(0, MAX_DELAY), "Delay (samples)", "the samples before the first burst arrives",
        panel="main", per_user=True,
    )  # fmt: skip
    clock_ppm: float = option(
        0.0, real(-MAX_CLOCK_PPM, MAX_CLOCK_PPM), "Clock Offset (ppm)",
        "how much faster the receiver's sample clock runs. 0 leaves it to the crystals",
        panel="main", per_user=True,
    )  # fmt: skip
    radio: str = option(
        "none", one_of(_RADIOS), "Radio", "a preset for the flaws of both ends",
        panel="main", per_user=True,
    )  # fmt: skip
    crystal_ppm: float = _flaw(
        real(-MAX_CLOCK_PPM / 2, MAX_CLOCK_PPM / 2), "Crystal Error (ppm)",
        "the error of each end's crystal",
    )  # fmt: skip
    warmup_ppm: float = _flaw(
        real(-MAX_CLOCK_PPM, MAX_CLOCK_PPM), "Warm-up Drift (ppm)",
        "the rise of the carrier offset as the radios warm up",
    )  # fmt: skip
    phase_noise_deg: float = _flaw(
        real(0, 90), "Phase Noise (degrees RMS)", "the rms phase noise of each oscillator"
    )  # fmt: skip
    leakage_db: float = _flaw(
        real(OFF_DB, 40), "LO Leakage (dB)", "the transmitter's LO leakage, against the signal"
    )  # fmt: skip
    dc_db: float = _flaw(
        real(OFF_DB, 40), "DC Offset (dB)", "the receiver's DC offset, against the signal"
    )  # fmt: skip
    wander: float = _flaw(real(0, 1), "DC and Leakage Wander", "the part by which those two stray")
    tx_image_db: float = _flaw(
        real(OFF_DB, 0), "TX IQ Image (dB)", "the transmitter's IQ imbalance, as its image's power"
    )  # fmt: skip
    rx_image_db: float = _flaw(real(OFF_DB, 0), "RX IQ Image (dB)", "the receiver's, likewise")
    droop_db: float = _flaw(
        real(0, 6), "Filter Droop (dB)", "each end's loss at a quarter of the sample rate"
    )  # fmt: skip
    pa_backoff_db: float | None = _flaw(
        real(-20, 60), "Amplifier Back-off (dB)",
        "how far the transmitter's amplifier saturates above the signal's mean power",
    )  # fmt: skip
    skew: float = _flaw(
        real(-2, 2), "Antenna Skew (samples)", "how far the last receive antenna lags the first"
    )  # fmt: skip
    spur_db: float = _flaw(
        real(OFF_DB, 40), "Spur (dB)", "a tone in the receiver, against the signal"
    )  # fmt: skip
    spur_frequency: float = _flaw(
        real(-0.5, 0.5), "Spur Frequency (cycles/sample)", "that tone's frequency, by default 0.1"
    )  # fmt: skip
    adc_bits: int = _flaw(whole(0, 24), "ADC Bits", "the bits of I and of Q. 0 rounds nothing")
    adc_level_db: float | None = _flaw(
        real(-100, 20), "ADC Level (dBFS)", "the signal's rms level against full scale"
    )  # fmt: skip

    def with_preset(self) -> "Flaws":
        """With a value for each flaw. The amplifier's and the converter's level may stay None."""
        own = Flaws.of(self)
        unset = [name for name, value in vars(own).items() if value is None]
        ideal = {name: OFF_DB if name.endswith("_db") else 0 for name in unset}
        preset: dict[str, Any] = ideal | _IDEAL | PRESETS[self.radio]
        return replace(own, **{name: preset[name] for name in unset})


_IDEAL: dict[str, Any] = {"droop_db": 0, "spur_frequency": 0.1, "adc_level_db": None}
_IDEAL["pa_backoff_db"] = None

# docs/reference/channels.md says which figures are published, and which are assumed.
_FIGURES = {  # B210, Pluto, HackRF
    "crystal_ppm": (2, 25, 20),
    "warmup_ppm": (0.2, 2, 2),
    "phase_noise_deg": (0.5, 0.5, 1),
    "leakage_db": (-50, -32, -25),
    "dc_db": (-30, -30, -5),
    "wander": (0.1, 0.1, 0.1),
    "tx_image_db": (-35, -40, -40),
    "rx_image_db": (-54, -54, -30),
    "droop_db": (0.1, 0.1, 0.1),
    "spur_db": (-50, -50, -45),
    "adc_bits": (12, 12, 8),
}
PRESETS: dict[str, dict[str, float]] = {"none": {}} | {
    radio: {name: row[column] for name, row in _FIGURES.items()}
    for column, radio in enumerate(("b210", "pluto", "hackrf"))
}

_WARM_UP_SECONDS, _WANDER_SECONDS = 30.0, 1.0  # time constants
_PLL_HZ = 1e5
_ADC_LEVEL_DB = -15.0


class Radios:
    """The stages before and after the channel. A flaw that is off has none.

    Here the `delay` is below a symbol of the single carrier, or a sample of OFDM.
    """

    def __init__(self, n_tx: int, n_rx: int, seed: int, grid: Ofdm | None, flaws: Flaws) -> None:
        s = flaws.with_preset()
        rate, ppm = s.sample_rate, 1e-6 * s.carrier_hz / s.sample_rate
        # The receiver's crystal is fast and the transmitter's slow, so the signal arrives low.
        apart, warming = 2 * s.crystal_ppm, s.warmup_ppm * ppm
        period, most, unit = SAMPLES_PER_SYMBOL, MAX_CFO, "cycles per symbol"
        if grid:
            period, most, unit = grid.fft_size, MAX_OFDM_CFO, "subcarriers"
        frequency = checks.number("cfo", s.cfo, -most, most) / period or -apart * ppm
        if (worst := period * max(abs(frequency), abs(frequency + warming))) > most:
            fault = f"the carrier offset reaches {worst:.3g} {unit}, and {most} is the most"
            cure = "raise sample_rate, or lower carrier_hz, crystal_ppm or warmup_ppm"
            raise ValueError(f"{fault}: {cure}")

        def random(stream: int) -> np.random.Generator:
            """One for each stage, so that no impairment changes another."""
            return np.random.default_rng([seed, 100 + stream])

        wander = s.wander, _WANDER_SECONDS * rate
        tx: list[Any] = [
            s.droop_db and stages.droop(n_tx, s.droop_db),
            s.tx_image_db > OFF_DB and stages.imbalance(n_tx, s.tx_image_db, random(0)),
            s.leakage_db > OFF_DB and stages.offset(n_tx, s.leakage_db, *wander, random(1)),
            s.pa_backoff_db is not None and stages.amplifier(s.pa_backoff_db),
        ]
        clocks = n_rx, s.clock_ppm or apart, s.delay, frequency, reach_of(grid) if grid else 0
        jitter = 2**0.5 * s.phase_noise_deg  # of both oscillators, whose powers add
        level_db = _ADC_LEVEL_DB if s.adc_level_db is None else s.adc_level_db
        rx: list[Any] = [
            stages.skewed_clocks(*clocks, s.skew) if s.skew else stages.clocks(*clocks),
            warming and stages.warm_up(warming, _WARM_UP_SECONDS * rate),
            jitter and stages.phase_noise(jitter, _PLL_HZ / rate, random(2)),
            s.droop_db and stages.droop(n_rx, s.droop_db),
            s.rx_image_db > OFF_DB and stages.imbalance(n_rx, s.rx_image_db, random(3)),
            s.dc_db > OFF_DB and stages.offset(n_rx, s.dc_db, *wander, random(4)),
            s.spur_db > OFF_DB and stages.spur(n_rx, s.spur_db, s.spur_frequency, random(5)),
            (s.adc_bits or s.adc_level_db is not None) and stages.converter(s.adc_bits, level_db),
        ]
        self.transmitter, self.receiver = list(filter(None, tx)), list(filter(None, rx))
        self.are_ideal = len(self.transmitter + self.receiver) == 1  # but for their clocks
