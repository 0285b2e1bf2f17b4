"""A setup's text, with its mistake marked at its line."""

from collections.abc import Callable

from nicegui import ui

from modestir._errors import ModestirError
from modestir._messages import info
from modestir.app import folder, jobs
from modestir.app import widgets as w
from modestir.app.workers import Lane, Workers
from modestir.setup.document import SetupError


class Editor:
    """`on_saved` gets the file's name. `on_change` is called whenever `is_saved` may have changed."""

    def __init__(self, workers: Workers, on_saved: Callable[[str], None], on_change: Callable[[], None]) -> None:
        self._workers = workers
        self._on_saved = on_saved
        self._on_change = on_change
        self.name = ""
        self._on_disk = ""
        self._checking = w.Latest(self._check)
        self._text = ui.codemirror(language="TOML", theme="vscodeLight", line_wrapping=True, on_change=self._changed)
        self._mistake = w.box("stack")
        with w.box("beside"):
            self._save_as = w.field("Save as")
            w.button("Save", self._save)
            self._unsaved = ui.label("Not saved yet").classes("guess")
        self._outcome = w.Area()

    @property
    def is_saved(self) -> bool:
        return bool(self._text.value == self._on_disk)

    async def open(self, name: str) -> None:
        with self._outcome.working():
            self._outcome.anew()
            self.name, self._on_disk = name, folder.text_of(name)
            self._save_as.value, self._text.value = name, self._on_disk
        await self._changed()

    def require_unchanged(self) -> None:
        """A session must run the text that is shown."""
        folder.require_unchanged(self.name, self._on_disk)

    async def _changed(self) -> None:
        self._unsaved.visible = not self.is_saved
        self._on_change()
        await self._checking.request()

    async def _check(self) -> None:
        mistake = None
        try:
            await self._workers.run(Lane.LIVE, jobs.check_text, self.name, self._text.value)
        except ModestirError as error:
            mistake = error
        if self._checking.is_overtaken:
            return
        line = mistake.line if isinstance(mistake, SetupError) else None
        # As a property this would go out with the text, and undo whatever was typed meanwhile.
        self._text.run_method("setDecorations", [{"kind": "line", "line": line, "class": "wrong"}] if line else [])
        with self._mistake.clear():
            if mistake:
                w.message(mistake.message)
            if line:
                w.button(f"Show line {line}", lambda: self._text.reveal_line(line)).props("dense flat")

    def _save(self) -> None:
        with self._outcome.working():
            text = self._text.value
            name = folder.save_setup(self._save_as.value, text, (self.name, self._on_disk))
            self.name, self._on_disk, self._unsaved.visible = name, text, False
            with self._outcome.anew():
                w.message(info("saved", f"Saved {name}."))
            self._on_saved(name)
            self._on_change()
