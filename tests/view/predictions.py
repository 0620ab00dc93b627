"""Made-up figures of theory."""

import numpy as np
import xarray as xr

ANALYSIS = {
    "r0": 2.5,
    "r0_formula": "beta/gamma",
    "start_number": 2.5,
    "doubling_time": 4.72,
    "final_size": 0.893,
    "endemic_level": None,
    "wave_speed": 2.0,
    "wave_direction": [0.7, -0.7],
    "front_width": 0.0,
    "length_unit": "km",
    "notes": ["A note."],
}


def with_theory(result):
    """The local number exceeds 1 where there are more people than the mean."""
    number = result.population / result.population.mean()
    return result.assign(
        local_number=number,
        local_speed=np.sqrt(number.where(number > 1) - 1),
        effective_number=("time", np.linspace(2.5, 0.5, result.sizes["time"])),
    )


def front_of(result):
    position = ("time", 1.9 * np.arange(result.sizes["time"]))
    figures = {"position": position, "slope": 1.9, "window_start": 20.0, "window_end": 40.0, "settled": False}
    return xr.Dataset(figures, {"time": result.time}, {"followed": "The front is the arrival."})
