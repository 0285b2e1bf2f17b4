"""Which worksheets of a workbook are read."""

from pathlib import Path

from modestir._errors import ModestirError, suggest
from modestir.recording.formats.cells import has_several_numbers
from modestir.recording.formats.contents import Cells


def chosen_worksheet(path: Path, worksheets: list[Cells], wanted: str | None) -> Cells:
    """The named one, or the only one that holds numbers."""
    by_name = {str(cells.worksheet): cells for cells in worksheets}
    if wanted is not None:
        if wanted not in by_name:
            raise ModestirError(f"{path}: there is no worksheet '{wanted}'. {suggest(wanted, by_name)}")
        return by_name[wanted]
    tables = [name for name, cells in by_name.items() if any(map(has_several_numbers, cells.rows))]
    if len(tables) > 1:
        raise ModestirError(f"{path}: the worksheets {', '.join(tables)} all hold numbers. Choose one with --sheet.")
    return by_name[tables[0]] if tables else worksheets[0]
