"""The value of one number of a setup at which its requirement is just met."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir._messages import Message, info, warning
from modestir._text import PathLike
from modestir._units import pretty
from modestir.design.design import MET, MISSED, Design, Frequencies, frequencies_for, ruling_leak
from modestir.design.parameters import Parameter
from modestir.design.studies import Study, named
from modestir.setup import Setup

_FACTOR = 2.0  # between the values that are tried in search of the other outcome
_MOST_STEPS = 20  # to either side: a millionfold
_SETTLED_DB = 0.01  # a margin that is this near zero, or that a step changes by less
_SETTLED_STEPS = 3  # in a row, after which the parameter no longer matters
_NARROWEST = 1e-4  # relative; the margin may jump, as where a hole becomes a slot
_FROM_ZERO = 1e-4  # where the search begins if the value is 0: a thin wall, or a slight loss


class _Trial(NamedTuple):
    value: float
    design: Design
    margin_db: float

    @property
    def meets(self) -> bool:
        return self.margin_db >= 0


def solve(
    setup: Setup | PathLike, parameter: str, frequencies: Frequencies | None = None, *, cavity: str | None = None
) -> Study:
    """Find the value of one parameter at which the worst margin on the setup's requirement is zero.

    The requirement is held from the first frequency to the last, and between them. Of several such values it finds one
    near the setup's own, on the side that meets the requirement.

    Parameters
    ----------
    setup
        A setup with a [requirement], or its path.
    parameter
        The path of the value, like "seam.width".
    frequencies
        In Hz, or like "5 GHz" or "1GHz:18GHz:69:log". The default is those of the setup.
    cavity
        The name of the cavity. The default is the first.

    Returns
    -------
    Study
        One row: the "parameter", its "value" in SI, and the "frequency_hz" and "margin_db" of the worst margin. Its
        design has the solved setup. If no value will do, or every value does, "value" is NaN and a warning says why.
    """
    with named(setup) as loaded:
        search = _Search(Design(loaded, frequencies_for(loaded, frequencies), cavity=cavity), parameter)
        ends = search.bracket()
        found = search.narrowed(*ends) if ends else search.nearest()
        design = replace(found.design, name=search.parameter.in_words(found.value))
        said = _solved(search.parameter, found, ends) if ends else _unsolved(search, found)
        row = {"parameter": parameter, "value": found.value if ends else np.nan}
        worst = found.design.worst
        row |= {"frequency_hz": worst.frequency if worst else np.nan, "margin_db": found.margin_db}
        notes = [note for note in design.notes if note.code not in (MET, MISSED)]
    return Study({name: np.array([value]) for name, value in row.items()}, (design,), (*notes, said))


class _Search:
    def __init__(self, design: Design, path: str) -> None:
        if design.worst is None:
            fact = "there is no requirement that the theory could meet or miss at these frequencies."
            raise refusal("no_requirement", fact, "Add [requirement] with longest_tau, or least_se_db and an opening.")
        self.parameter = Parameter.of(design.setup, path)
        self._start = _Trial(self.parameter.value_in(design.setup), design, design.worst.db)
        self.trials = [self._start]

    def _tried(self, value: float) -> _Trial | None:
        """None if the setup cannot have that value, as when a seam outgrows its wall."""
        try:
            design = replace(self._start.design, setup=self.parameter.set_to(self._start.design.setup, value))
            # Without its last opening a cavity has no SE, and meets any limit on it.
            self.trials.append(_Trial(value, design, design.worst.db if design.worst else math.inf))
        except ModestirError:
            return None
        return self.trials[-1]

    def _away(self, factor: float) -> Iterator[_Trial]:
        """Step by step to one side, in smaller steps up to the end of what is possible."""
        last, settled = self._start, 0
        for _ in range(_MOST_STEPS):
            value = last.value * factor
            if self.parameter.is_whole:
                value = max(round(value), last.value + 1) if factor > 1 else min(round(value), last.value - 1)
            elif not value and factor > 1:
                value = _FROM_ZERO
            if value == last.value:
                return
            if (trial := self._tried(value)) is None:
                factor = math.sqrt(factor)
                if abs(factor - 1) < math.sqrt(_NARROWEST):
                    return
                continue
            yield trial
            is_flat = abs(trial.margin_db - last.margin_db) < _SETTLED_DB
            # Where it is still to grow, a part that does not matter yet may come to.
            settled = settled + 1 if is_flat and factor < 1 else 0
            if settled == _SETTLED_STEPS:
                return
            last = trial

    def bracket(self) -> tuple[_Trial, _Trial] | None:
        """Two neighbouring trials, the first of which meets the requirement and the second of which misses it."""
        sides = [self._away(1 / _FACTOR), self._away(_FACTOR)]
        lasts = [self._start, self._start]
        while sides:
            # Go on where the margin is nearer to zero. A side that has not been tried yet comes first.
            side = min(range(len(sides)), key=lambda i: (lasts[i] is not self._start, abs(lasts[i].margin_db)))
            if (trial := next(sides[side], None)) is None:
                del sides[side], lasts[side]
            elif trial.meets != self._start.meets:
                return (trial, lasts[side]) if trial.meets else (lasts[side], trial)
            else:
                lasts[side] = trial
        return None

    def narrowed(self, meeting: _Trial, missing: _Trial) -> _Trial:
        """By false position, with a halving after each step that gains little."""
        halves = False
        while meeting.margin_db > _SETTLED_DB or self.parameter.is_whole:
            width = abs(missing.value - meeting.value)
            if width <= (1 if self.parameter.is_whole else _NARROWEST * abs(missing.value)):
                break
            share = (meeting.margin_db - _SETTLED_DB / 2) / (meeting.margin_db - missing.margin_db)
            share = 0.5 if halves or not math.isfinite(share) or self.parameter.is_whole else share
            value = meeting.value + share * (missing.value - meeting.value)
            trial = self._tried(int(value) if self.parameter.is_whole else value)
            if trial is None:
                break
            meeting, missing = (trial, missing) if trial.meets else (meeting, trial)
            halves = not halves and abs(missing.value - meeting.value) > width / 2
        return meeting

    def nearest(self) -> _Trial:
        return min(self.trials, key=lambda trial: abs(trial.margin_db))


def _solved(parameter: Parameter, found: _Trial, ends: tuple[_Trial, _Trial]) -> Message:
    side = "at most" if ends[0].value < ends[1].value else "at least"
    fact = f"In theory the requirement is just met with {parameter.in_words(found.value).replace('=', side)}."
    return info("solved", f"{fact} {_worst(found.design)}")


def _unsolved(search: _Search, nearest: _Trial) -> Message:
    values = [trial.value for trial in search.trials]
    low, high = (search.parameter.as_text(end(values)) for end in (min, max))
    tried = f"{search.parameter.path} from {low} to {high}"
    if nearest.meets:
        return warning(
            "always_met", f"In theory every value of {tried} meets the requirement. {_worst(nearest.design)}"
        )
    fact = f"In theory no value of {tried} meets the requirement. {_worst(nearest.design)}"
    return warning("no_solution", fact, "Change that part first." if ruling_leak(nearest.design) else "")


def _worst(design: Design) -> str:
    if design.worst is None:
        return "Nothing then gets in."
    fact = f"The worst margin is {design.worst.db:+.2f} dB at {pretty(design.worst.frequency, 'Hz')}"
    if ruling := ruling_leak(design):
        return f"{fact}, where '{ruling[0]}' rules with {100 * ruling[1]:.0f} % of the leak."
    return f"{fact}."
