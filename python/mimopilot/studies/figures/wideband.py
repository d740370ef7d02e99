"""The goodput of a precoded OFDM link, with few pilot symbols and with many."""

from .chart import Chart, swept_panels

_LINK = {"n_tx": 8, "n_rx": 2, "tx_cov": "0.9@0.5", "fft_size": 64, "delay_spread": 1.5}
_LINK |= {"mode": "precode", "precoder": "regularized", "drift": 0.03, "code_rate": "auto"}
_BUDGET = {"power_db": 15, "frame_length": 14, "pilot_boost_db": "auto"}
_RIVAL = "white, MMSE"
_SCHEMES = {
    "perfect knowledge": {"estimator": "perfect"},
    "for the rate, tracking": {"pilots": "rate", "estimator": "tracking"},
    "white, tracking": {"pilots": "white", "estimator": "tracking"},
    "for the rate, MMSE": {"pilots": "rate"},
    _RIVAL: {"pilots": "white"},
    "eigenbeams, MMSE": {"pilots": "eigenbeams"},
    "comb, least squares": {"pilots": "comb", "estimator": "mvu"},
}


def wideband(runs: int) -> Chart:
    lengths, runs, frames = ((1, 2, 4), 8, 15) if runs > 100 else ((1,), 1, 10)
    keys = _LINK | _BUDGET | {"frames": frames}
    panels = swept_panels(keys, _SCHEMES, runs, _RIVAL, "pilot symbols", {"pilot_length": lengths})
    return Chart("An 8x2 OFDM link on a fair budget, with frames of 14 symbols", panels)
