"""A recipe's decisions in sentences. They are made from the value that the reading follows, so none can be left out."""

from collections.abc import Callable, Iterator, Sequence

from modestir._messages import Message, info
from modestir._units import pretty
from modestir.recording.recipe.areas import areas_text
from modestir.recording.recipe.table import names_text
from modestir.recording.recipe.value import (
    ColumnRecipe,
    Ignored,
    MeasurementRecipe,
    Origin,
    Role,
    Skip,
    Source,
    TableRecipe,
)


def account_of(measurement: MeasurementRecipe, ignored: Sequence[Ignored]) -> list[Message]:
    """Of a measurement that has one set of files."""
    account = list(_of_files(measurement))
    for table in measurement.tables:
        account += _of_columns(table, measurement)
        account += _of_table(table)
    return account + [_said("numbers_ignored", f"Not used: {_ignored(item)}", item.origin) for item in ignored]


def _said(code: str, decision: str, origin: Origin) -> Message:
    return origin.note or info(code, f"{decision} ({origin}).")


def _of_files(measurement: MeasurementRecipe) -> Iterator[Message]:
    [files] = measurement.files
    if files.frequency:  # its value is left out, so that one sentence serves all the files
        yield info("frequency", f"The frequency is that {files.origin}.")
    if files.side:
        yield _said("side", f"Taken as {files.side}", files.origin)
    if measurement.frequency:
        frequency = pretty(measurement.frequency, "Hz", 7)
        yield _said(
            "frequency", f"Where no column gives one, the frequency is {frequency}", measurement.frequency_origin
        )
    stated = {
        "transmitted power": measurement.power and pretty(measurement.power, "W"),
        "positions behind each value": measurement.positions,
        "detector": measurement.detector,
    }
    switches = {"each power is a mean": measurement.averaged, "the inside was stirred": measurement.stirred_inside}
    given = [f"{name} {value}" for name, value in stated.items() if value]
    given += [words for words, is_on in switches.items() if is_on]
    if given:
        yield _said("values_stated", f"Taken: {', '.join(given)}", measurement.origin)


def _of_columns(table: TableRecipe, measurement: MeasurementRecipe) -> Iterator[Message]:
    used = [column for column in table.columns if column.role is not Role.UNUSED]
    roles = _grouped(used, lambda column: column.role.value)
    said = ", ".join(f"{role} = {_span(columns)}" for role, columns in roles.items())
    yield info("columns", f"Columns for {table.kind or measurement.kind}: {said}.")
    unused = [column for column in table.columns if column.role is Role.UNUSED and not column.origin.note]
    if unused:
        yield info("column_unused", f"Not used: {_names(unused)}.")
    guesses = [column for column in used if column.origin.source is Source.GUESSED and not column.origin.note]
    for decision, columns in _grouped(guesses, lambda column: f"{column.role} ({column.origin})").items():
        yield info("role_guessed", f"Taken as {decision}: {_names(columns)}.")
    yield from (column.origin.note for column in table.columns if column.origin.note)
    yield from (column.unit_origin.note for column in used if column.unit_origin and column.unit_origin.note)
    for treatment, columns in _grouped(used, _treatment).items():
        if treatment:
            yield info("columns_treated", f"{treatment}: {_span(columns)}.")


def _treatment(column: ColumnRecipe) -> str:
    treatments = [
        column.fill_down and "blank cells were filled from the row above",
        column.negated and "the sign was turned, as that of a loss",
        column.step is not None and f"each number stands for {column.start or 0:g} + {column.step:g} times itself",
        column.value is not None and f"it is {column.value:g} {column.unit} throughout",
        column.along and f"it runs along {' and '.join(column.along)}",
        column.file and f"it stands in {column.file}",
        column.frequency and "each is at the frequency of its heading",
        column.group and "each is at the location of its heading",
        column.side and f"it was measured {column.side}",
        column.equals is not None and not column.origin.note and f"only the rows that say {column.equals} were taken",
        column.unit_origin
        and not column.unit_origin.note
        and column.unit_origin.source is not Source.WRITTEN
        and f"the unit is {column.unit} ({column.unit_origin})",
    ]
    text = "; ".join(treatment for treatment in treatments if isinstance(treatment, str) and treatment)
    return text[:1].upper() + text[1:]


def _of_table(table: TableRecipe) -> Iterator[Message]:
    yield from (origin.note for origin in table.origins if origin.note)
    if table.frequency:
        yield info("frequency", f"A table's frequency is that {table.frequency_origin}.")
    if table.side:
        yield info("side", f"The table{f' in {table.cells}' if table.cells else ''} is the {table.side} one.")
    if table.bandwidth:
        yield info("bandwidth", f"The receiver's bandwidth was {pretty(table.bandwidth, 'Hz')}.")
    for skip in table.skip:
        yield _said("rows_skipped", f"Left out: {_skipped(skip)}", skip.origin)


def _skipped(skip: Skip) -> str:
    lines = [f"the rows {areas_text(skip.lines)}"] if skip.lines else []
    labelled = [f"the rows labelled {names_text(skip.labels)}"] if skip.labels else []
    return " and ".join(lines + labelled)


def _ignored(item: Ignored) -> str:
    parts = [
        f"the numbers in {areas_text(item.cells)}" if item.cells else "",
        names_text(item.variables),
        f"the sheet '{item.sheet}'" if item.sheet else "",
    ]
    return " of ".join(filter(None, parts))


def _grouped(columns: list[ColumnRecipe], key: Callable[[ColumnRecipe], str]) -> dict[str, list[ColumnRecipe]]:
    groups: dict[str, list[ColumnRecipe]] = {}
    for column in columns:
        groups.setdefault(key(column), []).append(column)
    return groups


def _names(columns: list[ColumnRecipe]) -> str:
    return names_text([column.called for column in columns])


def _span(columns: list[ColumnRecipe]) -> str:
    if len(columns) > 2:
        return f"{columns[0].called} to {columns[-1].called} ({len(columns)} columns)"
    return " and ".join(column.called for column in columns)
