"""Cells by their addresses, as a spreadsheet writes them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

_CORNER = r"\$?([A-Z]{0,4})\$?(\d{0,9})"
_LETTERS = 26
_RUNS_NAMED = 12  # of lines in one sentence; the rest is counted
FORMS = "a range like A1:D73, lines like 76:149 or columns like F:H"


@dataclass(frozen=True, kw_only=True)
class Area:
    """Lines count from 1 and columns from 0. Both ends belong to it, and None leaves an end open."""

    top: int = 1
    bottom: int | None = None
    left: int = 0
    right: int | None = None

    @classmethod
    def parsed(cls, text: str) -> Self | None:
        """From B3, A2:D73, A2:D, 7, 76:149, 76:, C or F:H. None for anything else."""
        first, colon, last = text.strip().upper().partition(":")
        match = re.fullmatch(f"{_CORNER}:{_CORNER}", f"{first}:{last if colon else first}")
        if not match or not (match[1] or match[2]):
            return None
        return cls(
            top=max(int(match[2] or 1), 1),
            bottom=int(match[4]) if match[4] else None,
            left=_column_index(match[1] or "A"),
            right=_column_index(match[3]) if match[3] else None,
        )

    @classmethod
    def of_column(cls, index: int) -> Self:
        return cls(left=index, right=index)

    @classmethod
    def of_cell(cls, line: int, index: int) -> Self:
        return cls(top=line, bottom=line, left=index, right=index)

    def __str__(self) -> str:
        has_columns = self.left > 0 or self.right is not None
        has_lines = self.top > 1 or self.bottom is not None or not has_columns
        first = (column_letters(self.left) if has_columns else "") + (str(self.top) if has_lines else "")
        last = ("" if self.right is None else column_letters(self.right)) + str(self.bottom or "")
        return first if first == last else f"{first}:{last}"

    @property
    def columns(self) -> slice:
        return slice(self.left, None if self.right is None else self.right + 1)

    def has_line(self, line: int) -> bool:
        return self.top <= line and (self.bottom is None or line <= self.bottom)

    def has_cell(self, line: int, index: int) -> bool:
        return self.has_line(line) and self.left <= index and (self.right is None or index <= self.right)

    def transposed(self) -> "Area":
        return Area(
            top=self.left + 1,
            bottom=None if self.right is None else self.right + 1,
            left=self.top - 1,
            right=None if self.bottom is None else self.bottom - 1,
        )


def column_letters(index: int) -> str:
    """A for 0, AA for 26."""
    higher, last = divmod(index, _LETTERS)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def _column_index(letters: str) -> int:
    index = 0
    for letter in letters:
        index = index * _LETTERS + ord(letter) - ord("A") + 1
    return index - 1


def areas_of_lines(lines: Iterable[int], *, left: int = 0, right: int | None = None) -> tuple[Area, ...]:
    """One area for each run of neighbours among rising line numbers."""
    return tuple(Area(top=run[0], bottom=run[-1], left=left, right=right) for run in _runs(lines))


def _runs(lines: Iterable[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][-1] + 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    return runs


def lines_text(lines: Sequence[int]) -> str:
    """Rising line numbers as "line 4" or "lines 2 to 9, 14"."""
    runs = _runs(lines)
    text = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_RUNS_NAMED])
    if rest := sum(map(len, runs[_RUNS_NAMED:])):
        text += f" and {rest} more up to line {lines[-1]}"
    return f"lines {text}" if len(lines) > 1 else f"line {text}"


def areas_text(areas: Sequence[Area]) -> str:
    """The first few, for a sentence."""
    text = ", ".join(map(str, areas[:_RUNS_NAMED]))
    return f"{text} and {len(areas) - _RUNS_NAMED} more" if len(areas) > _RUNS_NAMED else text
