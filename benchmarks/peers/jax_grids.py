"""A Laplacian and a convolution in JAX."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.fft import next_fast_len

jax.config.update("jax_enable_x64", True)


def five_point(field):
    """Between closed walls."""
    ghosted = jnp.pad(field, 1, mode="edge")
    return ghosted[2:, 1:-1] + ghosted[:-2, 1:-1] + ghosted[1:-1, 2:] + ghosted[1:-1, :-2] - 4 * field


def convolving(cells, weights):
    """The kernel is transformed once, and the field is padded only by its reach."""
    reach = len(weights) // 2
    size = next_fast_len(max(cells + reach, len(weights)), real=True)
    centred = np.roll(np.pad(weights, (0, size - len(weights))), (-reach, -reach), (0, 1))
    spectrum = np.fft.rfft2(centred).real
    return lambda field: jnp.fft.irfft2(jnp.fft.rfft2(field, (size, size)) * spectrum, (size, size))[:cells, :cells]
