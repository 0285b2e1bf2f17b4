"""Uniformity after IEC 61000-4-21: each frequency against the limit, the whole test, and an ideal chamber's chances."""

from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, info
from modestir._units import pretty
from modestir.model import sampling_rules as rules
from modestir.model.statistics import ideal_spreads
from modestir.reduction.flags import Flag
from modestir.reduction.validation import spreads
from modestir.reduction.validation.spreads import Maxima
from modestir.setup.validation import ValidationSection

NO_VERDICT = "no_verdict"  # the code of a finding
_OCTAVE = 2 * (1 - 1e-6)  # a frequency that is twice another begins the next one
_WHOLE_TESTS = 2000  # random ones, for the chance of failing a whole one
_SEED = 421
_MANY_STEPS = 360  # taken where they are not known
_TOO_EVEN = 0.4  # of an ideal chamber's σ; 24 values are that low once in a million
_RARE = 0.001  # a smaller chance is beyond what the trials resolve


def not_allowed(frequency: Array, excess_db: Array, settings: ValidationSection) -> Array:
    """Where the worst σ is over the limit by more than the allowance takes. `excess_db` has the frequency last.

    A frequency counts once, however many of its four σ exceed.
    """
    over = excess_db > 0
    if settings.octave == "sliding":
        ratio = frequency / frequency[:, None]
        octaves = (ratio >= 1) & (ratio < _OCTAVE)
    else:
        number = np.floor(np.log(frequency / frequency[0]) / np.log(_OCTAVE))
        octaves = np.unique(number)[:, None] == number
    member = octaves.astype(np.float32)  # whose products count, quickly
    crowded = over.astype(np.float32) @ member.T > settings.excursions
    return np.asarray((excess_db > settings.excursion_db) | (over & (crowded.astype(np.float32) @ member > 0)))


def lowest_usable(frequency: Array, excess_db: Array, settings: ValidationSection) -> float | None:
    """The lowest frequency from which the test is met.

    Above the first, it must meet the limit itself and leave an octave, or any chamber would pass at its last few.
    """
    for first in range(frequency.size):
        is_candidate = first == 0 or (excess_db[first] <= 0 and frequency[-1] >= _OCTAVE * frequency[first])
        is_candidate = is_candidate and excess_db[first:].max() <= settings.excursion_db
        if is_candidate and not not_allowed(frequency[first:], excess_db[first:], settings).any():
            return float(frequency[first])
    return None


@dataclass(frozen=True, eq=False)
class Judgement:
    """`columns` and `flags` are by frequency. `met` is None where there is no verdict."""

    columns: dict[str, Array]
    flags: dict[Flag, Array]
    met: bool | None
    lowest_usable: float | None
    findings: list[Message]


def judge(frequency: Array, maxima: Maxima, settings: ValidationSection, obstacle: str | None) -> Judgement:
    """`obstacle` is a reason, from elsewhere, for which there can be no verdict."""
    factor = settings.small_sample_factor
    limit_db = settings.limit_at(frequency)
    excess_db = np.max([sigma.value for sigma in spreads.sigmas(maxima, factor).values()], axis=0) - limit_db
    asked = settings.locations_asked
    distinct = _distinct_locations(maxima)
    tested = rules.iec_band(frequency, settings.start or frequency[0]) < len(rules.IEC_EDGES) - 1
    enough = (distinct >= asked) & np.isfinite(excess_db)
    few = np.where(tested, ~enough, distinct < min(asked, rules.IEC_FEW_LOCATIONS))

    judged = np.flatnonzero(tested & enough)
    refused = enough & (excess_db > settings.excursion_db)
    if judged.size:
        refused[judged] = not_allowed(frequency[judged], excess_db[judged], settings)
    chance = np.full(frequency.size, np.nan)
    for rows, worst_db in spreads.ideal_worst_db(maxima, factor):
        chance[rows] = 1 - np.searchsorted(worst_db, limit_db[rows], side="right") / worst_db.size
    columns = {
        "limit_db": limit_db,
        "uniform": np.where(enough, excess_db <= 0, np.nan),
        "ideal_chance_to_fail": np.where(tested | enough, chance, np.nan),
        "steps_to_pass": np.where(enough, spreads.steps_to_pass(maxima, frequency, limit_db, factor), np.nan),
    }
    flags = {Flag.FEW_LOCATIONS: few, Flag.NOT_UNIFORM: refused, Flag.EXCURSION: enough & (excess_db > 0) & ~refused}

    if (few & tested).any() or not judged.size:
        there = int(distinct[tested].min(initial=max(asked, 2)))
        obstacle = f"it needs {max(asked, 2)} locations, and there {'is one' if there == 1 else f'are {there}'}"
    elif not obstacle and _is_too_even(maxima):
        obstacle = "the maxima scatter far less than those of any stirred field, so the probe may have read only noise"
    if obstacle:
        columns["uniform"] = np.full(frequency.size, np.nan)
        del flags[Flag.EXCURSION], flags[Flag.NOT_UNIFORM]
        return Judgement(columns, flags, None, None, [info(NO_VERDICT, f"No verdict on uniformity: {obstacle}.")])
    lowest = lowest_usable(frequency[judged], excess_db[judged], settings)
    columns["usable"] = (frequency >= (lowest or np.inf)).astype(float)
    findings = [info("uniformity", _in_words(frequency[judged], lowest, int(flags[Flag.EXCURSION][judged].sum())))]
    if np.isfinite(maxima.steps[judged]).all():
        findings.append(info("ideal_chamber", _of_ideal_chamber(frequency, maxima, settings, judged, chance)))
        if (over := judged[excess_db[judged] > 0]).size:
            findings.append(info("steps", _of_more_steps(columns["steps_to_pass"][over], maxima.independent[over])))
    return Judgement(columns, flags, not refused[judged].any(), lowest, findings)


def _is_too_even(maxima: Maxima) -> bool:
    ideal = ideal_spreads(np.nan_to_num(maxima.steps, nan=_MANY_STEPS))
    return bool(np.nanmedian(maxima.of_all / ideal) < _TOO_EVEN)


def _distinct_locations(maxima: Maxima) -> Array:
    """A turn that was entered twice is one location."""
    turns = maxima.values.transpose(2, 1, 0)
    return np.array([len(np.unique(each[np.isfinite(each).all(axis=1)], axis=0)) for each in turns])


def _in_words(frequency: Array, lowest: float | None, excursions: int) -> str:
    first = pretty(frequency[0], "Hz")
    last = pretty(frequency[-1], "Hz")
    if lowest == frequency[0]:
        allowed = {0: "no excursion", 1: "one allowed excursion"}.get(excursions, f"{excursions} allowed excursions")
        return f"Uniformity is met from {first} to {last}, with {allowed}."
    if lowest is None:
        return f"Uniformity is not met from {first} to {last}, nor from any higher frequency with an octave above it."
    usable = pretty(lowest, "Hz")
    return f"Uniformity is not met from {first}. It is met from {usable}, the lowest usable frequency, to {last}."


def _percent(chance: float) -> str:
    return f"under {100 * _RARE:g} %" if chance < _RARE else f"{100 * chance:.2g} %".replace("1e+02", "100")


def _of_ideal_chamber(frequency: Array, maxima: Maxima, settings: ValidationSection, rows: Array, chance: Array) -> str:
    limit_db = settings.limit_at(frequency)
    factor = settings.small_sample_factor
    rng = np.random.default_rng(_SEED)
    tests = np.zeros((_WHOLE_TESTS, frequency.size))
    for alike, worst_db in spreads.ideal_worst_db(maxima, factor):
        tests[:, alike] = rng.choice(worst_db, (_WHOLE_TESTS, alike.sum())) - limit_db[alike]
    whole = not_allowed(frequency[rows], tests[:, rows], settings).any(axis=1).mean()
    needed = spreads.steps_needed(limit_db[rows].min(), int(maxima.locations[rows].max()), factor)
    steps = "No number of steps gives it" if np.isinf(needed) else f"It needs {needed:g} independent steps for"
    return (
        f"For comparison, an ideal chamber with these tuner steps would exceed the limit at any one frequency with a "
        f"chance of at most {_percent(max(chance[rows].max(), _RARE))}; its chance to fail the whole test is "
        f"{_percent(whole)}. {steps} a {100 * spreads.SURE:.0f} % chance to pass at a frequency."
    )


def _of_more_steps(needed: Array, independent: Array) -> str:
    if np.median(needed) == np.inf:
        return "Where this chamber is over the limit, it is mostly too uneven for any number of steps to pass."
    return (
        f"Where this chamber is over the limit, it has about {np.median(independent):.0f} independent steps, and about "
        f"{np.median(needed):.0f} would pass."
    )
