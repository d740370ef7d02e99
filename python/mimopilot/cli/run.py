import argparse
from pathlib import Path
from typing import Any

from ..formats.files import check_writable
from ..scenario.building import scenario_from
from ..scenario.idle_keys import slips
from ..scenario.results import SAVED_AS, Recording
from .common import budget_rows, logs_to_stderr, print_json, print_table, print_warnings, shown
from .plot_option import add_plot_option, plotter
from .progress import progress_bar
from .settings import Settings, add_scenario_arguments

_USER_COLUMNS = {
    "served_frames": ("served", "{} frames"),
    "sinr_db": ("SINR", "{:.1f} dB"),
    "rate": ("rate", "{:.2f} bits"),
    "ber": ("BER", "{:.3g}"),
    "per": ("PER", "{:.3g}"),
    "goodput": ("goodput", "{:.3g}"),
    "feedback_bits_per_frame": ("feedback", "{:.4g} bits per frame"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="keep every frame, as .npz or .mat"
    )
    add_plot_option(parser)


def execute(arguments: argparse.Namespace) -> int:
    settings = Settings(arguments.settings)
    scenario = scenario_from(settings.values)
    if arguments.save:
        if arguments.save.suffix.lower() not in SAVED_AS:
            raise ValueError(f"--save must name an .npz or .mat file, not {arguments.save}")
        check_writable(arguments.save)
        settings.check_output("--save", arguments.save)
    plot = arguments.plot and plotter(arguments.plot, settings, scenario)
    recording = Recording(scenario) if arguments.save or plot else None
    print_warnings(slips([scenario], "flowgraph"))
    from ..scenario.flowgraph import ScenarioFlowgraph  # the rest needs no GNU Radio

    with logs_to_stderr(), progress_bar(scenario.frames, "frame") as bar:
        report = ScenarioFlowgraph(scenario, recording).measure(
            lambda frames: bar.update(frames - bar.n)
        )
    try:
        if recording and arguments.save:
            recording.save(arguments.save, report["frames"])
        if recording and plot:
            plot(recording.curves())
    finally:  # a full disk does not cost the figures too
        _print_report(report, arguments.json)
    return 130 if report["interrupted"] else 0


def _print_report(report: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(report)
    else:
        ending = ", interrupted" if report["interrupted"] else ""
        print_table(
            [
                (
                    "frames",
                    "{frames} in {seconds:.1f} s, {lost_frames} lost".format(**report) + ending,
                ),
                ("channel NMSE", shown(report["nmse_db"], "{:.2f} dB")),
                ("symbol MSE", shown(report["symbol_mse_db"], "{:.2f} dB")),
                ("BER", shown(report["ber"], "{:.3g}")),
                ("CSI age", shown(report["csi_age"], "{:.3g} frames")),
                ("Doppler found", shown(report["doppler"], "{:.2g} cycles per frame")),
                ("power sent", shown(report["tx_power_db"], "{:.2f} dB")),
                ("capacity", shown(report["capacity"], "{:.3g} bits per sample")),
                *_packet_rows(report),
                *budget_rows(report),
            ]
        )
        if report.get("users"):
            print()
            print_table(_user_rows(report))


def _packet_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    if "per" not in report:
        return []
    goodput = shown(report["goodput"], "{:.3g} bits per sample")
    return [("packet errors", shown(report["per"], "{:.3g}")), ("goodput", goodput)]


def _user_rows(report: dict[str, Any]) -> list[list[str]]:
    columns = {key: column for key, column in _USER_COLUMNS.items() if key in report["users"][0]}
    rows = [*enumerate(report["users"]), ("all", report | {"rate": report["sum_rate"]})]
    return [["user", *(title for title, _ in columns.values())]] + [
        [str(name), *(shown(figures.get(key), form) for key, (_, form) in columns.items())]
        for name, figures in rows
    ]
