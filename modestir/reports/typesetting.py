"""From blocks and figures to the PDF, by typst, and the fonts that it is set in."""

import json
import shutil
import tempfile
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Final

import matplotlib as mpl
import typst
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from modestir._errors import refusal
from modestir._messages import warning
from modestir._overwriting import MAKER
from modestir._text import replacing
from modestir.reports.blocks import Json, PageBlock, breakable, printable
from modestir.reports.drawing.style import styled

# DejaVu, which comes with matplotlib, has Latin, Greek, Cyrillic, Arabic and Hebrew.
_DEJAVU = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf", "DejaVuSansMono.ttf")
# The extra `fonts` adds Chinese, Japanese, Korean, Devanagari and Thai.
FONT_PACKAGES = ("noto_cjk_sans_jp_regular", "fontpkg_noto_sans_devanagari", "fontpkg_noto_sans_thai")
_MAX_NAMED = 10  # characters in the warning
_PAPERS = {"a4": "a4", "letter": "us-letter"}  # typst's names for the setup's
_SIGNATURES = {b"\x89PNG": "png", b"\xff\xd8": "jpg", b"GIF8": "gif", b"%PDF": "pdf"}
_ARCHIVAL: Final = "a-3b"  # the part of ISO 19005 that allows an attached table
_HEADER_CHARACTERS = 60  # a title of this length is cut short in the pages' header


def fonts_for(text: str, folder: Path) -> tuple[str, typst.Fonts]:
    """DejaVu, copied into `folder`, and other fonts only for what it lacks, so that reports look the same everywhere.

    Those of the extra are preferred to the system's for the same reason. The text comes back with a box for each
    character that no font has, since PDF/A allows no missing glyph.
    """
    for name in _DEJAVU:
        shutil.copy(Path(mpl.get_data_path(), "fonts", "ttf", name), folder)
    missing = _missing({c for c in text if _needs_a_glyph(c)}, [folder / _DEJAVU[0]])
    specs = map(find_spec, FONT_PACKAGES if missing else ())
    packages = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    missing = _missing(missing, [path for package in packages for path in package.rglob("*.[ot]tf")])
    fonts = typst.Fonts(include_system_fonts=bool(missing), font_paths=[folder, *packages])
    if missing:
        missing = _missing(missing, sorted({Path(font.path) for font in fonts.fonts() if font.path}))
    if missing:
        fact = f"No font has {' '.join(sorted(missing)[:_MAX_NAMED])}, so the PDF shows boxes."
        advice = 'Install a font for them. For Chinese, Japanese, Korean, Devanagari and Thai: pip install ".[fonts]"'
        warnings.warn(warning("missing_font", fact, advice), stacklevel=4)  # the caller of `report`
    return text.translate(dict.fromkeys(map(ord, missing), "□")), fonts


def _needs_a_glyph(character: str) -> bool:
    """Private and unassigned characters do, and spaces and joiners do not."""
    return not character.isascii() and (character.isprintable() or unicodedata.category(character) in ("Co", "Cn"))


def _missing(characters: set[str], paths: list[Path]) -> set[str]:
    """Those that none of these font files has."""
    for path in paths:
        if not characters:
            break
        try:
            font = FT2Font(str(path))
        except (RuntimeError, OSError):
            continue
        characters = {c for c in characters if not font.get_char_index(ord(c))}
    return characters


@dataclass(frozen=True)
class Logo:
    name: str
    content: bytes

    @property
    def file(self) -> str:
        """A name with the extension that its first bytes call for."""
        extension = next((kind for mark, kind in _SIGNATURES.items() if self.content.startswith(mark)), "svg")
        return f"logo.{extension}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Document:
    """All that the template sets. `marks` stand on every page."""

    kind: str  # such as "Test report"
    title: str
    lab: str
    logo: Logo | None
    paper: str
    marks: Sequence[str]
    number: str
    issued: date
    footer: str
    results_csv: str
    recipes: Mapping[str, str]  # how files were read, by the name of each attachment
    blocks: Sequence[PageBlock]
    figures: Mapping[str, Figure]

    def to_json(self) -> Json:
        short_title = self.title
        if len(short_title) >= _HEADER_CHARACTERS:
            short_title = short_title[: _HEADER_CHARACTERS - 3] + "…"
        return {
            "kind": self.kind,
            "title": breakable(self.title),
            "short_title": printable(short_title).replace("\n", " "),
            "lab": breakable(self.lab),
            "paper": _PAPERS[self.paper],
            "mark": " · ".join(self.marks),
            "maker": MAKER,
            "number": printable(self.number).replace("\n", " "),
            "issued": {"year": self.issued.year, "month": self.issued.month, "day": self.issued.day},
            "footer": self.footer,
            "recipes": list(self.recipes),
            "blocks": [block.to_json() for block in self.blocks],
            "logo": self.logo.file if self.logo else None,
        }


def typeset(document: Document, path: Path) -> None:
    with (
        replacing(path) as scratch,
        tempfile.TemporaryDirectory(prefix="modestir-", ignore_cleanup_errors=True) as name,
    ):
        folder = Path(name)
        text, fonts = fonts_for(json.dumps(document.to_json(), ensure_ascii=False), folder)
        (folder / "report.json").write_text(text, encoding="utf-8")
        (folder / "results.csv").write_bytes(document.results_csv.encode(errors="replace"))
        for attached, recipe in document.recipes.items():
            (folder / attached).write_bytes(recipe.encode(errors="replace"))
        (folder / "report.typ").write_bytes(files(__package__).joinpath("report.typ").read_bytes())
        with styled():
            for figure_name, figure in document.figures.items():
                figure.savefig(folder / f"{figure_name}.svg")
        if document.logo:
            (folder / document.logo.file).write_bytes(document.logo.content)
        scratch.write_bytes(_compiled(folder, fonts, document.logo))


def _compiled(folder: Path, fonts: typst.Fonts, logo: Logo | None) -> bytes:
    """A report that PDF/A cannot hold is still a report, so it is written as a plain PDF, with a warning."""
    source = str(folder / "report.typ")
    try:
        return typst.compile(source, root=str(folder), font_paths=fonts, pdf_standards=[_ARCHIVAL])
    except typst.TypstError as error:
        obstacle = error.message
    try:
        plain = typst.compile(source, root=str(folder), font_paths=fonts)
    except typst.TypstError as error:
        if logo is None:
            raise
        fact = f"{logo.name}: the logo cannot be placed ({error.message})."
        raise refusal("bad_logo", fact, "Save it as PNG, JPEG or SVG.") from error
    advice = "Save the logo as PNG, JPEG or SVG." if logo and logo.file.endswith(".pdf") else ""
    message = warning("not_archival", f"The report is a plain PDF and not PDF/A: {obstacle}.", advice)
    warnings.warn(message, stacklevel=4)  # the caller of `report`
    return plain
