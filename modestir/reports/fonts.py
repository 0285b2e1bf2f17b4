"""The fonts that a report is set in."""

import shutil
import unicodedata
import warnings
from importlib.util import find_spec
from pathlib import Path

import matplotlib as mpl
import typst
from matplotlib.ft2font import FT2Font

from modestir._messages import warning

# DejaVu, which comes with matplotlib, has Latin, Greek, Cyrillic, Arabic and Hebrew.
_DEJAVU = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf", "DejaVuSansMono.ttf")
# The extra `fonts` adds Chinese, Japanese, Korean, Devanagari and Thai.
FONT_PACKAGES = ("noto_cjk_sans_jp_regular", "fontpkg_noto_sans_devanagari", "fontpkg_noto_sans_thai")
_MAX_NAMED = 10  # characters in the warning


def fonts_for(text: str, folder: Path) -> tuple[str, typst.Fonts]:
    """DejaVu, copied into `folder`, and other fonts only for what it lacks, so that reports look the same everywhere.

    Those of the extra are preferred to the system's for the same reason. The text comes back with a box for each
    character that no font has, since PDF/A allows no missing glyph.
    """
    for name in _DEJAVU:
        shutil.copy(Path(mpl.get_data_path(), "fonts", "ttf", name), folder)
    missing = _missing({c for c in text if _needs_a_glyph(c)}, [folder / _DEJAVU[0]])
    packages = _installed_packages() if missing else []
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


def _installed_packages() -> list[Path]:
    specs = [find_spec(name) for name in FONT_PACKAGES]
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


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
