"""NULs in text. Instruments end or pad their fields with them; a bad copy has them in place of readings."""

import re
import statistics
from pathlib import Path

from modestir._text import decode
from modestir.recording.formats.cells import damaged_at, is_number

_RUN = re.compile("\0+")
_SEPARATORS = ',;|\t "'
_BETWEEN_FIELDS = re.compile(f"[{_SEPARATORS}\0]+")
_WIDEST_PADDING = 64  # of a header's field, such as a serial number
_PADDING_VARIES = 8  # by so much, where rows are padded to one width, as their numbers are longer or shorter


def refuse_zeroed_text(path: Path, data: bytes) -> None:
    """Refuse NULs that stand for lost characters. Dropping them could join the ends of two rows into one."""
    if b"\0" not in data or "\0" not in (text := decode(data, keep_nuls=True)):
        return
    lines = text.removesuffix("\0").split("\n")
    while lines and not lines[-1].strip("\0"):  # padding after the last line end
        lines.pop()
    are_rows = list(map(_is_row, lines))
    if not any(are_rows):
        return
    usual = statistics.median_high(_longest_run(line) for line, is_row in zip(lines, are_rows, strict=True) if is_row)
    longest_in_row = usual + _PADDING_VARIES if usual > 1 else usual
    if are_rows.count(True) == 1:  # one row shows no habit
        longest_in_row = min(longest_in_row, 1)
    for number, (line, is_row) in enumerate(zip(lines, are_rows, strict=True), start=1):
        for run in _RUN.finditer(line):
            if not (_ends_field(run, longest_in_row) if is_row else _is_harmless_in_text(run)):
                raise damaged_at(path, number, f"{len(run[0])} NUL character(s) stand where text was lost")


def _is_row(line: str) -> bool:
    """Whether the line starts with a number, or has several and no more words than numbers."""
    fields = [field for field in _BETWEEN_FIELDS.split(line) if field]
    if fields and is_number(fields[0]):
        return True
    numbers = sum(map(is_number, fields))
    return numbers > 1 and 2 * numbers >= len(fields)


def _longest_run(line: str) -> int:
    return max(map(len, _RUN.findall(line)), default=0)


def _ends_field(run: re.Match[str], longest: int) -> bool:
    """A single NUL may also follow the separator or the line end."""
    before = run.string[run.start() - 1] if run.start() else " "
    after = run.string[run.end() : run.end() + 1] or " "
    return len(run[0]) <= longest and (after in _SEPARATORS or (len(run[0]) == 1 and before in _SEPARATORS))


def _is_harmless_in_text(run: re.Match[str]) -> bool:
    return len(run[0]) == 1 or (run.start() > 0 and _ends_field(run, _WIDEST_PADDING))
