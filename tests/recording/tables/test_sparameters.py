import numpy as np
import pytest

from modestir import ModestirError
from tests.recording.samples import readings, touchstone_text


def test_ports_are_chosen_and_never_guessed(rng):
    data = touchstone_text(rng, 3, "RI", "GHz", 1).encode()
    with pytest.raises(ModestirError, match="--ports"):
        readings(data, "a.s3p")
    numbers = np.array(data.splitlines()[2].split()[1:], float).view(complex).reshape(3, 3)
    np.testing.assert_allclose(
        readings(data, "a.s3p", ports=(3, 2)).data[0, :, 0, 0], numbers[[1, 2, 2, 1], [2, 2, 1, 1]]
    )
