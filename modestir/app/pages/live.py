"""A session as it runs: where it is, what it asks, and its results so far."""

from urllib.parse import quote

from nicegui import ui

from modestir._messages import Level, Message
from modestir.acquisition.questions import OVERRIDE, SKIP, Question, QuestionKind
from modestir.acquisition.state import Activity, Reading
from modestir.app import widgets as w
from modestir.app.glance import SessionView, glance_at
from modestir.app.plots import Plots
from modestir.app.running import Sessions
from modestir.app.wiring import picture_for
from modestir.reports import charts
from modestir.session import Control
from modestir.session.wording import reading_in_words

_BEAT = 0.25  # s
_BEATS_BETWEEN_READINGS = 3
_DEAF = 1.0  # s for which a new prompt's buttons do nothing: longer than a double click
_CHOICES = {OVERRIDE: "Go on regardless", SKIP: "Skip this"}
_ANSWERS = {QuestionKind.PAUSE: "Resume", QuestionKind.DOUBT: "Done: try again"}


class LivePanel:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._question: Question | None = None
        self._reading: Reading | None = None
        self._reading_panels: list[charts.Panel] = []
        self._said: tuple[Message, ...] | None = None
        self._standing: tuple[object, ...] = ()
        self._beats = 0
        with w.card() as self._card:
            self._card.classes("live")
            self._title = w.heading("")
            self._step = ui.label().classes("large").props("data-live=step")
            self._place = ui.label().classes("large").props("data-live=place")
            self._bar = ui.linear_progress(show_value=False, size="14px").props("instant-feedback rounded")
            self._time = ui.label()
            self._buttons = w.box("beside")  # above the prompt, so that a second click on that never lands on Stop
            self._prompt = w.box("stack")
            self._summary = ui.label().classes("large").props("data-live=summary")
            self._plots = Plots()
            self._last = ui.label().classes("quiet")
            self._messages = w.box("stack")
        self._show()
        ui.timer(_BEAT, self._show)

    def _show(self) -> None:
        view = self._sessions.view()
        self._card.visible = view is not None
        if view is None:
            return
        glance = glance_at(view)
        self._title.text, self._step.text, self._place.text = glance.title, glance.step, glance.place
        self._time.text, self._summary.text = glance.time, glance.summary
        self._bar.value, self._bar.visible = glance.fraction, view.is_ours
        own = self._sessions.own if view.is_ours else None
        self._show_prompt(view.state.question, own.control if own else None)
        self._show_buttons(view, own.control if own else None)
        self._show_plots(view)
        if view.messages != self._said:
            self._said = view.messages
            with self._messages.clear():
                w.messages(view.messages, folded="Notes" if view.is_running else "")
                if view.command:
                    w.command_line(view.command)

    def _show_plots(self, view: SessionView) -> None:
        self._beats += 1
        reading = view.state.reading if view.is_running else None
        if reading is not self._reading and (reading is None or self._beats % _BEATS_BETWEEN_READINGS == 1):
            self._reading = reading
            self._reading_panels = [charts.of_reading(reading, simulated=view.state.simulated)] if reading else []
            self._last.text = f"Last reading: {reading_in_words(reading)}" if reading else ""
        self._plots.show([*view.panels[:1], *self._reading_panels, *view.panels[1:]])

    def _show_prompt(self, question: Question | None, control: Control | None) -> None:
        """Each button answers the question that it was made for, and the session takes only the one that waits."""
        if question is self._question:
            return
        self._question = question
        self._prompt.clear()
        if question is None or control is None:
            return
        with self._prompt, w.box("prompt").props("role=alert"):
            if question.problem:
                w.message(Message.of(question.problem).at_level(Level.WARNING))
            for action in question.actions:
                ui.label(action).classes("large")
            if picture := picture_for(question):
                ui.html(picture, sanitize=False).classes("picture")
            with w.box("beside"):
                done = _ANSWERS.get(question.kind, "Done: go on")
                buttons = [w.button(done, lambda: control.answer(question), is_main=True).props("size=lg")]
                if question.choice:
                    buttons.append(
                        w.button(_CHOICES[question.choice], lambda: control.answer(question, question.choice))
                    )
            for each in buttons:
                each.disable()
                ui.timer(_DEAF, each.enable, once=True)

    def _show_buttons(self, view: SessionView, control: Control | None) -> None:
        is_paused = view.state.activity is Activity.PAUSED
        if (standing := (view.name, control, view.is_running, is_paused)) == self._standing:
            return
        self._standing, self._said = standing, None
        with self._buttons.clear():
            if control and view.is_running:
                w.button("Pause", control.pause).props("size=lg").set_enabled(not is_paused)
                w.button("Stop", control.stop, is_alarm=True).props("size=lg")
            elif view.is_running:
                ui.label("It is watched through its recording. Pause or stop it where it was started.").classes("quiet")
            elif view.state.fraction:
                w.button("Results and PDF", lambda: ui.navigate.to(f"/reprocess?data={quote(view.name)}"), is_main=True)
