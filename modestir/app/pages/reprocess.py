"""The page Reprocess: files in, the questions about them, and results as soon as none is open."""

import asyncio
import os
from collections.abc import Awaitable
from dataclasses import replace
from pathlib import Path, PurePath

from nicegui import ui
from nicegui.events import MultiUploadEventArguments

from modestir._errors import ModestirError, refusal
from modestir._messages import info, problem
from modestir._text import write_text
from modestir._units import quantity
from modestir.app import folder, jobs
from modestir.app import widgets as w
from modestir.app.commands import Request
from modestir.app.folder import HERE, Listing
from modestir.app.gate import MAX_UPLOAD
from modestir.app.pages.reading import show_account, show_question
from modestir.app.pages.results import ResultsView
from modestir.app.workbench import Workbench
from modestir.app.workers import Lane
from modestir.recording import ReadOptions
from modestir.recording.options import DETECTORS, KINDS
from modestir.setup.reading import frequency_of

_FORM_ROOM = 2**20  # bytes that a browser adds around the files
_WHERE_OPTIONS_ARE = (
    "Here, choose roles and units above the cells below, and state the rest under 'What the files do not say'. For any "
    "other layout, such as frequencies that run along a row, save the recipe, edit that file, and choose it."
)
_SWITCHES = {
    "pool": "They are stirrer positions of one measurement",
    "separate": "Each file is a measurement of its own",
    "skip_bad": "Go on without damaged files",
    "averaged": "Each reading is already a mean",
    "stirred_inside": "The enclosure had a stirrer of its own",
}


class ReprocessPage:
    def __init__(self, workbench: Workbench, listing: Listing, wanted: str) -> None:
        self._workers = workbench.workers
        self._answers = ReadOptions()  # to questions, and the roles and units that were chosen
        self._is_new = False  # whether the data has yet to get its setup and its kind of reduction
        self._is_filling_in = False
        self._updating = w.Latest(self._update)
        with w.card("Data"):
            self._offer_upload()
            with w.box("beside"):
                self._data = w.choice("Data", [], with_input=True, on_change=self._take_data)
                self._setup = w.choice("Setup", [], clearable=True, on_change=self._changed)
                self._recipe = w.choice("Recipe", [], clearable=True, on_change=self._changed)
                self._before = w.choice("Compare with an earlier run", [], clearable=True, on_change=self._changed)
            self._validate = ui.checkbox("Validate the chamber", on_change=self._changed)
            self._offer_statements()
        self._question = w.box("stack")
        self._outcome = w.Area()
        self._account = w.box("stack")
        self._list(listing)
        if wanted in listing.data:
            ui.timer(0, lambda: self._data.set_value(wanted), once=True)

    def _list(self, listing: Listing) -> None:
        self._listing = listing
        names = {name: "The whole folder" if name == HERE else name for name in listing.data}
        self._data.set_options(names)
        self._before.set_options(names)
        self._setup.set_options(listing.setups)
        self._recipe.set_options(listing.recipes)

    def _offer_upload(self) -> None:
        limit = f"up to {MAX_UPLOAD >> 20} MiB at a time"

        async def keep(event: MultiUploadEventArguments) -> None:
            upload.reset()
            with outcome.working():
                places = folder.upload_places([file.name for file in event.files])
                for file, place in zip(event.files, places, strict=True):
                    await file.save(place)
                arrived = await self._workers.run(Lane.SLOW, jobs.unpacked, places)
                with outcome.anew():
                    w.message(info("uploaded", f"Kept in {places[0].parent.as_posix()}."))
                await self._take_upload(arrived)

        def refuse() -> None:
            with outcome.anew():
                w.message(problem("too_large", f"Files are taken {limit}.", "Copy these into the folder instead."))

        label = f"Drop files or a zip here, {limit}"
        upload = ui.upload(label=label, multiple=True, auto_upload=True, max_total_size=MAX_UPLOAD - _FORM_ROOM)
        upload.on_multi_upload(keep).on_rejected(refuse).props("flat bordered")
        outcome = w.Area()

    async def _take_upload(self, arrived: list[Path]) -> None:
        """Data is chosen, whatever its extension. A setup or a recipe that comes alone is for the data at hand."""
        listing = await asyncio.to_thread(folder.listing)
        data = [path for path in arrived if path.suffix.lower() != ".toml"]
        if data:
            name = (Path(os.path.commonpath(data)) if data[1:] else data[0]).as_posix()
            self._list(replace(listing, data=list(dict.fromkeys([*listing.data, name]))))
            self._data.value = name
            return
        self._list(listing)
        for name in (path.as_posix() for path in arrived):
            (self._recipe if name in listing.recipes else self._setup).value = name

    def _offer_statements(self) -> None:
        with ui.expansion("What the files do not say").props("dense switch-toggle-side") as self._statements:
            with w.box("beside"):
                self._kind = w.choice("Read as", list(KINDS), clearable=True, on_change=self._changed)
                self._detector = w.choice("Detector", list(DETECTORS), clearable=True, on_change=self._changed)
                self._frequency = w.field("Frequency", placeholder="2.4 GHz")
                self._power = w.field("Transmitted power", placeholder="0 dBm")
                self._positions = w.field("Positions behind each mean or maximum")
                self._band = w.field("Band", placeholder="100 MHz")
            with w.box("beside"):
                self._switches = {key: ui.checkbox(text, on_change=self._changed) for key, text in _SWITCHES.items()}
        for each in (self._frequency, self._power, self._positions, self._band):
            each.props("debounce=700").on_value_change(self._changed)

    async def _take_data(self) -> None:
        """What was said of other files does not hold for these."""
        self._answers, self._is_new, self._is_filling_in = ReadOptions(), True, True
        for each in (self._kind, self._detector, self._recipe):
            each.value = None
        for text in (self._frequency, self._power, self._positions):
            text.value = ""
        for switch in self._switches.values():
            switch.value = False
        self._is_filling_in = False
        await self._updating.request()

    def _changed(self) -> Awaitable[None] | None:
        return None if self._is_filling_in else self._updating.request()

    async def _answer(self, options: ReadOptions) -> None:
        self._answers = options
        await self._updating.request()

    def _options(self) -> ReadOptions:
        """The answers, with whatever is stated in the fields."""
        stated = {
            "kind": self._kind.value,
            "detector": self._detector.value,
            "recipe": folder.path_of(self._recipe.value).as_posix() if self._recipe.value else None,
            "frequency": frequency_of(self._frequency.value) if self._frequency.value else None,
            "power": _power(self._power.value) if self._power.value else None,
            "positions": _count(self._positions.value) if self._positions.value else None,
        } | {key: switch.value for key, switch in self._switches.items()}
        return replace(self._answers, **{key: value for key, value in stated.items() if value})

    def _request(self) -> Request:
        chosen = (self._data.value, self._setup.value, self._options(), self._band.value.strip(), self._before.value)
        return Request(*chosen, validate=self._validate.value)

    async def _update(self) -> None:
        if not self._data.value:
            return
        is_new, self._is_new = self._is_new, False
        self._question.clear()
        with self._outcome.working():
            if is_new:
                self._account.clear()
                await self._choose_setup()
            request = self._request()
            account = await self._workers.run(Lane.SLOW, jobs.account, request)
            if is_new:
                self._fill_in(self._validate, account.has_probe)
                request = replace(request, validate=account.has_probe)
            if self._updating.is_overtaken:
                return
            self._show_account(request, account)
            if account.error:
                self._outcome.anew()
                self._ask(account.error)
                return
            found = await self._workers.run(Lane.SLOW, jobs.reduced, request)
            if not self._updating.is_overtaken:
                with self._outcome.anew():
                    ResultsView(self._workers, request, found)

    def _fill_in(self, element: ui.select | ui.checkbox, value: object) -> None:
        self._is_filling_in = True
        element.value = value
        self._is_filling_in = False

    async def _choose_setup(self) -> None:
        """A recording keeps its own. Otherwise it is the only one among or beside the data, or in the whole folder."""
        data, setups = Path(self._data.value), self._listing.setups
        if await self._workers.run(Lane.LIVE, jobs.carries_setup, self._data.value):
            self._fill_in(self._setup, None)
            return
        for place in (data, data.parent, Path(HERE)):
            if len(near := [name for name in setups if Path(name).is_relative_to(place)]) == 1:
                self._fill_in(self._setup, near[0])
                return

    def _ask(self, error: ModestirError) -> None:
        with self._question:
            show_question(error, self._answers, self._answer)
            if error.message.options and not getattr(error, "choices", ()):
                ui.label(_WHERE_OPTIONS_ARE).classes("quiet")
        if error.message.options & {"as", "frequency", "power", "positions", "detector", "skip-bad"}:
            self._statements.open()

    def _show_account(self, request: Request, account: jobs.Account) -> None:
        self._account.clear()
        if not account.runs:
            return

        async def save() -> None:
            with outcome.working():
                text = await self._workers.run(Lane.SLOW, jobs.recipe_text, request)
                write_text(path := folder.new_path(name.value, ".toml"), text)
                self._list(await asyncio.to_thread(folder.listing))
                with outcome.anew():
                    w.message(info("saved", f"Saved {path}. Choose it as the recipe to read other files alike."))
                    w.command_line(request.words("show", write_recipe=path.as_posix()))

        with self._account, w.card("How the files are read"):
            show_account(account, replace(self._answers, recipe=request.options.recipe), self._answer)
            with w.box("beside"):
                stem = PurePath(request.data).stem or "folder"
                name = w.field("Recipe's name", folder.free_name(f"{stem}-recipe", ".toml"))
                w.button("Save the recipe", save)
                if self._answers != ReadOptions():
                    w.button("Forget my answers", lambda: self._answer(ReadOptions()))
            outcome = w.Area()


def _power(text: str) -> float:
    if not text.strip()[-1:].isalpha():
        raise refusal("bad_option", f"the power {text} needs its unit.", f"Write {text} dBm or {text} W.")
    return quantity(text, "power")


def _count(text: str) -> int:
    if not text.strip().isdecimal():
        raise refusal("bad_option", f"the positions must be a whole number, not '{text}'.")
    return int(text)
