"""What `--help` says of each scenario key."""

import textwrap

from ..scenario.keys import KEYS

_WIDTH, _INDENT = 100, 34

# A key's meaning, after its default in brackets wherever KEYS leaves that to other keys.
GROUPS = {
    "antennas and statistics": {
        "n_tx": "[4] transmit antennas, unless a matrix gives their number",
        "n_rx": "[n_tx] receive antennas; with users, of all together, and by default one each",
        "tx_cov": "[identity] correlation between transmit antennas: a number r as in 0.9@0.5, "
        "ula(SIZE, ANGLE, SPREAD), a matrix or a file",
        "rx_cov": "[identity] correlation between receive antennas, likewise",
        "noise_time_cov": "[identity] correlation of the noise in time, over the pilot symbols",
        "noise_rx_cov": "[identity] covariance of the noise across the receive antennas",
        "mean": "[zero] the part of the channel that does not fade, (n_rx, n_tx)",
    },
    "frames": {
        "pilot_length": "[n_tx + 2] pilot symbols in a frame",
        "data_length": "data symbols in a frame; 12 with OFDM",
        "silent_length": "[0] silent symbols in which to learn the noise; with learn 16, or 4 "
        "with OFDM",
        "snr_db": "power of a data symbol on one stream, over the noise",
        "modulation": "bpsk, qpsk, 16qam, 64qam, 256qam or auto",
        "code_rate": "[uncoded] 1/2, 2/3, 3/4, 5/6 or auto; the report then has the goodput",
        "frames": "[1000] how many to run; 100 or fewer with OFDM, or all of channel_file",
        "seed": "of the channel, the noise and the data",
    },
    "pilots": {
        "pilots": "[for the mode] what they are designed for: white, channel, equalizer, "
        "zero_forcing, rate or weighted; or a matrix. With users, rate by default",
        "energy": "[100] of a frame's pilots over all antennas, in units of the noise power",
        "accuracy": "[none] in place of energy: guarantee a cost below 1 / accuracy",
        "confidence": "[0.99] the probability with which that guarantee holds",
        "guarantee": "[ellipsoid] or outage, which is exact and takes less energy",
        "antenna_energy": "[no limit] the most pilot energy on an antenna",
        "peak": "[no limit] the largest magnitude of a pilot sample",
        "tx_weight": "[identity] the price of errors across the transmit antennas",
        "rx_weight": "[identity] the price of errors across the receive antennas",
        "weight": "[none] in place of those two, a weight on the whole error",
        "rule": "doubt allows for the estimate's error; paper takes the estimate as exact",
        "regime": "the SNR that the equalizer's design assumes: any, high or low",
    },
    "estimation and detection": {
        "mode": "equalize at the receiver, or precode at the transmitter",
        "estimator": "mvu (least squares), mmse, tracking, first_order (no prediction) or perfect. "
        "With users, tracking by default",
        "learn": "start without statistics, and learn them while running",
        "equalizer": "wiener, or per_sample, which ignores the noise's colour in time",
        "unbiased": "[for QAM] give each equalized stream unit gain",
        "precoder": "plain zero forcing, power_limited or regularized",
    },
    "motion": {
        "drift": "size of the channel's step from frame to frame, from 0 to 1",
        "drift_model": "stationary, random_walk or independent",
        "doppler": "[none] largest Doppler shift in cycles per frame; chooses Clarke fading",
        "speed_kmh": "[none] in place of doppler, with carrier_hz and sample_rate",
        "rice_db": "[none] Rice factor of a line of sight",
        "los_angle": "[45] degrees between the motion and the line of sight; 90 with a mean",
    },
    "OFDM": {
        "fft_size": "[a flat link] from 16 to 4096",
        "cyclic_prefix": "[fft_size / 4] in samples; by default 64 at most",
        "subcarriers": "[52 of 64] signed indices, as in [-26:-1,1:26]",
        "delay_spread": "[none] rms delay in samples; without it, paths fill the prefix",
        "profile": "[none] tdl-a to tdl-e, epa, eva, etu or exponential",
        "freq_cov": "[none] in place of those two, the correlation between subcarriers",
        "noise_spectrum": "[flat] noise power on each subcarrier, or interference(FIRST, LAST, DB)",
    },
    "several users": {
        "users": "[none] their number, or a list with the keys of each: [{tx_cov: 0.9}, {}]",
        "feedback_bits": "[unquantised] for each real number that a user sends back",
        "reference_length": "[16] symbols on which a user measures its gain; 2 with OFDM",
    },
    "feedback": {
        "lock_step": "wait for the feedback, so that a seed always gives the same result",
        "lag": "frames from an estimate to its use, in lock-step",
        "own_frame_csi": "[true] precode a frame from its own pilots, as the paper does; false "
        "over the air, with users, or without lock-step",
        "max_in_flight": "without lock-step, how many frames may await feedback; 0 sets no bound",
        "buffer_length": "[131072] samples in each buffer between blocks",
    },
    "files": {
        "channel_file": "[none] measured channels to replay, (frames, [K,] n_rx, n_tx)",
        "channel_axes": "[frames,rx,tx] the order of that file's axes",
        "normalize": "scale that file to the power of the statistics",
        "noise_file": "[none] a recording to replay as the noise",
        "version": "of the scenario file's format",
    },
    "radios": {
        "timing": "wire has perfect timing; air sends bursts, and allows the keys below",
        "sample_rate": "in Hz",
        "carrier_hz": "in Hz",
        "cfo": "carrier offset in cycles per symbol, or with OFDM in subcarriers",
        "delay": "before the first burst, in samples",
        "clock_ppm": "how much faster the receiver's sample clock runs",
        "radio": "a preset for the keys below: none, b210, pluto or hackrf",
        "crystal_ppm": "[the preset's] error of each end's crystal",
        "warmup_ppm": "[the preset's] rise of the carrier offset as the radios warm up",
        "phase_noise_deg": "[the preset's] rms phase noise of each oscillator",
        "leakage_db": "[the preset's] the transmitter's LO leakage, against the signal",
        "dc_db": "[the preset's] the receiver's DC offset, against the signal",
        "wander": "[the preset's] the part by which DC and leakage stray",
        "tx_image_db": "[the preset's] the transmitter's IQ imbalance, as its image's power",
        "rx_image_db": "[the preset's] the receiver's IQ imbalance, likewise",
        "droop_db": "[the preset's] loss of each end's filter at a quarter of the sample rate",
        "skew": "[the preset's] samples by which the last receive antenna lags the first",
        "spur_db": "[the preset's] a tone in the receiver, against the signal",
        "spur_frequency": "[0.1] of that tone, in cycles per sample",
        "adc_bits": "[the preset's] bits of I and of Q; 0 rounds nothing",
        "adc_level_db": "[the preset's] the signal's rms level against full scale",
    },
}


def key_help() -> str:
    lines = ["Give keys as key=value, or in a YAML file. Their defaults are in brackets."]
    for title, keys in GROUPS.items():
        lines += ["", f"{title}:"]
        for key, text in keys.items():
            default, _, meaning = text[1:].partition("] ")
            if not text.startswith("["):
                value, meaning = KEYS[key].default, text
                default = f"{value:g}" if isinstance(value, float) else str(value).lower()
            head = f"  {key} [{default}]".ljust(_INDENT - 1) + " "
            lines += textwrap.wrap(
                meaning, _WIDTH, initial_indent=head, subsequent_indent=" " * _INDENT
            )
    return "\n".join(lines)
