"""CPU time and memory at the usual size of a job and at ten times that: python benchmarks/scaling.py [NAME...]

Each is measured in a process of its own, on one thread, and with nothing compiled but a plain SIR model. Memory is what
the process's peak gains. It needs fork, so Linux or macOS.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import epifront
from epifront._data.counts import read_counts

SIR = {
    "model": {"preset": "sir"},
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "space": {"population": 1e5},
    "initial": {"I": 100},
    "time": {"end": 200},
}
FLOWS = {"infection": "S -> I: beta * prevalence(I)", "recovery": "I -> R: gamma"}


def text(count):
    """Places that are listed in the scenario's file, each with its people."""
    lines = ['model.preset = "sir"', "parameters = { beta = 0.3, gamma = 0.1 }", "initial.I = 1", "time.end = 200"]
    lines += ["[space]", 'kind = "places"', f"names = {[f'place {k}' for k in range(count)]}", "[space.population]"]
    Path("a.toml").write_text("\n".join(lines + [f'"place {k}" = {1000 + k}' for k in range(count)]))
    return lambda: epifront.check("a.toml")


def parameters(count):
    more = {f"p{k}": f"gamma * {k} + p{k // 2}" if k else 1 for k in range(count)}
    return lambda: epifront.simulate(SIR | {"parameters": SIR["parameters"] | more})


def flows(count):
    more = {f"f{k}": f"{f'R{k // 2}' if k > 1 else 'R'} -> R{k // 2 + 1}: {0.1 + k / 1000}" for k in range(count - 2)}
    return lambda: epifront.simulate(SIR | {"model": {"flows": FLOWS | more}})


def interventions(count):
    starts = np.linspace(10, 150, count).tolist()
    measures = [{"start": t, "end": t + 100 / count, "scale": {"beta": 0.9}} for t in starts]
    return lambda: epifront.simulate(SIR | {"interventions": measures})


def rows(count):
    days = np.datetime64("2020-01-01") + np.arange(500)
    lines = [f"{days[k % 500]},place {k // 500},{k % 97}" for k in range(count)]
    Path("a.csv").write_text("\n".join(["date,location,value", *lines]))
    return lambda: read_counts(Path("a.csv"), by=["location"])


def sites(count):
    space = {"kind": "grid", "x": [0, count / 100], "y": [0, 100], "cell_size": 1, "population": 100}
    scenario = SIR | {"space": space, "movement": {"diffusion": 0.1}, "initial": {"I": "x < 5"}}
    epifront.simulate(scenario | {"space": space | {"x": [0, 10]}, "time": {"end": 2}})
    return lambda: epifront.simulate(scenario | {"time": {"end": 50, "every": 10}})


def outputs(count):
    return lambda: epifront.simulate(SIR | {"time": {"end": 200, "every": 200 / count}}, path="result.nc")


def runs(count):
    epifront.simulate(SIR | {"solver": {"stochastic": True, "runs": 2}})
    return lambda: epifront.simulate(SIR | {"solver": {"stochastic": True, "runs": count}})


USUAL = {
    text: 3000,
    parameters: 1000,
    flows: 10,
    interventions: 30,
    rows: 50_000,
    sites: 10_000,
    outputs: 2000,
    runs: 500,
}


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(job, count):
    epifront.simulate(SIR)
    work = job(count)
    before, start = peak(), time.process_time()
    work()
    return time.process_time() - start, (peak() - before) / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore", epifront.ResultWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ |= {"EPIFRONT_THREADS": "1", "EPIFRONT_CACHE": folder}
        epifront.simulate(SIR, path="result.nc")
        for job, usual in USUAL.items():
            if job.__name__ in sys.argv[1:] or not sys.argv[1:]:
                with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
                    small, large = pool.starmap(measure, [(job, usual), (job, 10 * usual)], chunksize=1)
                times = f"{small[0]:.2f} s and {large[0]:.2f} s (×{large[0] / small[0]:.1f})"
                print(
                    f"{job.__name__}, {usual:,} and {10 * usual:,}: {times}, {small[1]:.0f} MB and {large[1]:.0f} MB",
                    flush=True,
                )
