"""What can be wrong with a result, and what to do about it."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np

from modestir._arrays import Array
from modestir._messages import Level, Message, command, joined, option, pair_option, spelled

_DECAYS = ("tau_s", "q_decay")
_GROUP = pair_option("column", "group", "NAME")


class Definition(NamedTuple):
    """All that is known of a flag. One without `advice` is information, since there is nothing to act on."""

    code: str
    fact: str  # one sentence
    consequence: str = ""
    advice: str = ""
    when: str = ""  # its thresholds, for the manual
    spoils: tuple[str, ...] = ()  # these results are shown, but neither fitted nor judged
    doubts: tuple[str, ...] = ()  # their truth may lie outside the interval, so fits do without them while they can
    concerns: tuple[str, ...] | None = None  # for a flag that does neither; None is every result


class Flag(StrEnum):
    """A doubt about a result, as the column "flags" of a table names it. A flag equals its code as a string."""

    _definition: Definition

    def __new__(cls, *fields: Any) -> Self:
        definition = Definition(*fields)
        flag = str.__new__(cls, definition.code)
        flag._value_, flag._definition = definition.code, definition
        return flag

    @property
    def advice(self) -> str:
        """What it means, and what to do."""
        return joined([self._definition.fact, self._definition.consequence, self._definition.advice])

    NEAR_NOISE = Definition(
        "near_noise",
        "The signal is too near the noise floor.",
        "The results there are less certain.",
        "Raise the power or narrow the receiver's bandwidth.",
        when="It is within 10 dB, or a decay without noise spans under 100 steps of the converter, or a probe's "
        "maxima are under 1 V/m",
    )
    CLIPPED = Definition(
        "clipped",
        "The receiver clipped the signal.",
        "A mean power may read low.",
        "Raise its input range or lower the power.",
        when="Readings pile up on one highest value. A decay is fitted after its clipped part",
        doubts=("q_loss", "se_db"),
    )
    BANDWIDTH_LIMITED = Definition(
        "bandwidth_limited",
        "The receiver's bandwidth limits the decay, so τ may read high.",
        advice="Use a faster receiver, or a wider " + option("band") + " for S-parameters.",
        when="τ is under twice the receiver's rise time or 4.4 times the bench's measured fall time, or the "
        "traces fade less than a chamber's must",
        spoils=_DECAYS,
    )
    NOT_EXPONENTIAL = Definition(
        "not_exponential",
        "The decay is not a single exponential, so τ depends on the part that is fitted.",
        advice="Narrow the band, and look for a second cavity, few modes, a direct path or a compressing detector.",
        when="Its rate changes by over about 15 %, τ depends on the record's end or on the half of the positions, "
        "or the fades show a nested cavity or a compressing detector",
        doubts=_DECAYS,
    )
    NO_DECAY = Definition(
        "no_decay",
        "There is no decay in the data, so no τ is given.",
        advice="Check the pulse, the trigger and the time span.",
    )
    SHORT_TRACE = Definition(
        "short_trace",
        "The trace ends early in the decay.",
        "τ rests on a short part of it.",
        "Record at least ten time constants after the burst.",
        when="The window is under 3 τ",
        doubts=_DECAYS,
    )
    COARSE_STEP = Definition(
        "coarse_step",
        "The frequency step is too coarse for this time constant.",
        "Late reflections may be aliased.",
        "Use even steps below 1/(10 τ).",
        when="One over the step is under 5 τ, or the steps are uneven",
    )
    UNEVEN_BAND = Definition(
        "uneven_band",
        "The two halves of the band, or of the positions, give different results.",
        "The value depends on which are taken.",
        "Choose a narrower "
        + option("band")
        + ", and look for an antenna's cut-off, a resonance or a change in the run.",
        when="They [differ](methods.md#halves) beyond chance and a sound cavity's slope",
        doubts=("q_loss", *_DECAYS, "se_db"),
    )
    STUCK_STIRRER = Definition(
        "stuck_stirrer", "Successive positions read the same, as if the stirrer stood still.", advice="Check its drive."
    )
    POOR_STIRRING = Definition(
        "poor_stirring",
        "The stirring is poor: few positions are independent.",
        "The uncertainty is therefore larger.",
        "Turn the antennas away from each other, use a larger stirrer, or stir in frequency with "
        + option("band")
        + ".",
        when="Under five are independent, or the unstirred component outweighs the stirred one",
    )
    DEAD_POSITION = Definition(
        "dead_position",
        "A dead position, where the receiver saw no signal, was left out.",
        advice="Check the RF switching.",
    )
    POSITIONS_DIFFER = Definition(
        "positions_differ",
        "The traces have different time constants.",
        "They cannot be stirrer positions of one chamber, so no τ is given.",
        "Reduce them one by one: files with " + option("separate") + ", traces with " + option("column") + ".",
    )
    MISSING_READINGS = Definition(
        "missing_readings",
        "Some readings are missing.",
        "The results rest on the others.",
        "The recording's log says why; see " + command("show", "Recording(path).events") + ".",
        when="A session rejected readings",
    )
    OUTLIER = Definition(
        "outlier",
        "One reading is over 20 dB above the others, and dominates the mean.",
        advice="Look for a wrong entry.",
        doubts=("q_loss", "se_db"),
    )
    ODD_DISTRIBUTION = Definition(
        "odd_distribution",
        "The readings are not distributed as those of a stirred field.",
        "Their mean may be wrong.",
        "Look for the causes that the note names.",
        when="They [depart](methods.md#the-distribution-of-the-readings) beyond chance and sound physics, and a likely "
        "cause would move the result by over a third of its interval's half-width",
        doubts=("q_loss", "se_db"),
    )
    MAX_HOLD = Definition(
        "max_hold",
        "A maximum was converted to a mean, which adds uncertainty.",
        advice="Record the mean where you can.",
    )
    FEW_MODES = Definition(
        "few_modes",
        "The cavity has too few modes for the theory and the statistics.",
        "Q, τ and SE are not valid there.",
        "Use higher frequencies.",
        when="There are fewer than 100",
        spoils=("q_loss", *_DECAYS, "se_db"),
    )
    Q_DISAGREE = Definition(
        "q_disagree",
        "Q from loss and Q from decay disagree.",
        "Q from decay is more reliable: it does not depend on antenna efficiency, cable loss or volume.",
        "Check those in the setup; "
        + command("fit --free efficiency", 'fit(free="efficiency")')
        + " estimates the efficiency.",
        when="They differ by over 2 dB, beyond chance",
        concerns=("q_loss",),
    )
    EXCESS_GAIN = Definition(
        "excess_gain",
        "More power was received than sent, or inside than outside.",
        "Those results cannot be right.",
        "Check the units, the columns, the signs and the cable loss.",
        spoils=("q_loss",),
    )
    DRIFT = Definition(
        "drift",
        "The reference drifted by more than 0.5 dB during the session.",
        "Q from loss may be off by as much.",
        "Warm the instruments up and repeat.",
    )
    LOWER_BOUND = Definition(
        "lower_bound",
        "The signal inside is at or under the noise floor, so SE is only a lower bound.",
        advice="Raise the power, narrow the receiver's bandwidth, or add a preamplifier.",
        spoils=("se_db",),
    )
    MAYBE_NOISE = Definition(
        "maybe_noise",
        "The data cannot tell the signal from noise.",
        "SE may be only a lower bound, and Q may read high.",
        "Use finer frequency steps, below 1/(10 τ), or record S12 too.",
        when="No floor shows in the delay profile, and [nothing else shows a signal](methods.md#the-noise-floor-of-se)",
        doubts=("q_loss", "se_db"),
    )
    LOW_OVERLAP = Definition(
        "low_overlap",
        "So few modes overlap that the antennas take most of the power.",
        "Q and τ stand as measured, but the unloaded Q, the efficiencies and the comparison with theory are in doubt.",
        "Use higher frequencies, or antennas that couple more weakly.",
        when="Without matched antennas the overlap would surely be under 0.5, or they alone would explain the loss",
        doubts=("q_unloaded", "efficiency"),
    )
    LONE_FREQUENCY = Definition(
        "lone_frequency",
        "The result at one frequency lies far from its neighbours.",
        "A resonance, an interferer or an instrument's band switch may be the cause.",
        "Measure it again.",
        when="It lies over 2 dB from their curve, beyond chance",
        doubts=("q_loss", *_DECAYS, "se_db"),
    )
    BACKSCATTER = Definition(
        "backscatter",
        "The enhanced backscatter coefficient differs from its ideal value of 2.",
        "Each antenna's own efficiency is in doubt.",
        "Calibrate again, keep the cables still, and stir with the paddle alone.",
        when="The backscatter factor is surely under 1.6 or over 2.5",
        concerns=(),
    )
    BAD_REFERENCE = Definition(
        "bad_reference",
        "The through reference does not look like two joined cables, so Q from loss is wrong.",
        advice="The cables may have been on the antennas. Give "
        + option("setup")
        + " with cable_loss_db in [corrections], and with any amplifier or attenuator in [path].",
        when="A session's through is [too lossy, ragged or a gain](methods.md#the-through-reference)",
        spoils=("q_loss", "efficiency"),
    )
    CABLES_JOINED = Definition(
        "cables_joined",
        "Every position matches the through reference: the cables stayed joined.",
        "The cavity was not measured.",
        "Connect the cables to the antennas and measure again.",
        spoils=("q_loss", "efficiency"),
    )
    NOT_UNIFORM = Definition(
        "not_uniform",
        "The field's σ exceeds the uniformity limit by more than is allowed.",
        advice="Use a larger tuner, more steps or a higher start frequency, or move the working volume inwards.",
        concerns=(),
    )
    EXCURSION = Definition(
        "excursion", "The field's σ is over the limit by an allowed amount.", "That alone fails no test.", concerns=()
    )
    FEW_LOCATIONS = Definition(
        "few_locations",
        "There are fewer probe locations than required, so there is no verdict on uniformity.",
        advice="Measure the others. If a column names them, add "
        + _GROUP
        + "; if each file is one, add "
        + option("pool")
        + ".",
        concerns=(),
    )
    FEW_STEPS = Definition(
        "few_steps",
        "A tuner rotation has under 12 steps, or fewer than the others, so its maximum reads low.",
        advice="Complete it.",
        when="It has under 12, or a tenth fewer than another",
        concerns=(),
    )
    DEAD_AXIS = Definition(
        "dead_axis",
        "One axis of the probe reads next to nothing through a whole turn.",
        advice="Have the probe checked.",
        when="Its maximum is 30 dB below the others",
        concerns=(),
    )
    PROBE_DISAGREES = Definition(
        "probe_disagrees",
        "The fields from the probe and from the receiving antenna differ by over 3 dB.",
        "One of them is wrong.",
        "Check the probe's factors and unit, the antenna's efficiency, and the cable loss.",
        when="They differ by that much, and beyond chance",
        concerns=(),
    )
    UNSTEADY_POWER = Definition(
        "unsteady_power",
        "The input power varies by 3 dB or more over a tuner rotation.",
        advice="Level it, or add an isolator.",
        concerns=(),
    )
    SLOW_DECAY = Definition(
        "slow_decay",
        "The time constant is over 0.4 of the pulse's width, so the pulse does not reach its full field.",
        "The validation's findings say whether that fails the rule.",
        concerns=(),
    )


def definition_of(flag: Flag) -> Definition:
    return flag._definition


def flag_message(flag: Flag, where: str = "") -> Message:
    """Returns the message of a flag that was raised `where`, such as "at 1 GHz". Only a report omits its code."""
    meaning = definition_of(flag)
    coded = f"{joined([flag, where])}: {meaning.fact}"
    plain = f"{meaning.fact[:-1]} ({where})." if where else meaning.fact
    fact = joined([spelled(shell=coded, python=coded, report=plain), meaning.consequence])
    return Message.new(flag, Level.WARNING if meaning.advice else Level.INFO, fact, meaning.advice)


def either(first: Mapping[Flag, Array], second: Mapping[Flag, Array]) -> dict[Flag, Array]:
    """The flags of two things with the same rows, raised where either has them."""
    return {**first, **second, **{flag: first[flag] | second[flag] for flag in first if flag in second}}


def flag_texts(flags: Mapping[Flag, Array], rows: int) -> list[str]:
    """The `flags` column: each row's codes in the order of `Flag`, with semicolons between."""
    raised = [flag for flag in Flag if flag in flags and flags[flag].any()]
    return [";".join(flag for flag in raised if flags[flag][row]) for row in range(rows)]


def bears_on(flag: Flag, name: str) -> bool:
    """Whether a row's flag may be about its result `name`, and so passes to whatever is made of that."""
    meaning = definition_of(flag)
    concerned = meaning.spoils or meaning.doubts or meaning.concerns
    return concerned is None or name in concerned


def bears_on_theory(flag: Flag, name: str) -> bool:
    """Whether it may be about what the theory makes of the result `name`, which for Q and τ rests on the overlap."""
    return bears_on(flag, name) or (flag is Flag.LOW_OVERLAP and name != "se_db")


def spoiled(flags: Mapping[Flag, Array], name: str, rows: int) -> Array:
    """The rows in which a flag spoils the result `name`."""
    return _any_of([raised for flag, raised in flags.items() if name in definition_of(flag).spoils], rows)


def doubtful(flags: Mapping[Flag, Array], name: str, rows: int) -> Array:
    """The rows in which a flag spoils the result `name` or puts it in doubt."""
    in_doubt = [raised for flag, raised in flags.items() if name in definition_of(flag).doubts]
    return _any_of([spoiled(flags, name, rows), *in_doubt], rows)


def miswired(flags: Mapping[Flag, Array], rows: int) -> Array:
    """The rows whose Q from loss says nothing of the cavity, so that nothing may be concluded from it."""
    return _any_of([flags[flag] for flag in (Flag.BAD_REFERENCE, Flag.CABLES_JOINED) if flag in flags], rows)


def _any_of(raised: list[Array], rows: int) -> Array:
    return np.asarray(np.any([np.zeros(rows, bool), *raised], axis=0))
