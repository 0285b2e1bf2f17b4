"""The corrections that a setup states."""

import numpy as np

from modestir._arrays import Array
from modestir.model.curve import value_at
from modestir.setup import Setup


def stated_efficiency(setup: Setup, frequency: Array) -> Array:
    """The product of both antennas' efficiencies."""
    transmitting, receiving = setup.enclosure.antenna_pair
    return np.asarray(value_at(transmitting.efficiency, frequency) * value_at(receiving.efficiency, frequency))
