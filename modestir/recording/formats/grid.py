"""Worksheets as they are filled, cell by cell, within one limit for the whole workbook."""

from pathlib import Path
from typing import NamedTuple

from modestir._errors import refusal
from modestir._messages import problem
from modestir.recording.formats.cells import MAX_CELLS
from modestir.recording.formats.contents import Cells, NoTableError, Row


class CellRange(NamedTuple):
    """Rows and columns count from zero."""

    top: int
    left: int
    height: int = 1
    width: int = 1


class Grid:
    """Cells go to the worksheet that was started last."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._worksheets: list[Cells] = []
        self._rows: list[Row] = []
        self._cells = 0

    def start_worksheet(self, name: str) -> None:
        self._rows = []
        self._worksheets.append(Cells(self._rows, "workbook", worksheet=name))

    def append(self, row: Row) -> None:
        self._count(len(row) + 1)  # an empty row counts too
        self._rows.append(row)

    def fill(self, cells: CellRange, text: str) -> None:
        bottom = cells.top + cells.height
        right = cells.left + cells.width
        self._refuse_beyond_limit(max(bottom, cells.height * right))
        while len(self._rows) < bottom:
            self.append([])
        for row in self._rows[cells.top : bottom]:
            lacking = max(right - len(row), 0)
            self._count(lacking)
            row.extend("" for _ in range(lacking))
            row[cells.left : right] = [text for _ in range(cells.width)]

    def merge(self, cells: CellRange) -> None:
        """Give every cell of the range the value of its first."""
        row = self._rows[cells.top] if cells.top < len(self._rows) else []
        if cells.left < len(row) and row[cells.left]:
            self.fill(cells, row[cells.left])

    def worksheets(self) -> list[Cells]:
        if not self._worksheets:
            fact = f"{self._path}: this workbook has no worksheet."
            raise NoTableError(problem("no_table", fact, "Check the name, or save it again."))
        return self._worksheets

    def _count(self, cells: int) -> None:
        self._cells += cells
        self._refuse_beyond_limit(self._cells)

    def _refuse_beyond_limit(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise refusal("too_large", f"{self._path}: past the limit of {MAX_CELLS:,} cells.", "Split the workbook.")


def password_error(path: Path) -> NoTableError:
    fact = f"{path}: a password-protected Office file."
    return NoTableError(problem("encrypted", fact, "Save it without a password, as .xlsx or CSV."))
