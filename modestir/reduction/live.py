"""The result so far of one procedure of a live session."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, to_db
from modestir._units import pretty
from modestir.recording import Recording
from modestir.reduction import quantities
from modestir.reduction.gathering import Gatherer
from modestir.setup import Setup


class Running(NamedTuple):
    """A result by frequency with its statistical 95 % interval, and the interval's largest half-width as a fraction."""

    name: str
    frequency: Array
    value: Array
    low: Array
    high: Array
    uncertainty: float

    @property
    def summary(self) -> str:
        """The result at the middle frequency, and the worst uncertainty."""
        middle = self.frequency.size // 2
        value = float(self.value[middle])
        label = {"q_loss": f"Q {value:.0f}", "tau_s": f"τ {pretty(value, 's', 3)}", "se_db": f"SE {value:.1f} dB"}
        worst = f"all within ±{self.uncertainty:.0%}" if self.uncertainty < 10 else "some not yet known"
        return f"{label.get(self.name, f'{value + 30:.1f} dBm')} at {pretty(self.frequency[middle], 'Hz')}, {worst}"


def running_result(path: Path, setup: Setup, kind: str, *, glance: bool = False) -> Running | None:
    """`kind` is the series that is being measured. None until there is something to show.

    A `glance`, for the display, looks at no more than 400 decay traces, so that its cost does not grow overnight.
    """
    # More positions do not shrink an instrument's uncertainty, so the target is for the statistical part.
    corrections = setup.corrections.model_copy(update={"uncertainty_db": 0.0, "tau_uncertainty": 0.0})
    with Recording(path) as recording:
        gatherer = Gatherer(recording, setup.model_copy(update={"corrections": corrections}))
        if not recording.find(kind):
            return None
        if kind == "decay":
            gatherer.fit_decays(400 if glance else None)
            name, table = "tau_s", quantities.decay_table(gatherer)
        elif (mean := gatherer.mean(kind)) is None:
            return None
        elif kind == "outside":
            # SE will have this error and about as much again from inside.
            low, high = mean.interval()
            worst = _worst(np.log(high / low) / 2 * np.sqrt(2))
            return Running("outside_db", mean.frequency, to_db(mean.value), to_db(low), to_db(high), worst)
        elif kind == "inside" and (outside := gatherer.mean("outside")):
            name, table = "se_db", quantities.shielding_table(gatherer, outside, mean)
        else:
            name, table = "q_loss", quantities.loss_table(gatherer, mean)
    value, low, high = (table[name + end].to_numpy() for end in ("", "_low", "_high"))
    return Running(name, table.index.to_numpy(), value, low, high, _worst(sum(quantities.log_errors(table, name)) / 2))  # type: ignore[arg-type]


def _worst(log_error: Array) -> float:
    """A frequency without a result is not good enough."""
    return float(np.expm1(np.minimum(np.nan_to_num(log_error, nan=np.inf).max(), 50)))
