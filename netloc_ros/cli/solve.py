"""`netloc solve`: locate a static network."""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

from netloc_ros.cli import options
from netloc_ros.io.output import write_report
from netloc_ros.io.plots import check_plot, plot_network
from netloc_ros.io.recording import Recording
from netloc_ros.io.site_file import STARTS
from netloc_ros.io.tables import write_solution
from netloc_ros.network.solve import solve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("ranges", type=Path, help="a CSV file (a,b,range) or a bag")
    options.add_site_arguments(parser)
    options.add_output_arguments(parser)
    parser.add_argument("--init", choices=STARTS, help="how to start (default auto)")
    parser.add_argument("--no-covariance", action="store_true", help="leave covariances empty")


def run(arguments: argparse.Namespace) -> None:
    """Solve, and write what was asked for."""
    options.check_outputs(arguments, arguments.ranges)
    check_plot(arguments.plot)
    site = options.site_from(arguments, init=arguments.init)
    recording = Recording(arguments.ranges, site)
    ranges, carried = recording.pooled()
    site = replace(site, anchors={**carried, **site.anchors})
    solution = solve(ranges, site, covariance=not arguments.no_covariance)
    write_solution(arguments.output, solution.estimates)
    warnings = [*recording.warnings, *solution.warnings]
    counts = Counter(map(str, solution.estimates.status))
    if arguments.report:
        report = {"warnings": warnings, "cost": solution.cost, "iterations": solution.iterations}
        write_report(arguments.report, {**report, "status": counts, "drops": recording.drops})
    if arguments.plot:
        plot_network(arguments.plot, site, ranges, solution.estimates, solution.history)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
