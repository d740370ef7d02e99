import argparse
from typing import Any

from ..formats.files import check_writable
from ..scenario.building import scenario_from
from ..scenario.idle_keys import slips
from ..scenario.results import SAVED_AS, Recording
from .common import budget_rows, logs_to_stderr, print_json, print_table, print_warnings, shown
from .progress import progress_bar
from .settings import Settings, add_output_arguments, add_scenario_arguments

_ROWS = {
    "nmse_db": ("channel NMSE", "{:.2f} dB"),
    "symbol_mse_db": ("symbol MSE", "{:.2f} dB"),
    "ber": ("BER", "{:.3g}"),
    "csi_age": ("CSI age", "{:.3g} frames"),
    "doppler": ("Doppler found", "{:.2g} cycles per frame"),
    "tx_power_db": ("power sent", "{:.2f} dB"),
    "capacity": ("capacity", "{:.3g} bits per sample"),
    "per": ("packet errors", "{:.3g}"),
    "goodput": ("goodput", "{:.3g} bits per sample"),
}
_USER_COLUMNS = {
    "served_frames": ("served", "{} frames"),
    "sinr_db": ("SINR", "{:.1f} dB"),
    "rate": ("rate", "{:.2f} bits"),
    "ber": ("BER", "{:.3g}"),
    "per": ("PER", "{:.3g}"),
    "goodput": ("goodput", "{:.3g}"),
    "feedback_bits_per_frame": ("feedback", "{:.7g} bits per frame"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add_output_arguments(parser, "keep every frame, as .npz or .mat")


def execute(arguments: argparse.Namespace) -> int:
    settings = Settings(arguments.settings)
    scenario = scenario_from(settings.values)
    if arguments.save:
        if arguments.save.suffix.lower() not in SAVED_AS:
            raise ValueError(f"--save must name an .npz or .mat file, not {arguments.save}")
        check_writable(arguments.save)
        settings.check_output("--save", arguments.save)
    plot = arguments.plot and settings.plotter(arguments.plot, scenario)
    recording = Recording(scenario) if arguments.save or plot else None
    print_warnings(slips([scenario], "flowgraph"))
    from ..scenario.flowgraph import ScenarioFlowgraph  # the rest needs no GNU Radio

    with logs_to_stderr(), progress_bar(scenario.frames, "frame") as bar:
        flowgraph = ScenarioFlowgraph(scenario, recording)
        report = flowgraph.measure(lambda frames: bar.update(frames - bar.n))
    try:
        if recording and arguments.save:
            recording.save(arguments.save, report["frames"])
        if recording and plot:
            plot(recording.curves())
    finally:  # a full disk does not cost the figures too
        (print_json if arguments.json else _print_tables)(report)
    return 130 if report["interrupted"] else 0


def _print_tables(report: dict[str, Any]) -> None:
    frames = "{frames} in {seconds:.1f} s, {lost_frames} lost".format(**report)
    rows = [("frames", f"{frames}, interrupted" if report["interrupted"] else frames)]
    rows += [(name, shown(report[k], form)) for k, (name, form) in _ROWS.items() if k in report]
    print_table(rows + budget_rows(report))
    if report.get("users"):
        print()
        print_table(_user_rows(report))


def _user_rows(report: dict[str, Any]) -> list[list[str]]:
    columns = {key: column for key, column in _USER_COLUMNS.items() if key in report["users"][0]}
    rows = [*enumerate(report["users"]), ("all", report | {"rate": report["sum_rate"]})]
    return [["user", *(title for title, _ in columns.values())]] + [
        [str(name), *(shown(figures.get(key), form) for key, (_, form) in columns.items())]
        for name, figures in rows
    ]
