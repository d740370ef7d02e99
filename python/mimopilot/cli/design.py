import argparse
from typing import Any

from ..formats.files import check_writable
from ..formats.matrix_files import check_matrix_name, save_matrix
from ..scenario.building import scenario_from
from ..scenario.design_report import design_curves, design_report
from ..scenario.idle_keys import slips
from .common import budget_rows, print_json, print_table, print_warnings, shown
from .progress import elapsed_time
from .settings import Settings, add_output_arguments, add_scenario_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    drawn = ". With auto training, draw the rate against its amount instead"
    add_output_arguments(parser, "write the pilots as .npy, .mat or .csv", drawn)


def execute(arguments: argparse.Namespace) -> int:
    settings = Settings(arguments.settings)
    scenario = scenario_from(settings.values)
    if arguments.save:
        check_matrix_name(arguments.save)
        check_writable(arguments.save)
        settings.check_output("--save", arguments.save)
    curve = scenario.rate_curve
    plot = arguments.plot and not curve and settings.plotter(arguments.plot, scenario)
    print_warnings(slips([scenario], "design", list(settings.typed)))
    report = scenario.budget_report()
    if curve:
        report["expected_rate"] = float(curve.rate.max())
    if curve and arguments.plot:
        settings.check_plot(arguments.plot)
        from ..studies.plots import draw_training  # Matplotlib is an extra

        draw_training(arguments.plot, curve)
    if not (curve and scenario.users) or arguments.save:  # users have no one design to report
        with elapsed_time("designing"):
            pilots, found = design_report(scenario)
        report |= found
    if arguments.save:
        save_matrix(arguments.save, "pilots", pilots)
    if plot:
        plot(design_curves(scenario, pilots))
    if arguments.json:
        print_json(report)
        return 0
    rows = budget_rows(report)
    if curve:
        rows.append(("expected rate", f"{report['expected_rate']:.3g} bits per symbol"))
    print_table(rows + (_design_rows(report) if "method" in report else []))
    return 0


def _design_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    outage = "{outage:.3g} at accuracy {accuracy:.6g}: the chance of a cost above 1 / accuracy"
    return [
        ("objective", report["objective"]),
        ("method", report["method"]),
        ("energy", f"{report['energy']:.6g}"),
        ("expected cost", f"{report['expected_cost']:.6g}"),
        ("outage", outage.format(**report)),
        ("peak to average", f"{report['papr_db']:.2f} dB"),
        ("gain over white", shown(report["gain_over_white_db"], "{:.2f} dB in expected cost")),
    ]
