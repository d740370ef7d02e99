import argparse
from pathlib import Path

from ..formats.files import check_writable
from ..formats.matrix_files import check_matrix_name, save_matrix
from ..scenario.building import scenario_from
from ..scenario.design_report import design_curves, design_report
from ..scenario.idle_keys import slips
from .common import print_json, print_table, print_warnings, shown
from .plot_option import add_plot_option, plotter
from .progress import elapsed_time
from .settings import Settings, add_scenario_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write the pilots as .npy, .mat or .csv"
    )
    add_plot_option(parser)


def execute(arguments: argparse.Namespace) -> int:
    settings = Settings(arguments.settings)
    scenario = scenario_from(settings.values)
    if arguments.save:
        check_matrix_name(arguments.save)
        check_writable(arguments.save)
        settings.check_output("--save", arguments.save)
    plot = arguments.plot and plotter(arguments.plot, settings, scenario)
    print_warnings(slips([scenario], "design", list(settings.typed)))
    with elapsed_time("designing"):
        pilots, report = design_report(scenario)
    if arguments.save:
        save_matrix(arguments.save, "pilots", pilots)
    if plot:
        plot(design_curves(scenario, pilots))
    if arguments.json:
        print_json(report)
        return 0
    outage = "{outage:.3g} at accuracy {accuracy:.6g}: the chance of a cost above 1 / accuracy"
    print_table(
        [
            ("objective", report["objective"]),
            ("method", report["method"]),
            ("energy", f"{report['energy']:.6g}"),
            ("expected cost", f"{report['expected_cost']:.6g}"),
            ("outage", outage.format(**report)),
            ("peak to average", f"{report['papr_db']:.2f} dB"),
            ("gain over white", shown(report["gain_over_white_db"], "{:.2f} dB in expected cost")),
        ]
    )
    return 0
