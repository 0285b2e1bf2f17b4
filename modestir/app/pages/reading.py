"""How files are read: their grouping, their cells with the roles, and the question that is open."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from nicegui import ui
from nicegui.events import ValueChangeEventArguments

from modestir._errors import ModestirError
from modestir._messages import Message, for_shell
from modestir._units import pretty
from modestir.app import widgets as w
from modestir.app.jobs import Account, ReadRun
from modestir.recording import ReadOptions
from modestir.recording.importing.excerpts import Excerpt
from modestir.recording.options import OR, ROLES
from modestir.recording.questions import QuestionError
from modestir.recording.recipe.value import LABEL_ROLES, SHORT_ROLES, ColumnRecipe, Origin, Role, Source

Change = Callable[[ReadOptions], Awaitable[None]]
_MOST_COLUMNS = 12
_MOST_PATTERNS = 3
_ROLES = [role for role in ROLES if role not in SHORT_ROLES]
_UNITS = ("Hz", "kHz", "MHz", "GHz", "s", "ms", "us", "ns", "dBm", "dBW", "dB", "W", "mW", "V", "mV", "V/m", "deg")


def show_question(error: ModestirError, options: ReadOptions, change: Change) -> None:
    if not (isinstance(error, QuestionError) and error.choices):
        w.message(error.message)
        return
    with w.box("prompt"):
        w.heading("A question", 3)
        ui.label(str(for_shell(Message.of(error.message).fact)))
        for choice in error.choices:
            meaning = choice.meaning[0].upper() + choice.meaning[1:]
            w.button(meaning, partial(change, choice.applied_to(options))).props("align=left")


def show_account(account: Account, options: ReadOptions, change: Change) -> None:
    for number, run in enumerate(account.runs):
        title = f"{run.name}: {run.recipe.kind or 'a table'}, from {run.files} file{'s' * (run.files != 1)}"
        with ui.expansion(title, value=number == 0).props("dense switch-toggle-side"), w.box("stack"):
            _show_grouping(run)
            for excerpt in run.excerpts:
                _show_cells(excerpt, options, change)
    if account.more_runs:
        ui.label(f"{account.more_runs} more measurements are read, and not shown here.").classes("quiet")


def _origin(origin: Origin) -> None:
    ui.label(str(origin)).classes("guess" if origin.source is Source.GUESSED else "quiet")


def _show_grouping(run: ReadRun) -> None:
    recipe = run.recipe
    if run.files > 1:
        patterns = [each.match + (f" ({each.side})" if each.side else "") for each in recipe.files]
        more = ", …" * (len(patterns) > _MOST_PATTERNS)
        with w.box("beside"):
            ui.label(f"One measurement of {', '.join(patterns[:_MOST_PATTERNS])}{more}")
            _origin(recipe.grouping)
    if recipe.frequency:
        with w.box("beside"):
            ui.label(f"At {pretty(recipe.frequency, 'Hz', 7)}")
            _origin(recipe.frequency_origin)


def _show_cells(excerpt: Excerpt, options: ReadOptions, change: Change) -> None:
    table, columns = excerpt.table, excerpt.columns[:_MOST_COLUMNS]
    place = [excerpt.file, f"sheet {table.sheet}" if table.sheet else "", f"cells {table.cells}" if table.cells else ""]
    with w.box("beside"):
        ui.label(", ".join(filter(None, [*place, "shown with rows for columns" * table.transposed]))).classes("quiet")
        for origin in dict.fromkeys(each for each in table.origins if each.source is Source.GUESSED):
            _origin(origin)
    with w.box("scrolls"), ui.element("table").classes("cells"):
        with ui.element("tr"):
            ui.element("th")
            for column, _ in columns:
                with ui.element("th"):
                    _show_column(column, options, change)
        for row in range(max((len(cells) for _, cells in columns), default=0)):
            with ui.element("tr"):
                with ui.element("td").classes("unused"):
                    ui.label(str(excerpt.lines[row]) if excerpt.lines else "")
                for column, cells in columns:
                    with ui.element("td").classes("unused" if column.role is Role.UNUSED else ""):
                        ui.label(cells[row] if row < len(cells) else "")
    if hidden := len(excerpt.columns) - len(columns):
        ui.label(f"{hidden} more columns are not shown. The recipe has them all.").classes("quiet")


def _show_column(column: ColumnRecipe, options: ReadOptions, change: Change) -> None:
    """Under a recipe, its file alone decides."""
    name = column.called

    async def give_role(event: ValueChangeEventArguments[str]) -> None:
        await change(_with_role(options, name, event.value))

    async def give_unit(event: ValueChangeEventArguments[str]) -> None:
        await change(replace(options, units={**options.units, name: event.value}))

    ui.label(name)
    role = w.choice("Role", list(dict.fromkeys([str(column.role), *_ROLES])), str(column.role), on_change=give_role)
    role.props["data-column"] = name
    role.enabled = options.recipe is None
    unit_is_open = not column.unit or (column.unit_origin and column.unit_origin.source is not Source.WRITTEN)
    if column.role not in (Role.UNUSED, *LABEL_ROLES) and unit_is_open and options.recipe is None:
        units = list(dict.fromkeys(filter(None, [column.unit, *_UNITS])))
        w.choice("Unit", units, column.unit or None, on_change=give_unit)
    elif column.unit:
        ui.label(f"in {column.unit}").classes("quiet")
    for origin in dict.fromkeys(filter(None, [column.origin, column.unit_origin])):
        if origin.source is Source.GUESSED and column.role is not Role.OPEN:
            _origin(origin)


def _with_role(options: ReadOptions, name: str, role: str) -> ReadOptions:
    """The column leaves any other role, and takes this one over unless several columns can share it."""
    columns = {key: [each for each in names.split(OR) if each != name] for key, names in options.columns.items()}
    is_shared = role in (Role.UNUSED, Role.LOSS, Role.GAIN, Role.GROUP)
    columns[role] = [*(columns.get(role, []) if is_shared else []), name]
    return replace(options, columns={key: OR.join(names) for key, names in columns.items() if names and key in ROLES})
