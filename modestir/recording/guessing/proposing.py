"""The recipe that is proposed for one file: its measurements, their tables and columns, and what is left out."""

from dataclasses import replace

from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import info
from modestir.recording.formats.contents import with_file_called
from modestir.recording.guessing import words
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.files import parts_of
from modestir.recording.guessing.group_tables import Arranged, arranged, without_asides
from modestir.recording.guessing.header import setting_hz
from modestir.recording.guessing.interpreting import interpreted
from modestir.recording.guessing.probes import column_of_axes, has_probe, has_received_power, with_axes_side_by_side
from modestir.recording.guessing.roles import assign_roles
from modestir.recording.guessing.sheet import Column
from modestir.recording.guessing.splitting import split, tidied
from modestir.recording.guessing.summaries import without_summaries
from modestir.recording.options import ReadAs, ReadOptions
from modestir.recording.recipe.areas import Area
from modestir.recording.recipe.contents import DecodedFile, Unread
from modestir.recording.recipe.following import follow
from modestir.recording.recipe.value import (
    FileSet,
    Ignored,
    MeasurementRecipe,
    Recipe,
    Role,
    TableRecipe,
    by_option,
    guessed,
    ignoring,
    written,
)
from modestir.recording.store.log import Event

_OUTSIDE_THE_TABLES = guessed("their standing outside the table")


def propose(file: DecodedFile, options: ReadOptions, named: FileSet) -> Recipe:
    """At least one measurement, with names that differ. `named` is the file, with what its name says."""
    left_out: list[Ignored] = []
    pieces = [
        with_axes_side_by_side(without_summaries(piece, options), options)
        for part in without_asides(parts_of(file, options, left_out), left_out)
        for piece in _split(tidied(part, options), options)
    ]
    found = _chosen(file, arranged(file.path, pieces, options), options.measurement, left_out)
    measurements = [_with_or_without_probe(file, item, options, named) for item in found]
    return with_the_rest_ignored(file, Recipe(tuple(measurements)), left_out)


def _split(part: FileTable, options: ReadOptions) -> list[FileTable]:
    return split(part, options, spared=column_of_axes(part.sheet))


def _chosen(file: DecodedFile, found: list[Arranged], wanted: str | None, left_out: list[Ignored]) -> list[Arranged]:
    if wanted is None:
        return found
    taken = [item for item in found if item.title == wanted] or [i for i in found if i.title.lower() == wanted.lower()]
    if not taken:
        fact = f"{file.path}: it holds no measurement '{wanted}'."
        raise refusal("no_such_measurement", fact, suggest(wanted, [item.title for item in found if item.title]))
    others = [item for item in found if item is not taken[0]]
    fact = f"Only '{taken[0].title}' was taken, and not {', '.join(repr(item.title) for item in others)}."
    origin = by_option(info("measurement_chosen", fact))
    left_out += [ignored for item in others for part in item.tables for ignored in part.ignored(origin)]
    return taken[:1]


def _with_or_without_probe(
    file: DecodedFile, item: Arranged, options: ReadOptions, named: FileSet
) -> MeasurementRecipe:
    """Beside a received power, a probe whose readings cannot be used costs only itself."""
    roles = assign_roles(item.tables[0].sheet, options)
    if options.kind is not None or not has_probe(roles) or not has_received_power(roles, options):
        return _measurement(item, options, named)
    try:
        measurement = _measurement(item, options, named)
        other_rows = [ignoring(table, _OUTSIDE_THE_TABLES) for table in measurement.tables]
        alone = with_the_rest_ignored(file, Recipe((measurement,)), [])
        follow(file, replace(alone, ignored=(*alone.ignored, *other_rows)))
    except ModestirError as error:
        reason = with_file_called(error.message, item.tables[0].sheet.path, "")
        reason = reason.about("The probe's readings cannot be used")
        origin = guessed("the probe's columns", info(Event.PROBE_REFUSED, reason.fact, reason.advice))
        measurement = _measurement(item, replace(options, kind=ReadAs.LOSS), named)
        tables = [replace(table, origins=(*table.origins, origin)) for table in measurement.tables]
        return replace(measurement, tables=tuple(tables))
    return measurement


def _measurement(item: Arranged, options: ReadOptions, named: FileSet) -> MeasurementRecipe:
    """A frequency is stated where it comes from, and only if some table needs it."""
    tables: list[TableRecipe] = []
    needs_frequency = False
    for part in item.tables:
        first = part.recipes[0]
        centre = setting_hz(part.sheet.header, words.CENTRE)
        known = first.frequency or options.frequency or named.frequency or centre
        kind, columns = interpreted(part.sheet, options, first.side or named.side, has_frequency=bool(known))
        own = _tables(part, columns)
        has_axis = any(column.role is Role.FREQUENCY or column.frequency for column in own[0].columns)
        if not has_axis and not first.frequency and (options.frequency or named.frequency):
            needs_frequency = True
        elif not has_axis and not first.frequency and centre:
            own[0] = replace(own[0], frequency=centre, frequency_origin=written("the header"))
        if kind is ReadAs.DECAY:
            own[0] = replace(own[0], bandwidth=setting_hz(part.sheet.header, words.RESOLUTION))
        tables += [replace(table.flipped() if table.transposed else table, kind=kind) for table in own]
    kind = tables[0].kind or ReadAs.LOSS
    has_powers = any(table.kind in (ReadAs.LOSS, ReadAs.SHIELDING, ReadAs.PROBE) for table in tables)
    return MeasurementRecipe(
        name=item.title,
        kind=kind,
        files=(named if needs_frequency and not options.frequency else replace(named, frequency=None),),
        tables=tuple(replace(table, kind=None) if table.kind is kind else table for table in tables),
        frequency=options.frequency if needs_frequency else None,
        power=options.power if has_powers else None,
        positions=options.positions if has_powers else None,
        detector=options.detector if any(table.kind is ReadAs.DECAY for table in tables) else None,
        averaged=options.averaged and has_powers,
        stirred_inside=options.stirred_inside and any(table.kind is ReadAs.SHIELDING for table in tables),
        origin=by_option(),
        frequency_origin=by_option(),
    )


def _tables(part: FileTable, columns: list[Column]) -> list[TableRecipe]:
    tables = []
    for block, recipe in enumerate(part.recipes):
        sources = []
        for column in (column for column in columns if column.block == block):
            name = column.name if len(column.sources) == 1 else ""
            sources += [replace(source, name=name or source.name) for source in column.sources]
        tables.append(recipe.with_columns(sources))
    return tables


def with_the_rest_ignored(file: DecodedFile, recipe: Recipe, left_out: list[Ignored]) -> Recipe:
    """Each number that no table takes is ignored: for its reason among `left_out`, or as a setting or a remark."""
    tables = [table for measurement in recipe.measurements for table in measurement.tables]
    unread = file.unread(tables)
    said = {skip.origin for table in tables for skip in table.skip}
    reasons = [
        item
        for item in dict.fromkeys(left_out)
        if (item.origin.note and item.origin not in said) or any(number.is_in(item) for number in unread)
    ]
    rest: dict[str | None, list[Unread]] = {}
    for number in unread:
        if not any(map(number.is_in, reasons)):
            rest.setdefault(number.sheet, []).append(number)
    for sheet, numbers in rest.items():
        own = [table for table in tables if table.sheet == sheet]
        variables = tuple(number.text for number in numbers if not number.line)
        reasons.append(
            Ignored(sheet=sheet, cells=_areas(numbers, own), variables=variables, origin=_OUTSIDE_THE_TABLES)
        )
    return replace(recipe, ignored=tuple(reasons))


def _areas(numbers: list[Unread], tables: list[TableRecipe]) -> tuple[Area, ...]:
    """All the lines above the tables, since a header's numbers come and go, and elsewhere as few cells as will do."""
    tops = [(table.headings or table.cells or Area()).top for table in tables if not table.transposed]
    header = Area(bottom=min(tops, default=1) - 1)
    areas = [header] if any(0 < number.line <= (header.bottom or 0) for number in numbers) else []
    columns: dict[int, list[int]] = {}
    for number in numbers:
        if number.line > (header.bottom or 0):
            columns.setdefault(number.line, []).append(number.index)
    for line, indices in columns.items():
        area = Area(top=line, bottom=line, left=min(indices), right=max(indices))
        last = areas[-1] if areas else header
        if (last.bottom, last.left, last.right) == (line - 1, area.left, area.right):
            areas[-1] = replace(last, bottom=line)
        else:
            areas.append(area)
    return tuple(areas)
