"""Page one: what was measured, the verdicts, the dominant losses and the warnings."""

import re

import numpy as np

from modestir._units import pretty
from modestir.reduction import Flag, ModelFit
from modestir.reduction.results import flag_summary
from modestir.reports import blocks
from modestir.reports.blocks import Block
from modestir.reports.subject import ACCEPTABLE_DB, GOOD_DB, Subject, dominant_losses

QUANTITIES = {
    "q_loss": "Q from loss",
    "q_decay": "Q from decay",
    "tau_s": "Time constant τ",
    "se_db": "Shielding, SE",
    "absorption_m2": "Load's absorption",
}
_PROCEDURES = {
    "loss": "loss",
    "decay": "decay",
    "sparameters": "S-parameters",
    "inside": "shielding",
    "results": "a table of results",
}
_MAX_WARNINGS = 4


def number(value: float, digits: int = 4) -> str:
    """For reading: no exponent, a real minus sign, and a dash for no value."""
    if not np.isfinite(value):
        return "–"
    decimals = max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0) if value else 0
    return (
        (f"{value:.{digits - 1}e}" if decimals > 8 else f"{value:,.{decimals}f}")
        .replace(",", "\u202f")
        .replace("-", "−")
    )


def _signed(value: float) -> str:
    return f"{round(value, 1) + 0.0:+.1f}".replace("-", "−")


def _span(values: list[str]) -> str:
    return " to ".join(dict.fromkeys(values))


def _described(subject: Subject) -> str:
    counts = {
        kind: count
        for kind, count in subject.result.record.get("positions", {}).items()
        if kind in _PROCEDURES and count
    }
    setup, f = subject.result.setup, subject.frequency[np.isfinite(subject.frequency)]
    continuous = (
        subject.result.record.get("origin") == "session"
        and setup
        and setup.measurement
        and setup.measurement.stirring == "continuous"
    )
    present = np.isfinite(subject.result.samples[1]).sum(axis=0) if subject.result.samples else np.zeros(1)
    ragged = bool(np.ptp(present) > 1)
    by_way: dict[str, list[str]] = {}
    for kind in (kind for kind in _PROCEDURES if kind in counts):
        way = (
            " with continuous stirring"
            if continuous and kind != "decay"
            else f" at {'up to ' * ragged}{counts[kind]} positions" * (counts[kind] > 1)
        )
        by_way.setdefault(way, []).append(_PROCEDURES[kind])
    text = "; ".join(", ".join(names) + way for way, names in by_way.items())
    if f.size:
        text += "; " + f"{f.size:,} frequencies, " * (f.size > 1) + _span([pretty(value, "Hz") for value in f[[0, -1]]])
    return text[:1].upper() + text[1:]


def facts(subjects: list[Subject]) -> Block:
    first = subjects[0].result
    rows = []
    for subject in subjects:
        result = subject.result
        state = ", simulated" * result.simulated + ", incomplete" * (not result.complete)
        rows.append(
            (
                subject.letter or "Measured",
                f"{blocks.short_name(result.name)}{state}: " * bool(subject.letter) + _described(subject),
            )
        )
    if first.setup and first.setup.cavity:
        cavity = first.setup.enclosure.cavities[0]
        sides = " × ".join(f"{side:.4g}" for side in cavity.sides) + " m, " if cavity.sides else ""
        kind = "in" if first.setup.cavity[0].volume_factor == 1 else "effective"
        walls = f", walls of {pretty(cavity.conductivity, 'S/m', 3)}" if cavity.conductivity else ""
        alike = len({s.result.setup and s.result.setup.cavity for s in subjects}) == 1
        rows.append(
            (
                "Cavity" if alike else "Cavity of A",
                f"{sides}{cavity.volume:.4g} m³ {kind} volume{walls}",
            )
        )
    if first.record.get("origin") == "session":
        rows.append(("Date", f"{first.record['started'][:16].replace('T', ' ')} UTC"))
    if first.setup and first.setup.report.operator:
        rows.append(("Operator", first.setup.report.operator))
    return blocks.facts(rows)


def verdicts(subjects: list[Subject]) -> list[Block]:
    kinds = [kind for kind in ("nominal", "fitted") if any(t.name == kind for s in subjects for t in s.theories)]
    rows = []
    for subject in subjects:
        for name, label in QUANTITIES.items():
            if not subject.has(name) or (name == "q_decay" and subject.has("tau_s")):  # it has the verdict of τ
                continue
            row = [f"{subject.letter}: " * bool(subject.letter) + subject.label(name, label), _measured(subject, name)]
            for kind in kinds:
                verdict = next((subject.verdict(name, t) for t in subject.theories if t.name == kind), None)
                row += (
                    [verdict.word, f"{_signed(verdict.mean)} / {_signed(verdict.largest)}"]
                    if verdict
                    else ["no verdict", "–"]
                )
            rows.append(row)
    if not rows:
        return [blocks.text("The data gave no result. The warnings say why.")]
    heading = [
        "Quantity",
        "Measured",
        *(cell for kind in kinds for cell in (f"Against\n{kind} theory", "Mean / worst\n(dB)")),
    ]
    if kinds:
        rule = (
            f"Good: within ±{GOOD_DB:g} dB of the theory at 95 % of the frequencies or more. "
            f"Acceptable: within ±{ACCEPTABLE_DB:g} dB. Frequencies with too few modes are left out."
        ) + " A fitted theory agrees by construction, so its verdict confirms nothing." * ("fitted" in kinds)
    elif np.isfinite(subjects[0].frequency).any():
        rule = "The setup gives no wall conductivity, so the measurement stands alone, without theory or verdict."
    else:
        rule = "The data has no frequency, so the measurement stands alone, without theory or verdict."
    return [blocks.table(heading, rows, "ll" + "lr" * len(kinds), verdicts=True), blocks.small(rule)]


def _measured(subject: Subject, name: str) -> str:
    value, low, high = subject.values(name)

    def shown(x: float) -> str:
        if name == "se_db":
            return f"{x:.1f} dB".replace("-", "−")
        return pretty(x, "s", 3) if name == "tau_s" else number(x, 3) + " m²" * (name == "absorption_m2")

    if np.isfinite(value).sum() == 1 and np.isfinite(low).any():
        return f"{shown(np.nanmax(value))} ({shown(np.nanmax(low))} to {shown(np.nanmax(high))})"
    return re.sub(r"( \D+) to (.*)\1$", r" to \2\1", _span([shown(np.nanmin(value)), shown(np.nanmax(value))]))


def losses(subjects: list[Subject]) -> list[Block]:
    lines: dict[str, list[str]] = {}
    for subject in (subject for subject in subjects if subject.theories):
        theory = subject.theories[-1]
        single = np.isfinite(subject.frequency).sum() == 1
        parts = [
            f"{name} {'at' if single else 'from'} {_span([pretty(start, 'Hz', 3), pretty(stop, 'Hz', 3)])} "
            f"({_span([f'{100 * least:.0f}', f'{100 * most:.0f}'])} %)"
            for start, stop, name, least, most in dominant_losses(theory.at_points if single else theory.curve)
        ]
        lines.setdefault(f"{theory.name} theory: {'; '.join(parts)}.", []).append(subject.letter)
    items = [
        f"{', '.join(letters)}, by the {line}" if letters[0] else f"By the {line}" for line, letters in lines.items()
    ]
    return [blocks.heading("Dominant loss", 2), *map(blocks.text, items)] if items else []


def _plain_words(flag: Flag, where: str) -> str:
    problem, _, cure = flag.advice.partition(". ")
    return f"{problem}{f' ({where.strip()})' * bool(where)}. {cure}"


def all_warnings(subjects: list[Subject], model: ModelFit | None, failures: tuple[str, ...]) -> list[str]:
    found = [f"Left out of this report: {failure}" for failure in failures]
    for subject in subjects:
        lines = [_plain_words(flag, where) for flag, where in flag_summary(subject.result.table)]
        lines += [note for theory in subject.theories[:1] for note in theory.at_points.notes if "slot" in note]
        lines += subject.result.record.get("warnings", [])
        found += [f"{subject.letter}: {line}" if subject.letter else line for line in lines]
    return found + [note for note in (model.notes if model else ()) if "left out" not in note]


def warnings(found: list[str]) -> list[Block]:
    if not found:
        return [blocks.heading("Warnings", 2), blocks.text("None.")]
    more = [f"{len(found) - _MAX_WARNINGS} more follow under Warnings and notes."] * (len(found) > _MAX_WARNINGS)
    return [blocks.heading("Warnings", 2), blocks.bullets([*found[:_MAX_WARNINGS], *more])]


def further(found: list[str]) -> list[str]:
    return found[_MAX_WARNINGS:]
