import sys
from importlib.util import find_spec
from pathlib import Path

import pypdfium2
import pytest
import typst

from modestir.reduction import reduce
from modestir.reports import report
from modestir.reports.typesetting import FONT_PACKAGES
from tests.files import room, table

pytestmark = pytest.mark.filterwarnings("error:No font has")

THAI = "ทดสอบ"
THAI_FONTS = Path(find_spec("fontpkg_noto_sans_thai").origin).parent


@pytest.fixture(autouse=True)
def system_fonts(monkeypatch):
    """The folders that stand in for the system's, so that no test depends on what this computer has."""
    folders = []
    real = typst.Fonts

    def fonts(*, include_system_fonts, font_paths):
        return real(include_system_fonts=False, font_paths=font_paths + folders if include_system_fonts else font_paths)

    monkeypatch.setattr(typst, "Fonts", fonts)
    return folders


@pytest.fixture
def without_extra(monkeypatch):
    for name in FONT_PACKAGES:
        monkeypatch.setitem(sys.modules, name, None)


def report_of(lab, folder):
    data = table(folder / "q.csv", "f_Hz,Q", [(1e9, 1e4), (2e9, 2e4)])
    return report(reduce(data, setup=room(f"[report]\nlab = '{lab}'")), folder / "a.pdf")


def first_page(path):
    return pypdfium2.PdfDocument(path)[0].get_textpage().get_text_range()


def test_the_extra_has_chinese_devanagari_and_thai(tmp_path):
    content = report_of(f"电磁 मापन {THAI}", tmp_path).read_bytes()
    assert all(font in content for font in (b"NotoSansCJK", b"NotoSansDevanagari", b"NotoSansThai"))


def test_without_the_extra_dejavu_has_greek_and_cyrillic(without_extra, tmp_path):
    assert "Ελλάδα Лаборатория" in first_page(report_of("Ελλάδα Лаборатория", tmp_path))


def test_without_the_extra_the_systems_fonts_serve(without_extra, system_fonts, tmp_path):
    system_fonts.append(THAI_FONTS)
    path = report_of(THAI, tmp_path)
    assert THAI in first_page(path) and b"NotoSansThai" in path.read_bytes()


def test_a_missing_character_is_named_with_the_extra_and_the_report_is_still_written(without_extra, tmp_path):
    with pytest.warns(UserWarning, match=r'No font has 电 磁, .* pip install "\.\[fonts\]"') as caught:
        path = report_of("Lab 电磁", tmp_path)
    assert "Lab" in first_page(path)
    assert [warning.filename for warning in caught if "No font" in str(warning.message)] == [__file__]


def test_a_script_beyond_the_extra_is_named_too(tmp_path):
    with pytest.warns(UserWarning, match="No font has ሀ, "):
        report_of("电 ሀ", tmp_path)
