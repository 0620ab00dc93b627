import json
import warnings

import xarray as xr

import epifront

TOWNS = """
[model]
preset = "sir"
[parameters]
r0 = 2.5
infectious_period = 4
[space]
kind = "places"
table = "towns.csv"
[contact]
kind = "kernel"
shape = "gaussian"
length = 2
[[outbreaks]]
at = "t0"
count = 3
[time]
end = 20
every = 2
[solver]
stochastic = true
runs = 320
"""


def write_towns(folder):
    rows = [f"t{number},{number},0,{100 + number}" for number in range(25)]
    (folder / "towns.csv").write_text("\n".join(["id,x,y,population", *rows]))
    (folder / "towns.toml").write_text(TOWNS)
    return folder / "towns.toml"


def simulate(scenario, **options):
    with warnings.catch_warnings(action="ignore", category=epifront.ResultWarning):
        return epifront.simulate(scenario, **options)


def assert_same(first, second):
    xr.testing.assert_identical(first.load(), second.load())


def warnings_of(result):
    return json.loads(result.attrs["warnings"])


def stopping_at(share, task="Running"):
    """A progress that is Ctrl-C."""

    def progress(doing, done):
        if doing == task and done >= share:
            raise KeyboardInterrupt

    return progress
