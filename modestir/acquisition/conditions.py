"""What all the steps of a session have in common: frequencies, level, positions and the theory."""

from functools import cached_property

import numpy as np

from modestir._arrays import Array, to_dbm
from modestir._errors import refusal
from modestir._messages import command
from modestir.acquisition.roles import Sweep
from modestir.model import Prediction, predict
from modestir.model.curve import value_at
from modestir.setup import Setup
from modestir.setup.bench import InstrumentSection, StirrerSection

_PASSES = (0, 4, 2, 6, 1, 5, 3, 7)  # each pass falls midway between those before it
_MIN_PASS = 12  # positions; fewer give no interval worth stopping on


class Conditions:
    def __init__(self, setup: Setup) -> None:
        if setup.measurement is None or not setup.cavity:
            advice = command("init") + " writes an example."
            raise refusal("no_measurement", "a session needs [cavity] and [measurement] in the setup.", advice)
        self.setup = setup
        self.measurement = setup.measurement
        self.frequency = np.array(self.measurement.frequencies)
        self.level_dbm = round(float(to_dbm(self.measurement.power)), 2)

    def narrowed(self, frequency: Array, positions: int) -> "Conditions":
        """For a step that has frequencies and positions of its own."""
        changes = {"frequencies": tuple(frequency.tolist()), "positions": positions}
        return Conditions(self.setup.model_copy(update={"measurement": self.measurement.model_copy(update=changes)}))

    @cached_property
    def amplifier_db(self) -> float:
        """Its highest gain at the session's frequencies; 0 if there is none."""
        return float(np.max(value_at(self.setup.path.amplifier_db, self.frequency)))

    def config(self, role: str) -> InstrumentSection:
        config: InstrumentSection = getattr(self.setup.instruments, role)
        return config

    def stirrer(self, role: str) -> StirrerSection:
        config: StirrerSection = getattr(self.setup.instruments, role)
        return config

    @cached_property
    def theory(self) -> Prediction | None:
        """At the session's frequencies. None without the walls' conductivity."""
        return predict(self.setup.enclosure, self.frequency) if self.setup.has_theory else None

    @property
    def sweep(self) -> Sweep:
        """The frequencies and the level, as a network analyser takes them."""
        f = self.frequency
        return Sweep(f[0], f[-1], f.size, self.measurement.bandwidth, self.level_dbm)

    @cached_property
    def passes(self) -> list[list[int]]:
        """The positions in the order of measuring: one pass, or with a target up to eight interleaved ones."""
        count = self._number_of_passes()
        firsts = [first * count // len(_PASSES) for first in _PASSES[:count]]
        return [list(range(first, self.measurement.positions, count)) for first in firsts]

    def _number_of_passes(self) -> int:
        if self.measurement.target_uncertainty:
            for count in (8, 4, 2):
                if self.measurement.positions >= count * _MIN_PASS:
                    return count
        return 1

    def angle(self, position: int) -> float:
        return round(360 * position / self.measurement.positions, 1)
