"""The sections that let a reader trace the results: equipment, checks, notes, setup, checksums and signatures."""

import hashlib
import platform
import re
from collections.abc import Sequence

import numpy as np
import scipy

from modestir import __version__
from modestir._messages import Level, for_report
from modestir._units import pretty
from modestir.reduction.loading import INHERITED_FLAGS
from modestir.reduction.model_fit import FITTED_MARK
from modestir.reduction.results import SIMULATED_NOTE
from modestir.reports.blocks import Bullets, Closing, CodeListing, Fact, Facts, Headline, PageBlock, Text, TextTable
from modestir.reports.drawing import diagnostics
from modestir.reports.equipment import items_of
from modestir.reports.reported import ReportedResult, letters_by_text, lines_of_all
from modestir.reports.section import Captioned, Contents, PdfSection, ResultChart, shared_entries
from modestir.reports.wording import NO_VALUE, short_name
from modestir.setup.derived import FIRST_LINE

_SAID_OTHERWISE = (SIMULATED_NOTE.code, INHERITED_FLAGS)  # by the mark on each page, and by the warnings
_MAX_LINES = 150
_COMMENT = re.compile(r"""^((?:"(?:\\.|[^"\\])*"|'[^']*'|[^#"'])*)#.*""")  # from a # that is in no quotes
_MAX_FILES = 8  # more get one checksum between them
_SCOPE = "The results relate only to the item and the conditions described in this report."


def _remarks_blocks(contents: Contents) -> list[PageBlock]:
    remarks = contents.setup.report.notes
    return [Text(remarks)] if remarks else []


REMARKS = PdfSection("Remarks", blocks=_remarks_blocks)


def _equipment_blocks(contents: Contents) -> list[PageBlock]:
    blocks = shared_entries(contents.results, _entry)
    first = contents.results[0]
    if first.empty and _entry(first.empty) != _entry(first):
        blocks += [Headline("The empty run", level=2), *_entry(first.empty)]
    return blocks


def _entry(reported: ReportedResult) -> list[PageBlock]:
    corrections = " ".join(map(for_report, reported.result.corrections)) or "None."
    return [_equipment(reported), Facts([Fact("Corrections", corrections)])]


def _equipment(reported: ReportedResult) -> PageBlock:
    items = items_of(reported)
    if not items:
        origin = "given in Python" if reported.provenance.in_memory else "read from files"
        return Text(f"The data was {origin}. The equipment is not stated.")
    columns = {
        "Role": [item.role for item in items],
        "Equipment": [item.name for item in items],
        "Serial number": [item.serial for item in items],
        "Calibrated": [str(item.calibrated or "") for item in items],
        "Due": [str(item.due or "") for item in items],
        "Certificate": [item.certificate for item in items],
    }
    given = {title: [cell or NO_VALUE for cell in cells] for title, cells in columns.items() if any(cells)}
    return TextTable(list(given), list(zip(*given.values(), strict=True)), "l" * len(given))


EQUIPMENT = PdfSection("Equipment and corrections", blocks=_equipment_blocks)


def _bench_figure(reported: ReportedResult, watermark: str) -> Captioned | None:
    provenance = reported.provenance
    figure = diagnostics.draw_levels(provenance.throughs, provenance.levels, watermark)
    if figure is None:
        return None
    sentences = []
    if provenance.throughs:
        sentences.append("The through reference: received over sent power with the cables joined.")
    if len(figure.axes) > len(sentences):
        sentences.append("Each mean signal, less the noise, is shown with its own noise floor on the same scale.")
    return Captioned(figure, " ".join(sentences))


def _bench_blocks(contents: Contents) -> list[PageBlock]:
    lines = lines_of_all(
        contents.results,
        lambda reported: map(for_report, reported.provenance.checks + reported.provenance.interruptions),
    )
    return [Bullets(lines)] if lines else []


BENCH = PdfSection("Checks of the bench", charts=(ResultChart("levels", _bench_figure),), blocks=_bench_blocks)


def _account_blocks(contents: Contents) -> list[PageBlock]:
    lines = lines_of_all(contents.results, lambda reported: map(for_report, reported.provenance.account))
    return [Bullets(lines)] if lines else []


ACCOUNT = PdfSection("What was read", blocks=_account_blocks)


def _notes_blocks(contents: Contents) -> list[PageBlock]:
    warnings = contents.warnings.further
    notes = lines_of_all(contents.results, _notes)
    if not warnings and not notes:
        return []
    return [Headline("Warnings and notes" if warnings else "Notes"), Bullets([*warnings, *notes])]


def _notes(reported: ReportedResult) -> list[str]:
    """All that have no place of their own in the report."""
    notes = [*reported.own_notes, *reported.result.warnings, *reported.notes_of_theory]
    return [for_report(note) for note in notes if note.level is Level.INFO and note.code not in _SAID_OTHERWISE]


NOTES = PdfSection(title=None, blocks=_notes_blocks)


def _setups_blocks(contents: Contents) -> list[PageBlock]:
    setups = letters_by_text(
        (reported, reported.result.setup.stored.text) for reported in contents.results if reported.result.setup
    )
    blocks: list[PageBlock] = []
    for text, letters in setups.items():
        if len(setups) > 1:
            blocks.append(Headline(f"Measurement {', '.join(letters)}", level=2))
        if text.startswith(FIRST_LINE):
            blocks.append(Text("The enclosure was given in Python. This setup describes the same one, in SI units."))
        elif text.startswith(FITTED_MARK):
            fitted = text.partition("\n")[0].removeprefix(FITTED_MARK)
            blocks.append(Text(f"These values of the setup come from a fit to measurements: {fitted}"))
        blocks.append(CodeListing(_shortened(text)))
    return blocks


def _shortened(text: str) -> str:
    stripped = (_COMMENT.sub(r"\1", line).rstrip() for line in text.split("\n"))
    lines = list(filter(None, stripped))
    if len(lines) > _MAX_LINES:
        lines = [*lines[:_MAX_LINES], f"# and {len(lines) - _MAX_LINES} more lines"]
    return "\n".join(lines)


SETUPS = PdfSection("Setup", blocks=_setups_blocks)


def _reproducing_blocks(contents: Contents) -> list[PageBlock]:
    versions = (
        f"Modestir {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    rows = [Fact("Software", versions)]
    if command := _without_folders(contents.command):
        rows.append(Fact("Command", command))
    named = [(f"Data {reported.letter}".strip(), reported) for reported in contents.results]
    if empty := contents.results[0].empty:
        named.append(("Empty run", empty))
    for name, reported in named:
        rows.append(Fact(name, _origin(reported)))
        rows += [Fact("SHA-256", checksum) for checksum in _checksums(reported)]
    return [Facts(rows, leads=True)]  # so that the signatures never stand on a page alone


def _without_folders(command: Sequence[str]) -> str:
    """The command line, with each absolute path cut down to its name."""
    words = [re.sub(r"^(--[\w-]+=)?(/|[A-Za-z]:\\|\\\\).*[/\\](?=.)", r"\1", word) for word in command]
    return " ".join(f'"{word}"' if re.search(r"[\s*{}]", word) else word for word in words)


def _origin(reported: ReportedResult) -> str:
    recording = reported.provenance.recording
    parts = [short_name(reported.result.name)]
    if reported.provenance.in_memory:
        parts.append("given in Python and not read from a file")
    if band := reported.provenance.band:
        parts.append(f"bands of {pretty(band, 'Hz')}")
    if recording.from_session:
        parts.append(f"recorded by Modestir {recording.software}")
    if recording.seed is not None:
        parts.append(f"seed {recording.seed}")
    return ", ".join(parts)


def _checksums(reported: ReportedResult) -> list[str]:
    """Of the files that the data was read from, or else of the recording."""
    if reported.provenance.in_memory:
        return []
    read = [(name, digest) for name, digest, status in reported.result.sources if status == "read" and digest]
    if not read:
        return _checksum_of_recording(reported)
    names, digests = zip(*read, strict=True)
    if len(read) == 1:
        return list(digests)
    if len(read) <= _MAX_FILES:
        return [f"{digest}  {name}" for name, digest in read]
    combined = hashlib.sha256("".join(digests).encode()).hexdigest()
    return [f"{combined} (of the checksums of {len(read)} files, {names[0]} to {names[-1]})"]


def _checksum_of_recording(reported: ReportedResult) -> list[str]:
    path = reported.provenance.path
    if not (reported.result.complete and path.is_file()):  # one that is still being written has no lasting checksum
        return []
    with path.open("rb") as file:
        return [hashlib.file_digest(file, "sha256").hexdigest()]


REPRODUCING = PdfSection("To reproduce this report", blocks=_reproducing_blocks)


def _authorisation_blocks(contents: Contents) -> list[PageBlock]:
    stated = contents.setup.report
    signers = [Fact("Measured by", stated.operator), Fact("Approved by", stated.approver)]
    scope = _SCOPE
    if any(reported.result.simulated for reported in contents.results):
        scope = "This report rests on simulated data, and says nothing of any real item."
    return [Closing(scope, [signer for signer in signers if signer.text])]


AUTHORISATION = PdfSection(title=None, blocks=_authorisation_blocks)
