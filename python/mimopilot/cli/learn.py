import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..formats.files import check_not_input, check_writable, together
from ..formats.iq_files import files_behind, read_noise
from ..formats.matrix_files import axis_order, read_array, read_channels
from ..formats.soundings import journal_of, read_sounding
from ..model.band_learning import likely_grid
from ..model.learning import learn_link
from ..model.link import channel_power, modes_of, noise_power
from ..scenario.band import GRID_KEYS, frames_over_band, grid_of, noise_over_band, over_band
from ..scenario.files import arrays_beside, write_link
from ..scenario.matrices import with_sounded_grid
from ..scenario.reading import read_value
from ..support.linalg import powers, to_db
from .common import print_json, print_table, print_warnings, shown
from .progress import elapsed_time

_OTHER_GAIN_DB, _OTHER_UNITS_DB = 6, 30
_STATIC = 0.95  # the part of the power in the mean


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = "a sounding from a CSI Sink, or an array file, (frames, [subcarriers,] n_rx, n_tx)"
    add("channels", nargs="?", type=Path, metavar="CHANNELS", help=about)
    about = "arrays, raw samples or SigMF: one file, or one per antenna; give it after CHANNELS"
    add("--noise", nargs="+", type=Path, metavar="FILE", help=about)
    add("--out", type=Path, required=True, metavar="LINK.yml", help="the scenario to write")
    about = "antennas interleaved in each raw file"
    add("--interleaved", type=int, default=1, metavar="N", help=about)
    about = "of raw files: fc32 (the default), sc16, sc8, fc64, or a SigMF type such as cu8"
    add("--sample-format", default="fc32", metavar="TYPE", help=about)
    add("--pilots", type=Path, metavar="FILE", help="the pilots, if the channels are MVU estimates")
    add("--pilot-length", type=int, metavar="B", help="n_tx + 2 by default")
    add("--n-tx", type=int, metavar="N", help="transmit antennas, if there are no channels")
    add("--channel-axes", metavar="ORDER", help="such as rx,tx,frames")
    add("--fft-size", metavar="N", help="of a wideband link")
    add("--cyclic-prefix", metavar="N", help="in samples, as in a scenario")
    add("--subcarriers", metavar="LIST", help="such as '[-26:-1,1:26]', or a file")
    add("--clusters", action="store_true", help="give each delay its own directions")
    add("--json", action="store_true", help="print the result as JSON")


def execute(arguments: argparse.Namespace) -> int:
    check_writable(arguments.out)
    given = filter(None, [arguments.channels, arguments.pilots, *(arguments.noise or [])])
    inputs = [file for path in given for file in files_behind(path)]
    inputs += [journal_of(arguments.channels)] if arguments.channels else []
    keys = {key: read_value(key, getattr(arguments, key), Path()) for key in GRID_KEYS}
    inputs += files_behind(keys["subcarriers"]) if isinstance(keys["subcarriers"], Path) else []
    check_not_input("--out", arguments.out, inputs)
    axes = arguments.channel_axes and axis_order(arguments.channel_axes)
    channels, length = None, arguments.pilot_length
    if sounding := arguments.channels and read_sounding(arguments.channels):
        channels, keys = sounding.channels, with_sounded_grid(keys, sounding)
        length = sounding.pilot_length if length is None and not arguments.pilots else length
    elif arguments.channels:
        channels = read_channels(arguments.channels, axes)
    if keys["fft_size"] is None and channels is not None and channels.ndim == 4:
        _assume_grid(keys, channels.shape[1])
    grid = grid_of(keys)
    raw = arguments.interleaved, arguments.sample_format
    noise = arguments.noise and read_noise(arguments.noise, *raw)
    if sounding and noise is not None:
        noise = noise / sounding.unit
    pilots = arguments.pilots and read_array(arguments.pilots, "pilots")
    if grid:
        check_not_input("--out", arrays_beside(arguments.out), inputs)
        keys["subcarriers"] = grid.subcarriers
        if channels is not None:
            channels = frames_over_band(channels, grid)
            if pilots is not None:
                pilots = over_band("pilots", pilots, grid, channels.shape[-1])
        if noise is not None:
            noise = noise_over_band(noise, grid)
    with elapsed_time("learning"):
        link, channel_misfit, noise_misfit = learn_link(
            channels, noise, pilot_length=length, pilots=pilots, n_tx=arguments.n_tx, ofdm=grid,
            clusters=arguments.clusters,
        )  # fmt: skip
    sizes = {"n_tx": link.n_tx, "n_rx": link.n_rx, "pilot_length": link.pilot_length}
    gain, floor = channel_power(link), noise_power(link)
    steady = float(powers(link.mean).mean()) / (gain or 1)
    if channels is not None:
        print_warnings(_doubts(gain / floor, floor, steady, bool(sounding), noise is not None))
    rows = [
        ("link", f"{link.n_tx} tx, {link.n_rx} rx, {link.pilot_length} pilots"),
        ("power", f"{gain:.3g} in the channel, {floor:.3g} in the noise"),
        ("gain", f"{to_db(max(gain / floor, 1e-30)):.1f} dB over the noise, {steady:.0%} static"),
        ("channel misfit", shown(channel_misfit, "{:.1%}")),
        ("noise misfit", shown(noise_misfit, "{:.1%}")),
    ]
    if taps := modes_of(link).taps:
        sizes |= {"subcarriers": len(link.mean), "taps": len(taps.powers), "rank": taps.size}
        band = "{subcarriers} subcarriers, {taps} taps, rank {rank}".format(**sizes)
        rows.insert(1, ("band", band))
    stated = {key: value for key, value in keys.items() if value is not None}
    with together():  # a wideband link takes two files
        write_link(arguments.out, link, "\n".join(map(": ".join, rows)), stated)
    if arguments.json:
        misfits = {"channel_misfit": channel_misfit, "noise_misfit": noise_misfit}
        print_json(sizes | {"channel_power": gain, "noise_power": floor} | misfits)
    else:
        print_table(rows)
    return 0


def _doubts(
    ratio: float, floor: float, steady: float, is_sounding: bool, has_noise: bool
) -> Iterator[str]:
    if is_sounding and abs(to_db(floor)) > _OTHER_GAIN_DB:
        yield (
            f"--noise lies {to_db(floor):+.0f} dB from the noise during the sounding: record both "
            "with the same gain and sample rate, or leave it out"
        )
    elif has_noise and not is_sounding and ratio and abs(to_db(ratio)) > _OTHER_UNITS_DB:
        yield (
            f"the channels lie {to_db(ratio):+.0f} dB from the noise, so they may be in other "
            "units. A Receiver scales its estimates: record them with a CSI Sink, which notes how"
        )
    if steady > _STATIC:
        yield (
            "the channel hardly changes, so the statistics hold only while nothing moves: "
            "move the antennas during the measurement"
        )


def _assume_grid(keys: dict[str, Any], count: int) -> None:
    if keys["subcarriers"] is None:
        grid = likely_grid(count)
        keys["fft_size"], keys["subcarriers"] = grid.fft_size, grid.subcarriers
        span = f"{grid.subcarriers[0]} to {grid.subcarriers[-1]} of {grid.fft_size}"
        cure = "if not, give --fft-size and --subcarriers"
        print_warnings([f"the subcarriers are taken as {span}: {cure}"])
