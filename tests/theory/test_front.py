"""Fronts measured in runs of the papers, and in made-up results whose speed is known."""

import functools
import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.special import k1

import epifront as ef
from epifront._theory.front import measure_front

EXAMPLES = Path(ef.__file__).parent / "examples"
TIMES = np.arange(0, 101.0, 5)


@functools.cache
def melnikova(b):
    return ef.simulate(ef.load(EXAMPLES / "melnikova-front.toml", set={"b": b}))


def made_up(arrival, space="grid", times=TIMES, infectious=None, **variables):
    """A result with these arrivals, as far as they fall within its times. NaN is outside the region."""
    total = 1 + times if infectious is None else infectious
    variables = {
        "arrival": arrival.where(arrival <= times[-1]),
        "population": (1 + 0 * arrival.clip(0, 1)).isel(run=0, missing_dims="ignore", drop=True),
        "total": (("time", "compartment"), total[:, None]),
    } | variables
    return xr.Dataset(variables, {"time": times, "compartment": ["I"]}, {"space": space, "infectious": '["I"]'})


def axis(name, low, high, step=1.0):
    centres = np.arange(low + step / 2, high, step)
    return xr.DataArray(centres, {name: centres})


def lagging(distance, lag):
    """The arrivals of X = 2 t − lag ln t."""
    t = np.linspace(lag / 2, 500, 20_000)
    return distance.copy(data=np.interp(distance, 2 * t - lag * np.log(t), t))


def scattered(kind, x, y, arrival, **variables):
    return made_up(
        xr.DataArray(arrival, dims=("run", kind)[-arrival.ndim :]),
        {"place": "places", "person": "people"}[kind],
        **{f"{kind}_x": (kind, x), f"{kind}_y": (kind, y), "outbreak_x": ("outbreak", [0.0])},
        outbreak_y=("outbreak", [0.0]),
        **variables,
    )


@pytest.mark.parametrize(
    ("b", "slope", "fit", "position"),
    [(0.5, 0.14008, 0.14145, 26.812), (0.8, 0.08730, 0.08947, 15.874)],
)
def test_melnikovas_slopes_and_fits(b, slope, fit, position):
    measure = functools.partial(measure_front, melnikova(b), decay=math.sqrt((1 - b) / 0.01))
    half, arrival = measure(name="I"), measure()
    assert (half.window_start, half.window_end, half.settled) == (100, 200, True)
    assert [half.slope, half.speed, half.position[-1]] == pytest.approx([slope, fit, position], rel=1.5e-3)
    assert f"where I first reaches {(1 - b) / 2:.2g}" in half.attrs["followed"]
    assert float(arrival.speed) == pytest.approx(fit, rel=1.5e-3)


def test_it_needs_no_fields_few_outputs_and_no_prediction(tmp_path):
    result = melnikova(0.5)
    bare = result.drop_vars(["S", "I"]).isel(time=[0, -1])
    assert float(measure_front(bare, decay=None).speed) == pytest.approx(0.141421, rel=2e-3)
    result.isel(time=slice(None, None, 50)).to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "result.nc", decode_timedelta=False) as lazy:
        assert float(measure_front(lazy, decay=None, level=0.25).slope) == pytest.approx(0.14008, rel=2e-3)


def test_razumovs_plane_pulse():
    """His kernel, summed along the front, is 2 |x| K₁(|x|). The pulse is stepped here, by Heun's method."""
    step, x, times = 0.25, axis("x", 0, 280, 0.25), np.arange(0, 401.0, 10)
    apart = np.maximum(np.abs(np.arange(-30, 30.1, step)), 1e-9)
    kernel = 0.04 * step * 2 * apart * k1(apart)

    def change(s, i):
        infections = s * np.convolve(i, kernel, "same")
        return np.array([-infections, infections - 0.1 * i])

    state, frames = np.array([1 - 0.1 * (x < 2), 0.1 * (x < 2)]), []
    for _ in times:
        frames.append(state[1])
        for _ in range(80):
            state = state + (change(*state) + change(*(state + change(*state) / 8))) / 16
    result = made_up(x * np.inf, times=times, I=(("time", "x"), frames))
    found = measure_front(result, decay=0.43766, name="I")
    assert (found.window_start, found.window_end) == (200, 400)
    assert [found.slope, found.speed] == pytest.approx([0.5502, 0.56150], rel=2e-3)


def test_a_round_front_in_two_dimensions():
    result = ef.simulate(EXAMPLES / "melnikova-plane.toml")
    for direction in (None, [1, 1], [-1, 2]):
        found = measure_front(result, decay=10, direction=direction)
        assert found.attrs["dimensions"] == 2
        assert found.slope < 0.197
        assert float(found.speed) == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize(
    ("distance", "dimensions"),
    [
        (lambda: axis("x", 0, 250), 1),
        (lambda: abs(axis("y", -250, 250)) + 0 * axis("x", 0, 300, 10), 1),
        (lambda: np.hypot(axis("x", 0, 250), axis("y", -2, 2)), 1),
        (lambda: axis("r", 0, 250), 2),
        (lambda: np.hypot(axis("x", -250, 250), axis("y", 0, 250)), 2),
        (lambda: np.hypot(np.hypot(axis("z", 0, 220, 4), axis("y", 0, 220, 4)), axis("x", 0, 220, 4)), 3),
    ],
)
def test_the_lag_follows_the_shape_of_the_front(distance, dimensions):
    found = measure_front(made_up(lagging(distance(), dimensions + 2)), decay=0.5)
    assert found.attrs["dimensions"] == dimensions
    assert float(found.speed) == pytest.approx(2, rel=2e-3)


def test_growth_without_limit_lags_less():
    result = made_up(lagging(axis("x", 0, 250), 1), infectious=np.exp(TIMES / 2))
    assert float(measure_front(result, decay=0.5).speed) == pytest.approx(2, rel=1e-4)


def test_a_lopsided_front_is_followed_where_it_is_fastest_until_it_meets_a_wall():
    result = made_up(np.hypot(axis("x", -200, 200), axis("y", -120, 120) / 2))
    fastest, across = measure_front(result, decay=None), measure_front(result, decay=None, direction=[-3, 0])
    assert [fastest.slope, across.slope] == pytest.approx([2, 1], rel=1e-3)
    assert (fastest.window_end < 60, across.window_end) == (True, 100)
    assert float(across.position.sel(time=80)) == pytest.approx(80, abs=0.01)


def test_the_window_ends_where_two_fronts_meet():
    x = axis("x", 0, 300)
    found = measure_front(made_up(np.minimum(x / 2, 10 + (300 - x) / 2)), decay=1)
    assert found.window_end < 80
    assert float(found.slope) == pytest.approx(2)


def test_a_focus_that_fades_gives_way_to_the_one_that_flares_up():
    x = axis("x", 0, 300)
    found = measure_front(made_up(np.minimum(4 * x, 20 + abs(x - 30) / 2)), decay=None)
    assert float(found.slope) == pytest.approx(2)


def test_dates_groups_and_a_late_outbreak():
    arrival = 20 + lagging(axis("x", 0, 250), 3) + xr.DataArray([3, 0], dims="group")
    result = made_up(arrival, infectious=1.0 * (TIMES >= 20))
    result["time"] = np.datetime64("2020-02-01") + TIMES.astype("timedelta64[D]")
    found = measure_front(result, decay=0.5)
    assert float(found.speed) == pytest.approx(2, rel=1e-3)
    assert found.position.sel(time="2020-02-06").isnull()


def test_a_bent_coast_and_an_island_do_not_slow_a_front_on_a_map():
    """Round half a ring, the shortest way keeps to the inner shore."""
    x, y = axis("x", -110, 110), axis("y", -110, 110)
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    arrival = (angle * 96 / 3).where((abs(radius - 100) < 4) & (angle > 0))
    arrival = arrival.where(radius > 30, np.inf)
    result = made_up(arrival, "map", outbreak_x=("outbreak", [100.0]), outbreak_y=("outbreak", [0.5]))
    found = measure_front(result, decay=None)
    assert float(found.speed) == pytest.approx(3, rel=0.02)
    assert found.speed.attrs["units"] == "km day-1"


def test_people_of_whom_some_escape_in_the_runs_that_take_off():
    random = np.random.default_rng(0)
    x, y = random.uniform(-150, 150, (2, 4000))
    arrival = np.hypot(x, y) / [[2], [50], [2]] + random.exponential(4, (3, 4000))
    arrival[random.random(arrival.shape) < 0.4] = np.inf
    result = scattered("person", x, y, arrival, died_out=("run", [0, 1, 0]))
    found = measure_front(result, decay=0.5)
    assert float(found.speed) == pytest.approx(2, rel=0.03)
    assert "2 runs that take off" in found.attrs["followed"]
    assert measure_front(result.assign(died_out=("run", [1, 1, 1])), decay=0.5) is None


def test_an_ensemble_that_kept_only_its_means():
    x = axis("x", 0, 300)
    result = made_up(x / 2, died_out=("run", [0, 1]), arrival_chance=0.5 * (x < 190) + 0.01 * (x < 200))
    assert float(measure_front(result.rename(arrival="arrival_mean"), decay=1).speed) == pytest.approx(2)


def test_walkers_count_where_they_fall_ill():
    x, y = np.random.default_rng(0).uniform(-150, 150, (2, 1000))
    now = {f"position_{name}": (("time", "person"), np.tile(at, (len(TIMES), 1))) for name, at in (("x", x), ("y", y))}
    result = scattered("person", x[::-1], y[::-1], np.hypot(x, y) / 2, **now)
    assert float(measure_front(result, decay=None).speed) == pytest.approx(2)


def test_places_in_one_direction():
    x, y = np.random.default_rng(0).uniform(-150, 150, (2, 500))
    result = scattered("place", x, y, np.hypot(x, y) / np.where(x > 0, 3, 1))
    assert [measure_front(result, decay=None, direction=[way, 0]).slope for way in (1, -1)] == pytest.approx([3, 1])


def test_where_there_is_no_front():
    x, (east, north, late) = axis("x", 0, 100), np.random.default_rng(0).uniform(0, 100, (3, 200))
    results = {
        "mixed": made_up(xr.DataArray(3.0), "mixed"),
        "no coordinates": made_up(xr.DataArray([1.0, 2.0], dims="place"), "places"),
        "never": made_up(x * np.inf),
        "everywhere at once": made_up(0 * x + 7),
        "nearly at once": made_up(50 + x / 100),
        "dying away": made_up(x, infectious=np.exp(-TIMES / 10)),
        "by leaps": scattered("place", east, north, late),
    }
    assert [name for name, result in results.items() if measure_front(result, decay=1) is not None] == []


def test_a_short_run_has_not_settled():
    result = made_up(axis("x", 0, 250) / 2)
    assert [bool(measure_front(result, decay=decay).settled) for decay in (1, 0.05)] == [True, False]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"name": "R"}, 'no field "R"'),
        ({"level": 0}, "level is 0"),
        ({"decay": -1}, "decay is -1"),
        ({"direction": [1, 0]}, "a number for each of x"),
    ],
)
def test_bad_input_is_refused(given, words):
    with pytest.raises(ef.InputError, match=words):
        measure_front(made_up(axis("x", 0, 100)), **{"decay": 1} | given)
