"""From blocks and figures to the PDF, by typst."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matplotlib as mpl
import typst
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from modestir._errors import ModestirError
from modestir._text import replacing
from modestir.reports.drawing.style import styled

# DejaVu has Latin, Greek, Cyrillic, Arabic and Hebrew. These add Chinese, Japanese, Korean, Devanagari and Thai.
_FONT_PACKAGES = ("noto_cjk_sans_jp_regular", "fontpkg_noto_sans_devanagari", "fontpkg_noto_sans_thai")
_DEJAVU = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf", "DejaVuSansMono.ttf")
_PICTURES = {b"\x89PNG": "png", b"\xff\xd8": "jpg", b"GIF8": "gif", b"%PDF": "pdf"}


def typeset(page: Mapping[str, Any], figures: Mapping[str, Figure], logo: tuple[str, bytes] | None, path: Path) -> None:
    with (
        replacing(path) as scratch,
        tempfile.TemporaryDirectory(prefix="modestir-", ignore_cleanup_errors=True) as name,
    ):
        folder, picture = Path(name), None
        with styled():
            for key, figure in figures.items():
                figure.savefig(folder / f"{key}.svg")
        if logo:
            picture = "logo." + next((kind for mark, kind in _PICTURES.items() if logo[1].startswith(mark)), "svg")
            (folder / picture).write_bytes(logo[1])
        text = json.dumps({**page, "logo": picture}, ensure_ascii=False)
        (folder / "report.json").write_text(text, encoding="utf-8")
        (folder / "report.typ").write_bytes(files(__package__).joinpath("report.typ").read_bytes())
        try:
            scratch.write_bytes(typst.compile(str(folder / "report.typ"), root=name, font_paths=_fonts(folder, text)))
        except typst.TypstError as error:
            if logo is None:
                raise
            raise ModestirError(
                f"{logo[0]}: the logo cannot be placed ({error.message}). Save it as PNG, JPEG or SVG."
            ) from error


def _fonts(folder: Path, text: str) -> typst.Fonts:
    """Our own fonts, so that a report looks the same everywhere; the system's only for characters that they lack."""
    for name in _DEJAVU:
        shutil.copy(Path(mpl.get_data_path(), "fonts", "ttf", name), folder)
    folders = [folder]
    missing = _missing({c for c in text if c.isprintable() and not c.isascii()}, [folder / _DEJAVU[0]])
    if missing:
        folders += [Path(spec.origin).parent for name in _FONT_PACKAGES if (spec := find_spec(name)) and spec.origin]
        missing = _missing(missing, [path for place in folders[1:] for path in place.rglob("*.[ot]tf")])
    fonts = typst.Fonts(include_system_fonts=bool(missing), font_paths=folders)
    if missing and (missing := _missing(missing, sorted({Path(font.path) for font in fonts.fonts() if font.path}))):
        warnings.warn(
            f"No font has {' '.join(sorted(missing)[:10])}, so the PDF shows boxes. Install a font for them.",
            stacklevel=4,
        )
    return fonts


def _missing(characters: set[str], paths: list[Path]) -> set[str]:
    for path in paths:
        if characters:
            try:
                font = FT2Font(str(path))
            except (RuntimeError, OSError):
                continue
            characters = {c for c in characters if not font.get_char_index(ord(c))}
    return characters
