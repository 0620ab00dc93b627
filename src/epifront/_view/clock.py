"""A result's times, as days and as dates."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from xarray import Dataset

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # whatever the locale


@dataclass(frozen=True)
class Clock:
    """``t`` is the time of each output in days; ``start`` is the date of t = 0, if the scenario has dates."""

    t: np.ndarray
    start: datetime | None

    @classmethod
    def of(cls, result: Dataset) -> Clock:
        times = result["time"].values
        if times.dtype.kind != "M":
            return cls(times.astype(float), None)
        return cls((times - times[0]) / np.timedelta64(1, "D"), times[0].astype("datetime64[us]").item())

    @property
    def whole_days(self) -> bool:
        return bool(np.allclose(self.t, np.round(self.t), rtol=0, atol=1e-6))

    def moment(self, t: float) -> datetime | None:
        return self.start + timedelta(seconds=round(t * 86400)) if self.start else None

    def label(self, t: float) -> str:
        """``3 Mar 2020``, with the hour if outputs fall within days; without dates, ``day 31.5``."""
        if (moment := self.moment(t)) is None:
            return f"day {t:.{max(4, len(str(int(abs(t)))) + 1)}g}"
        day = f"{moment.day} {MONTHS[moment.month - 1]} {moment.year}"
        return day if self.whole_days else f"{day} {moment:%H:%M}"

    def nearest(self, t: float) -> int:
        """The index of the output that is closest to ``t``."""
        return int(np.abs(self.t - t).argmin())
