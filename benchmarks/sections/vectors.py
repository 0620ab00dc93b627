"""The share of packed instructions in the kernels' loops, for this processor and for a generic one of its family."""

import importlib
import re
import tempfile

from harness.solvers import Process, Solver, remembered
from harness.tables import figure, table, verdict

from epifront._native import machine_code

_X86 = r"\s*v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)"
_ARM = r"\s*f(?:add|sub|n?mul|div|sqrt|min|max|ml[as]|n?m(?:add|sub))(?:nm)?"
_PACKED = re.compile(rf"{_X86}pd\s|{_ARM}(?:\.2d\s|\s+[vz]\d)")
_SCALAR = re.compile(rf"{_X86}sd\s|{_ARM}\s+d\d")
_LABEL = re.compile(r"\.?LBB\d+_\d+")


def in_inner_loops(assembly):
    """The lines from a label to a jump back to it, where no other such stretch lies within."""
    lines, labels, last_end = assembly.splitlines(), {}, -1
    for number, line in enumerate(lines):
        if not (label := _LABEL.search(line)):
            continue
        if line.startswith(label[0]):
            labels[label[0]] = number
        elif (start := labels.get(label[0], -1)) > last_end and not line.lstrip().startswith("."):
            yield from lines[start:number]
            last_end = number


def prepare(case, workload):
    """Only what is compiled can be seen, so the cache must be empty."""
    solve, inspected = importlib.import_module(workload).prepare(case), []

    def inspect_then_solve():
        if inspected:
            return solve()
        standing_alone, modules = machine_code._standing_alone, []
        machine_code._standing_alone = lambda module: modules.append(standing_alone(module).clone()) or module
        solve()
        inspected.extend(list(in_inner_loops(machine_code._machine().emit_assembly(each))) for each in modules)
        counts = [[sum(bool(kind.match(line)) for line in own) for kind in (_PACKED, _SCALAR)] for own in inspected]
        packed = "".join(line for own in inspected for line in own if _PACKED.match(line))
        return {"counts": counts, "registers": next((name for name in ("zmm", "ymm", "xmm") if name in packed), "")}

    return inspect_then_solve


def _rows(name, options):
    workload = importlib.import_module(f"workloads.{name.lower()}")
    case = workload.case(options.small)
    reference = remembered(workload.REFERENCE, case)
    for processor, variables in (("this one", {}), ("generic", {"NUMBA_CPU_NAME": "generic"})):
        with tempfile.TemporaryDirectory() as cache:
            variables = variables | {"EPIFRONT_CACHE": cache, "EPIFRONT_THREADS": "1"}
            solver = Solver(name, __name__, settings={"workload": workload.__name__}, variables=variables)
            with Process(solver, case) as process:
                found, warm = process.run().answer, process.run()
        packed, scalar = map(sum, zip(*found["counts"], strict=True))
        kernels = [own / (own + other) for own, other in found["counts"] if own + other]
        yield [
            name,
            processor,
            f"{sum(share >= 0.5 for share in kernels)} of {len(kernels)}",
            f"{packed:,} of {packed + scalar:,}",
            f"{packed / max(1, packed + scalar):.0%}",
            found["registers"],
            figure(warm.seconds),
            verdict(workload.error(warm.answer, reference) <= workload.ALLOWED),
        ]


def measure(options):
    header = "Workload", "Processor", "Kernels mostly packed", "Packed", "Share", "Widest", "Seconds", "Accuracy"
    names = options.workloads or ["W1", "W2", "W3", "W4", "W5", "W6"]
    table("Arithmetic instructions in inner loops", header, (row for name in names for row in _rows(name, options)))
    print("\nInstructions are counted as they stand in the code, not as they run. The seconds are on one thread.")
