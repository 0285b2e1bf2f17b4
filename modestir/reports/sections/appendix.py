"""The last pages: results, equations, setup, instruments, corrections, and how to repeat the report."""

import hashlib
import platform
import re
from pathlib import Path

import numpy as np
import scipy

from modestir import __version__
from modestir._arrays import evenly
from modestir._units import pretty
from modestir.model.curve import values_of
from modestir.reduction import ModelFit
from modestir.reports import blocks
from modestir.reports.blocks import Block
from modestir.reports.drawing import style
from modestir.reports.sections.summary import number
from modestir.reports.subject import Subject

MAX_ROWS = 120
_MAX_SETUP_LINES = 150
_MAX_FILES = 8
_LINE = 112  # characters of a table that fit across the page
_COLUMNS = {
    "q_loss": "Q loss",
    "tau_s": "τ",
    "q_decay": "Q decay",
    "se_db": "SE (dB)",
    "efficiency": "Efficiency",
    "absorption_m2": "σ (m²)",
}


def _titled(title: str, subject: Subject) -> list[Block]:
    return [blocks.heading(f"{title} {subject.letter}", 2)] if subject.letter else []


def fitted_values(subject: Subject, model: ModelFit) -> list[Block]:
    setup = subject.result.setup
    assert setup
    hole = setup.aperture[0] if setup.aperture else None
    efficiency = values_of(setup.enclosure.antenna_pair[0].efficiency)
    parameters = {
        "conductivity": ("Wall conductivity (MS/m)", 1e-6, setup.cavity[0].conductivity),
        "absorption": ("Extra absorption (m²)", 1.0, 0.0),
        "efficiency": ("Efficiency of each antenna", 1.0, float(efficiency.mean())),
        "aperture": (
            "Size of the first aperture (mm)",
            1e3,
            (hole.radius or hole.side or hole.width) if hole else None,
        ),
    }
    rows = []
    for name, value, low, high in model.table[["parameter", "value", "low", "high"]].to_numpy()[:-1]:
        label, scale, nominal = parameters[name]
        shown = [number(np.nan if x is None else x * scale, 3) for x in (nominal, value, low, high)]
        rows.append([label, shown[0], shown[1], f"{shown[2]} to {shown[3]}"])
    which = f" Only {subject.letter} was fitted." * bool(subject.letter)
    return [
        blocks.heading("Fitted theory"),
        blocks.table(["Parameter", "Nominal", "Fitted", "95 % interval"], rows, "lrrr"),
        blocks.small(
            f"The measurements differ from the fitted theory by {model.values['rms_db']:.2f} dB RMS.{which} "
            + " ".join(model.notes)
        ),
    ]


def results(subjects: list[Subject]) -> list[Block]:
    parts = [blocks.heading("Results")]
    for subject in subjects:
        table = subject.result.table
        rows = evenly(len(table), MAX_ROWS if len(table) <= MAX_ROWS else 50)
        columns = {}
        if np.isfinite(subject.frequency).any():
            scale, unit = style.prefix(subject.frequency, "Hz")
            decimals = next(
                (
                    d
                    for d in range(9)
                    if np.allclose(
                        np.round(subject.frequency[rows] / scale, d) * scale,
                        subject.frequency[rows],
                        rtol=0,
                        atol=_resolution(subject),
                        equal_nan=True,
                    )
                ),
                9,
            )
            columns[f"f ({unit})"] = [f"{f / scale:.{decimals}f}".replace("nan", "–") for f in subject.frequency[rows]]
        for name, title in _COLUMNS.items():
            if subject.has(name):
                value, low, high = (part[rows] for part in subject.values(name))
                scale, unit = style.prefix(value, "s") if name == "tau_s" else (1.0, "")
                columns[f"{title} ({unit})" if unit else subject.label(name, title)] = [
                    _cell(name, *(x / scale for x in row)) for row in zip(value, low, high, strict=True)
                ]
        align = "r" * len(columns)
        if (flags := table["flags"].to_numpy()[rows]).any():
            columns["Flags"], align = [text.replace(";", ", ") for text in flags], align + "l"
        note = "Each value stands with its 95 % interval in brackets. " * any(
            name.endswith("_low") for name in table.columns
        )
        if rows.size < len(table):
            note += f"{rows.size} of {len(table):,} rows are shown; modestir reduce gives them all."
        if columns:
            parts += [*_titled("Measurement", subject), *[blocks.small(note, leads=True)] * bool(note)]
            parts.append(_folded(columns, align))
    return parts if len(parts) > 1 else []


def _folded(columns: dict[str, list[str]], align: str) -> Block:
    """A long, narrow table is set in several parts side by side."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    characters = sum(max(len(title), *map(len, cells)) + 3 for title, cells in columns.items())
    folds = int(np.clip(_LINE // (characters + 3), 1, -(-len(rows) // 12)))
    depth, blank = -(-len(rows) // folds), [""] * len(columns)
    rows += [blank] * (depth * folds - len(rows))
    folded = [[cell for part in rows[i::depth] for cell in ("", *part)][1:] for i in range(depth)]
    return blocks.table((["", *columns] * folds)[1:], folded, (("l" + align) * folds)[1:])


def _resolution(subject: Subject) -> float:
    steps = np.diff(subject.frequency[np.isfinite(subject.frequency)])
    return float(min(steps.min(initial=np.inf) / 20, np.nanmin(subject.frequency) * 5e-4))


def _cell(name: str, value: float, low: float, high: float) -> str:
    if not np.isfinite(value):
        return "–"
    decimals = (
        1
        if name == "se_db"
        else 2
        if name == "efficiency"
        else int(np.clip(2 - np.floor(np.log10(abs(value) or 1)), 0, 9))
    )
    main, below, above = (f"{x:.{decimals}f}".replace("-", "−") if abs(x) < 1e9 else "∞" for x in (value, low, high))
    return f"{main} [{below},\u00a0{above}]" if np.isfinite(low) else main


def equations(subjects: list[Subject]) -> list[Block]:
    def measured(*names: str) -> bool:
        return any(subject.has(name) for subject in subjects for name in names)

    raw = any(set(s.result.record.get("positions", {})) - {"results"} for s in subjects)
    shares = {name for subject in subjects for theory in subject.theories for name in theory.curve.shares}
    used = {
        "q_loss": raw and measured("q_loss"),
        "decay": measured("tau_s"),
        "se_measured": raw and measured("se_db"),
        "efficiency": measured("efficiency"),
        "absorption": measured("absorption_m2"),
        "composite": bool(shares),
        **{name: name in shares for name in style.MECHANISMS},
        "se": "apertures" in shares,
    }
    if not any(used.values()):
        return []
    return [
        blocks.heading("Equations"),
        blocks.small(
            "Numbers are those of NIST Technical Note 1361 (Hill et al., 1993). V is the volume, S the surface, λ the "
            "wavelength, δ the skin depth, and ⟨ ⟩ a mean over stirrer positions or over angles of incidence.",
            leads=True,
        ),
        blocks.equations(name for name, wanted in used.items() if wanted),
    ]


def setups(subjects: list[Subject]) -> list[Block]:
    users: dict[str, list[str]] = {}
    for subject in subjects:
        if subject.result.setup:
            users.setdefault(subject.result.setup.stored.text, []).append(subject.letter)
    parts = [blocks.heading("Setup")] * bool(users)
    for text, letters in users.items():
        lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
        lines[_MAX_SETUP_LINES:] = [f"# and {len(lines) - _MAX_SETUP_LINES} more lines"] * (
            len(lines) > _MAX_SETUP_LINES
        )
        parts += [blocks.heading(f"Measurement {', '.join(letters)}", 2)] * (len(users) > 1)
        parts.append(blocks.listing("\n".join(lines)))
    return parts


def provenance(subjects: list[Subject], warnings: list[str], command: str | None) -> list[Block]:
    parts = [blocks.heading("Instruments and corrections")]
    benches = [_bench(subject) for subject in subjects]
    for index, bench in enumerate(benches):
        alike = [subject.letter for subject, other in zip(subjects, benches, strict=True) if other == bench]
        if bench not in benches[:index]:
            parts += [blocks.heading(f"Measurement {', '.join(alike)}", 2)] * (len(alike) < len(subjects)) + bench
    notes = _notes(subjects)
    if warnings or notes:
        parts += [blocks.heading("Warnings and notes" if warnings else "Notes"), blocks.bullets([*warnings, *notes])]
    versions = (
        f"Modestir {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    rows_ = [("Software", versions), *([("Command", command)] if command else [])]
    for subject in subjects:
        record = subject.result.record
        how = [f"bands of {pretty(record['band'], 'Hz')}"] if record.get("band") else []
        how += [f"recorded by Modestir {record.get('software')}"] * (record.get("origin") == "session") + [
            f"seed {record.get('seed')}"
        ] * ("seed" in record)
        rows_.append((f"Data {subject.letter}".strip(), ", ".join([blocks.short_name(subject.result.name), *how])))
        rows_ += _checksums(subject)
    return [*parts, blocks.heading("To reproduce this report"), blocks.facts(rows_)]


def _bench(subject: Subject) -> list[Block]:
    instruments = subject.result.record.get("instruments", {})
    rows = [[role.replace("_", " ").capitalize(), d["identity"], d["driver"]] for role, d in instruments.items()]
    from_files = blocks.text("The data was read from files. The instruments are not recorded.")
    facts = [("Corrections", " ".join(subject.result.corrections) or "None."), ("Intervals", _coverage(subject))]
    return [blocks.table(["Role", "Identity", "Driver"], rows, "lll") if rows else from_files, blocks.facts(facts)]


def _notes(subjects: list[Subject]) -> list[str]:
    """What a reader should know. Hints about options are for the engineer at the terminal."""
    owners: dict[str, list[str]] = {}
    for subject in subjects:
        for note in subject.result.notes:
            if (
                " --" not in note
                and not note.startswith("Simulated")
                and note not in subject.result.record.get("warnings", [])
            ):
                owners.setdefault(note, []).append(subject.letter)
    return [f"{', '.join(letters)}: " * (len(letters) < len(subjects)) + note for note, letters in owners.items()]


def _coverage(subject: Subject) -> str:
    if not any(name.endswith("_low") for name in subject.result.table.columns):
        return "None: the data holds no single positions to derive them from."
    stated = subject.result.setup.corrections if subject.result.setup else None
    added = [f"±{stated.uncertainty_db:g} dB on Q from loss and SE"] if stated and stated.uncertainty_db else []
    added += [f"±{stated.tau_uncertainty:.1%} on τ"] if stated and stated.tau_uncertainty else []
    instruments = (
        f"with the stated {' and '.join(added)}"
        if added
        else "without the uncertainty of the instruments, which the setup does not state"
    )
    return f"95 %, for the scatter of the stirred field and the noise, {instruments}."


def _checksums(subject: Subject) -> list[tuple[str, str]]:
    read = [(name, digest) for name, digest, status in subject.result.sources if status == "read" and digest]
    if not read:
        path = Path(subject.result.record.get("path", ""))
        if not (subject.result.complete and path.is_file()):  # one that is still being written has no lasting checksum
            return []
        with path.open("rb") as file:
            return [("SHA-256", hashlib.file_digest(file, "sha256").hexdigest())]
    if len(read) <= _MAX_FILES:
        return [("SHA-256", f"{digest}  {name}" if len(read) > 1 else digest) for name, digest in read]
    combined = hashlib.sha256("".join(digest for _, digest in read).encode()).hexdigest()
    return [("SHA-256", f"{combined} (of the checksums of {len(read)} files, {read[0][0]} to {read[-1][0]})")]


def without_folders(command: list[str]) -> str:
    """The command line, with each absolute path cut down to its name."""
    words = [re.sub(r"^(--[\w-]+=)?(/|[A-Za-z]:\\|\\\\).*[/\\](?=.)", r"\1", word) for word in command]
    return " ".join(f'"{word}"' if re.search(r"[\s*{}]", word) else word for word in words)
