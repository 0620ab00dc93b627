"""The highest memory of two large runs with default settings and daily output, each in a new process."""

from harness.solvers import Solver, once
from harness.tables import figure, table, verdict
from workloads import w5, w6


def _rows(options):
    italy, people = Solver("Italy", w6.__name__, settings={"fields": True}), Solver("People", w5.__name__)
    for name, solver, case, most in (
        ("Italy at 1 km for a year", italy, w6.DEMO | {"spacing": 10 if options.small else 1, "end": 365}, 2),
        ("W5 with a million people", people, w5.case(False, 10_000 if options.small else 1_000_000), 1),
    ):
        run = once(solver, case)
        yield [name, figure(run.seconds), figure(run.peak / 1e9), str(most), verdict(run.peak <= most * 1e9)]


def measure(options):
    table("Memory", ("Run", "Seconds, with any compiling", "GB", "At most", "Verdict"), _rows(options))
