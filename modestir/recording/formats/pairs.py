"""S-parameters as text formats write them: pairs of numbers, named by their ports."""

import numpy as np

from modestir._arrays import Array


def complex_of(pairs: Array, form: str) -> Array:
    """A complex column for each two of `pairs`. `form` is "ri", or "ma" or "db" with angles in degrees."""
    if form == "ri":
        return np.ascontiguousarray(pairs).view(complex)
    size = pairs[:, 0::2]
    degrees = pairs[:, 1::2]
    with np.errstate(all="ignore"):
        magnitude = 10 ** (size / 20) if form == "db" else size
        return np.asarray(magnitude * np.exp(1j * np.radians(degrees)))


def parameter_name(receiving: int, sending: int, *, ports: int) -> str:
    between = "_" if ports > 9 else ""  # S1_11 and S11_1 would both be S111
    return f"S{receiving}{between}{sending}"
