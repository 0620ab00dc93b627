"""Arrays as short text, which ``page/unpack.js`` reads."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

NEGLIGIBLE = 1e-9
"""In an animation, values below this share of the largest are shown as 0."""


def pack(frames: np.ndarray, bits: int = 23) -> dict[str, Any]:
    """Rows of single-precision numbers, rounded to ``bits`` binary places.

    The bits of a float, read as an integer, grow like its logarithm. An epidemic grows and fades exponentially, so
    their second difference from row to row is small. Each byte of that is stored with its like, and deflated.
    """
    rows = np.atleast_2d(frames)
    with np.errstate(over="ignore"):
        codes = np.ascontiguousarray(rows, dtype="<f4").view("<u4")
    dropped = 23 - bits
    steps = ((codes + (1 << dropped >> 1)) >> dropped).view("<i4")
    for _ in range(2):
        steps[1:] = steps[1:] - steps[:-1]
    folded = (steps << 1) ^ (steps >> 31)  # small numbers of either sign get high bytes of 0
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = folded.reshape(-1).view(np.uint8).reshape(-1, 4).T
    data = b"".join(deflater.compress(plane.tobytes()) for plane in planes) + deflater.flush()
    return {
        "rows": rows.shape[0],
        "columns": rows.shape[1],
        "dropped": dropped,
        "data": base64.b64encode(data).decode(),
    }


def without_negligible(frames: np.ndarray) -> np.ndarray:
    """The tail ahead of a front would otherwise take most of the room."""
    sizes = np.abs(frames)
    return np.where(sizes < NEGLIGIBLE * np.nanmax(sizes, initial=0), 0, frames)
