"""What a measurement is given, what it gives back, and how it declares itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from modestir._arrays import Array, to_db
from modestir._intervals import WIDEST_PER_CENT
from modestir._messages import Message
from modestir._running import RunningResult
from modestir._units import pretty
from modestir.model.overlap import MeasuringAntennas
from modestir.recording import Recording
from modestir.recording.store.series import Kind
from modestir.reduction.corrections import Correction
from modestir.reduction.decay.result import DecayFit
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import Gain, Samples
from modestir.reduction.settings import Settings
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.validation.verdict import Verdict

_UNKNOWN = 10.0  # an uncertainty beyond 1000 % says only that there is no result yet
_MOST_NEPERS = 50.0  # keeps the exponential finite


@dataclass(frozen=True, eq=False)
class Outcome:
    """A measurement's rows of the results table, and what the report says of them.

    `results` and `extras` are by the name of their column. `lacking` says what the user must add for a further result.
    """

    frequency: Array
    results: Mapping[str, Interval] = field(default_factory=dict)
    extras: Mapping[str, Array] = field(default_factory=dict)
    flags: Mapping[Flag, Array] = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    notes: tuple[Message, ...] = ()
    decays: tuple[tuple[float, DecayFit], ...] = ()
    samples: Samples | None = None
    lacking: Message | None = None
    antennas: MeasuringAntennas | None = None  # as far as the data tells of them
    given: Array | None = None  # the rows that were reduced elsewhere, and take no further allowance
    gains: Mapping[str, Gain] = field(default_factory=dict)  # behind the results, by what the report calls them
    verdict: Verdict | None = None  # of a validation


Reduce = Callable[[Recording, Settings], list[Outcome]]
Running = Callable[[Recording, Settings], RunningResult]


def running(
    name: str, frequency: Array, result: Interval, uncertainty: float, worded: Callable[[float], str]
) -> RunningResult:
    """A result so far. `uncertainty` is its largest half-width as a fraction, and `worded` puts a value in words."""
    middle = frequency.size // 2
    if uncertainty >= _UNKNOWN:
        worst = "some not yet known"
    elif name.endswith("_db") or uncertainty > WIDEST_PER_CENT:
        worst = f"all within ±{to_db(1 + uncertainty):.1f} dB"
    else:
        worst = f"all within ±{uncertainty:.0%}"
    summary = f"{worded(float(result.value[middle]))} at {pretty(frequency[middle], 'Hz')}, {worst}"
    return RunningResult(name, frequency, *result, uncertainty, summary)


def worst_uncertainty(half_width: Array) -> float:
    """The largest of some half-widths in natural logarithms, as a fraction. A missing one is not good enough."""
    return float(np.expm1(np.minimum(np.nan_to_num(half_width, nan=np.inf).max(), _MOST_NEPERS)))


def running_linear(outcome: Outcome, name: str, worded: Callable[[float], str]) -> RunningResult:
    """Returns an outcome's result `name`, which is not in dB, as the running one."""
    below, above = outcome.results[name].reach()
    return running(name, outcome.frequency, outcome.results[name], worst_uncertainty((below + above) / 2), worded)


def running_of(reduce: Reduce, name: str, worded: Callable[[float], str]) -> Running:
    """Returns the function that gives the linear result `name` of a measurement's first outcome as the running one."""
    return lambda recording, settings: running_linear(reduce(recording, settings)[0], name, worded)


@dataclass(frozen=True)
class Reducer:
    """`reduce` gives no outcome where the recording lacks its series. `running` is by the kind being recorded."""

    reduce: Reduce
    running: Mapping[Kind, Running] = field(default_factory=dict)
