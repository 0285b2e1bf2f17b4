"""The pieces that every page is made of. Text is only ever set as text."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from nicegui import ui

from modestir._errors import ModestirError
from modestir._messages import Level, Message, line_of, problem
from modestir._tables import shown_columns
from modestir.app.commands import as_line

_ROWS_ON_A_PAGE = 25
_MOST_ROWS = 5000
_RANKS = {Level.ERROR: 0, Level.WARNING: 1}


def box(classes: str) -> ui.element:
    return ui.element().classes(classes)


def heading(text: str, level: int = 2) -> ui.label:
    label = ui.label(text)
    label.tag = f"h{level}"
    return label


@contextmanager
def card(title: str = "") -> Iterator[ui.element]:
    with box("card") as section:
        if title:
            heading(title)
        yield section


def button(text: str, on_click: Callable[..., Any], *, is_main: bool = False, is_alarm: bool = False) -> ui.button:
    look = "unelevated" if is_main or is_alarm else "outline"
    return ui.button(text, on_click=on_click, color="negative" if is_alarm else "primary").props(f"no-caps {look}")


def field(label: str, value: str = "", placeholder: str | None = None) -> ui.input:
    return ui.input(label, value=value, placeholder=placeholder).props("outlined dense stack-label spellcheck=false")


def choice(label: str, options: list[str] | dict[Any, str], value: Any = None, **keywords: Any) -> ui.select:
    return ui.select(options, label=label, value=value, **keywords).props("outlined dense options-dense stack-label")


def message(said: Message) -> None:
    label = ui.label(line_of(said)).classes(f"message {said.level}")
    if said.level is Level.ERROR:
        label.props("role=alert")


def messages(said: Iterable[Message], folded: str = "") -> None:
    """What is to be acted on comes first. With a title for them, the rest are `folded` away."""
    ranked = sorted(dict.fromkeys(said), key=lambda each: _RANKS.get(each.level, len(_RANKS)))
    notes = [each for each in ranked if folded and each.level not in _RANKS]
    for each in ranked[: len(ranked) - len(notes)]:
        message(each)
    if notes:
        with ui.expansion(f"{folded} ({len(notes)})").props("dense switch-toggle-side"), box("stack"):
            for each in notes:
                message(each)


def command_line(words: list[str]) -> None:
    ui.label(as_line(words)).classes("command")


def table(columns: Mapping[str, list[Any]], hidden: Sequence[str] = ()) -> ui.table:
    """With the terminal's cells. Each row's `number` counts from 0."""
    size = len(next(iter(columns.values())))
    shown = shown_columns({name: values[:_MOST_ROWS] for name, values in columns.items() if name not in hidden})
    heads = [
        {"name": f"c{index}", "field": f"c{index}", "label": name, "align": "left" if column.is_text else "right"}
        for index, (name, column) in enumerate(shown.items())
    ]
    rows = [
        {"number": number} | {f"c{index}": cell for index, cell in enumerate(cells)}
        for number, cells in enumerate(zip(*(column.cells for column in shown.values()), strict=True))
    ]
    pages = _ROWS_ON_A_PAGE if size > _ROWS_ON_A_PAGE else None
    made = ui.table(columns=heads, rows=rows, row_key="number", pagination=pages).props("dense flat bordered")
    if size > _MOST_ROWS:
        ui.label(f"These are the first {_MOST_ROWS:,} of {size:,} rows. The files have all.").classes("quiet")
    return made


class Area:
    """A part of a page that shows the outcome of some work: its progress, and then its result or its error."""

    def __init__(self, classes: str = "stack") -> None:
        self.element = box(classes)

    @contextmanager
    def working(self) -> Iterator[None]:
        """What it held is dimmed meanwhile, and gives way to any error."""
        self.element.classes("busy").props("aria-busy=true")
        with self.element:
            bar = ui.linear_progress(show_value=False, size="4px").props("indeterminate aria-label=Working")
        bar.move(target_index=0)
        try:
            yield
        except ModestirError as error:
            self._fail(error.message)
        except OSError as error:
            self._fail(problem("system", f"{error.filename or 'The system'}: {error.strerror or error}."))
        except Exception as error:  # an older result must not stand as this one's
            self._fail(problem("unexpected_error", f"Modestir failed unexpectedly: {error!r}."))
            raise
        finally:
            self.element.classes(remove="busy").props(remove="aria-busy")
            if not bar.is_deleted:
                bar.delete()

    def _fail(self, said: Message) -> None:
        with self.anew():
            message(said)

    def anew(self) -> ui.element:
        return self.element.clear()


class Latest:
    """Runs `work` for the latest of many changes. Work that `is_overtaken` should show nothing."""

    def __init__(self, work: Callable[[], Awaitable[None]]) -> None:
        self._work = work
        self._is_running = False
        self.is_overtaken = False

    async def request(self) -> None:
        self.is_overtaken = True
        if self._is_running:
            return
        self._is_running = True
        try:
            while self.is_overtaken:
                self.is_overtaken = False
                await self._work()
        finally:
            self._is_running = False
