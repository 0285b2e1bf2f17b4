"""Checking the bench, measuring and resuming, with the time left and the running result."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message, detail, joined, option, problem, warning
from modestir._overwriting import refuse_overwriting
from modestir._reprs import counted, summary
from modestir._text import PathLike, as_path, is_recording
from modestir._units import hours_and_minutes
from modestir.acquisition.bench import Bench
from modestir.acquisition.checking import check_bench
from modestir.acquisition.control import Board, Control, Stopped
from modestir.acquisition.errors import RF_MAY_BE_ON, RfError
from modestir.acquisition.findings import Finding, finding
from modestir.acquisition.plan import Plan
from modestir.acquisition.questions import QuestionKind, Wiring
from modestir.acquisition.running import Progress, Runner
from modestir.acquisition.simulator.server import Simulator, on_one_core
from modestir.acquisition.state import Activity, State
from modestir.acquisition.traffic import TrafficLog, logging_traffic
from modestir.recording.store.log import Event
from modestir.recording.store.metadata import damaged_entry
from modestir.recording.store.series import Kind
from modestir.recording.store.writing import Writer, now, sole_writer, writing
from modestir.session.hooks import Hooks, ask_on_terminal, hooks_for, ignore
from modestir.session.resuming import EarlierSession, earlier_session
from modestir.session.signals import interruptible, pausing_before_suspension, uninterruptible
from modestir.setup import Setup, load_setup

_PATIENCE = 20  # the running result may take one part in so many of the session's time
_LEAST_INTERVAL = 1.0  # s between running results


class ProgressTracker:
    """Keeps the time left and the running result on the `board`. The result costs time, so it needs a Control."""

    def __init__(self, board: Board, plan: Plan, path: Path, hooks: Hooks, *, is_simulated: bool) -> None:
        self._board = board
        self._plan = plan
        self._path = path
        self._hooks = hooks
        self._has_result = hooks.control is not None
        self._result_due = 0.0
        self._worked = 0.0  # s between one reading and the next, in all
        self._gained = 0.0  # the share of the session that was done in that time
        self._last: tuple[float, float] | None = None  # the time of the last reading, and the share done by then
        self._estimate = None if is_simulated else plan.seconds  # a simulated session runs on a clock of its own
        board.watchers.append(self._notice_break)
        board.update(seconds_left=self._estimate)

    def _notice_break(self, state: State) -> None:
        """The time that the operator or the checks take says nothing about the pace."""
        if state.activity is not Activity.MEASURING:
            self._last = None

    def advance(self, progress: Progress) -> None:
        """After each reading that is on disk."""
        now = time.monotonic()
        if self._last:
            self._worked += now - self._last[0]
            self._gained += progress.fraction - self._last[1]
        self._last = now, progress.fraction
        whole = self._worked / self._gained if self._gained > 0 else self._estimate
        if whole is not None:
            self._board.update(seconds_left=whole * (1 - progress.fraction))
        is_last = progress.done == progress.total
        if self._has_result and progress.total > 1 and (now >= self._result_due or is_last):
            self._show_result(progress.kind)
        self._hooks.progress(progress)

    def _show_result(self, kind: str) -> None:
        from modestir.reduction.pipeline import running_result

        began = time.monotonic()
        try:
            if result := running_result(self._path, self._plan.setup, kind, glance=True):
                self._board.update(result=result)
        except ModestirError:
            pass  # there are too few readings yet
        except Exception as error:  # the measurement is worth more than its picture
            self._hooks.warn(warning("no_running_result", f"The running result is no longer shown ({error!r})."))
            self._has_result = False
        now = time.monotonic()
        self._result_due = now + max(_PATIENCE * (now - began), _LEAST_INTERVAL)


@dataclass(frozen=True)
class Check:
    """What `check` found.

    Attributes
    ----------
    findings
        A `Finding` for each thing that was tried.
    seconds
        About how long the session will take, in s, without the operator's part.
    """

    findings: tuple[Finding, ...]
    seconds: float

    @property
    def ok(self) -> bool:
        """Whether the session can start: no finding is an error."""
        return all(each.level != "error" for each in self.findings)

    def __repr__(self) -> str:
        levels = [each.level for each in self.findings]
        counts = ", ".join(counted(levels.count(level), level) for level in ("error", "warning"))
        return summary("Check", "ok" if self.ok else "failed", counts, f"about {hours_and_minutes(self.seconds)}")


def _plan(setup: Setup | PathLike) -> Plan:
    return Plan(setup if isinstance(setup, Setup) else load_setup(setup))


@contextmanager
def simulate(setup: Setup | PathLike, *, seed: int = 0) -> Iterator[Mapping[str, str]]:
    """Serve a setup's simulated instruments on loopback for any VISA client, within a ``with`` block.

    Parameters
    ----------
    setup
        A setup or its path.
    seed
        Of the simulation's random numbers.

    Returns
    -------
    contextlib.AbstractContextManager
        It gives the instruments' VISA addresses by role.
    """
    with Simulator(_plan(setup), seed) as simulator:
        yield simulator.addresses


def check(
    setup: Setup | PathLike, *, simulate: bool = False, folder: PathLike = ".", log_traffic: PathLike | None = None
) -> Check:
    """Try every instrument and setting of a setup, without turning RF on.

    Parameters
    ----------
    setup
        A setup or its path.
    simulate
        Whether to try the simulated bench in place of the instruments.
    folder
        Where the recording will go.
    log_traffic
        The path of a file for every command and reply.

    Returns
    -------
    Check
        The findings, and the session's expected duration.
    """
    plan = _plan(setup)
    logged: list[Message] = []
    with ExitStack() as stack:
        traffic = stack.enter_context(logging_traffic(log_traffic, plan.setup.stored.origin))
        bench = _bench(plan, stack.enter_context(Simulator(plan)) if simulate else None, traffic)
        stack.callback(bench.close)
        bench.log = logged.append
        findings = check_bench(bench, Path(folder))
    findings += [finding("bench", message) for message in logged if message.level is Level.WARNING]
    return Check(tuple(dict.fromkeys(findings)), plan.seconds)


def _bench(plan: Plan, simulator: Simulator | None, traffic: TrafficLog | None = None) -> Bench:
    return Bench(plan, simulator.world, simulator.addresses, traffic) if simulator else Bench(plan, traffic=traffic)


def measure(
    setup: Setup | PathLike,
    output: PathLike,
    *,
    simulate: bool = False,
    seed: int | None = None,
    resume: bool = False,
    log_traffic: PathLike | None = None,
    operator: Callable[[Wiring], None] | None = ask_on_terminal,
    progress: Callable[[Progress], None] | None = None,
    warn: Callable[[Message], None] | None = None,
    ask: Callable[[str], str] | None = None,
    control: Control | None = None,
    rehearse: bool = False,
) -> Path:
    """Run a setup's procedures into a recording.

    However the session ends, RF is turned off and the stirrers are stopped.

    Parameters
    ----------
    setup
        A setup or its path.
    output
        The path of the recording.
    simulate
        Whether to use the simulated bench in place of the instruments.
    seed
        Of a simulated bench's random numbers.
    resume
        Whether to continue the recording at `output`.
    log_traffic
        The path of a file for every command and reply.
    operator
        Is called with a `Wiring` while RF is off, and returns once the cables are as asked. The default asks on the
        terminal. With None, the `control` answers. A simulated bench moves its own cables.
    progress
        Is called with a `Progress` as readings reach the disk.
    warn
        Is called with each warning, retry and routine finding: a string that has a `level`, such as "info".
    ask
        Shows the operator a doubt or a request, and returns the answer: nothing to try again, or "override". Without it
        a doubt ends the session, ready to resume. With the default `operator` it is the terminal.
    control
        A `Control`, which shows the session's state, and pauses, resumes or stops it.
    rehearse
        Whether a simulated bench puts its requests to the `control`, and moves its cables only once they are answered.

    Returns
    -------
    pathlib.Path
        The recording, which `modestir.reduce` takes.
    """
    plan = _plan(setup)
    path = as_path(output)
    if seed is not None and not simulate:
        raise refusal("seed_unused", option("seed") + " is for a simulated bench.", "Add " + option("simulate") + ".")
    if (operator is None or rehearse) and control is None:
        advice = "Give an operator, or a control that answers."
        raise refusal("no_operator", "nobody is there to move the cables.", advice)
    board = Board.of(control) if control else Board()
    if not is_recording(path):  # a recording may be its own setup, and is only ever added to
        refuse_overwriting([path], plan.setup.stored.origin)
    with ExitStack() as stack:
        stack.enter_context(sole_writer(path))
        before = earlier_session(plan, path, resume=resume, simulate=simulate, seed=seed)
        if before and before.metadata.complete:
            board.end(Activity.FINISHED)
            return path
        if before:
            seed = before.metadata.seed
        traffic = stack.enter_context(logging_traffic(log_traffic, plan.setup.stored.origin, path))
        simulator = None
        if simulate:
            seed = seed or 0
            stack.enter_context(on_one_core())
            simulator = stack.enter_context(Simulator(before.plan_to_simulate(plan) if before else plan, seed))
        given = Hooks(operator, progress or ignore, warn or ignore, ask, control=control)
        hooks = hooks_for(given, board, simulator.world if simulator else None, rehearse=rehearse)
        try:
            run(_bench(plan, simulator, traffic), path, hooks, before, seed, board)
        except Stopped:
            raise refusal(
                "stopped", "the session was stopped.", _how_to_resume(path) if path.exists() else ""
            ) from None
    return path


def run(
    bench: Bench,
    path: Path,
    hooks: Hooks,
    before: EarlierSession | None = None,
    seed: int | None = None,
    board: Board | None = None,
) -> None:
    """The session on an assembled bench. The caller holds the recording's lock."""
    plan = bench.plan
    board = board or Board()
    bench.attach(board, hooks)
    if any(step.place for step in plan.steps) and not hooks.can_answer(QuestionKind.PROBE):
        fact = "the probe is moved by hand, and nobody is there to ask."
        raise refusal("no_operator", fact, "Run the session in a terminal.")
    early: list[Message] = []  # logged before there is a recording to log to
    bench.log = early.append
    tracker = ProgressTracker(board, plan, path, hooks, is_simulated=seed is not None)
    with ExitStack() as stack:
        stack.enter_context(interruptible(board))
        stack.enter_context(pausing_before_suspension(board, is_attended=hooks.on_pause is not None))
        stack.callback(bench.close)
        writer: Writer | None = None
        try:
            board.update(simulated=seed is not None, steps=len(plan.steps))
            bench.through_pauses(partial(_preflight, bench, path, before, hooks.warn))
            meta = _meta(bench, seed)
            board.update(simulated=meta["simulated"])
            writer = stack.enter_context(writing(path, plan.setup.stored, resume=bool(before), **meta))
            bench.log = _logger(writer, hooks.warn)
            start = detail(Event.RESUMED, "Resumed.") if before else detail("started", "Started.")
            for message in dict.fromkeys([start, *early]):
                bench.log(message)
            if before:
                before.adopt(plan.setup, writer, bench.log)
            Runner(bench, writer, tracker.advance, partial(_uncertainty, plan, path)).run()
            writer.set(status="complete", finished=now())
        except BaseException as error:
            _shut_down(bench, writer, error, hooks.warn)
            raise
        _shut_down(bench, writer, None, hooks.warn)


def _meta(bench: Bench, seed: int | None) -> dict[str, Any]:
    """What the recording is to say of itself, in the form that it stores."""
    simulated = seed is not None or any("simulated" in name.lower() for name in bench.rack.identities.values())
    meta: dict[str, Any] = {"origin": "session", "simulated": simulated, "instruments": bench.rack.describe()}
    if seed is not None:
        meta["seed"] = seed
    return meta


def _logger(writer: Writer, warn: Callable[[Message], None]) -> Callable[[Message], None]:
    """Returns the session's log. An event is logged each time that it happens, and any other remark once."""
    said: set[Message] = set()

    def log(message: Message) -> None:
        if message.level is Level.DETAIL:
            writer.say(message)
        elif message.code in list(Event) or message not in said:
            said.add(message)
            writer.say(message)
            warn(message)

    return log


def _how_to_resume(path: Path) -> str:
    return f"What was measured is safe in {path}; continue with " + option("resume") + "."


def _preflight(bench: Bench, path: Path, before: EarlierSession | None, warn: Callable[[Message], None]) -> None:
    bench.require_operator()
    findings = check_bench(bench, path.parent, before.done if before else 0.0)
    messages = [each.message.about(each.subject) for each in findings]
    if errors := [message for message in messages if message.level is Level.ERROR]:
        raise refusal("cannot_start", joined(["the session cannot start.", *errors], "\n"))
    for message in messages:
        if message.level is Level.WARNING:
            warn(message)
    for role, identity in bench.rack.identities.items():
        if before and role not in before.metadata.instruments:
            raise damaged_entry(path, "instruments")
        earlier = before.metadata.instruments[role].identity if before else identity
        if not bench.rack.is_same_instrument(role, earlier, identity):
            fact = f"{path}: was begun with the {role} '{earlier}', not '{identity}'."
            raise refusal("other_instrument", fact, "Use the same, or a new file.")


def _uncertainty(plan: Plan, path: Path, kind: Kind) -> float:
    from modestir.reduction.pipeline import running_result

    result = running_result(path, plan.setup, kind.value)
    return result.uncertainty if result else math.inf


def _reason(cause: BaseException) -> Message:
    """Returns why a session ended early."""
    if isinstance(cause, ModestirError):
        return cause.message
    if isinstance(cause, KeyboardInterrupt):
        return problem(Event.INTERRUPTED, "Interrupted.")
    return problem("unexpected_error", str(cause) or type(cause).__name__)


def _followed_by(message: Message, line: str) -> Message:
    return problem(message.code, message.fact, joined([message.advice, line], "\n"))


def _shut_down(
    bench: Bench, writer: Writer | None, cause: BaseException | None, warn: Callable[[Message], None]
) -> None:
    """Make the bench safe before anything else, then say how the session ended."""
    ending = detail("ended", "Ended.") if cause is None else _reason(cause)
    rf = detail("rf_off", "RF is off.")
    trouble: list[Message] = []
    with uninterruptible():
        bench.log = ignore
        try:
            trouble = bench.make_safe()
        except RfError as error:
            rf = error.message
        may_be_on = rf.code == RF_MAY_BE_ON
        if writer:
            with suppress(ModestirError):  # the disk may be what failed
                if ending.code != rf.code:
                    writer.say(ending)
                writer.say(rf)
        bench.board.end(Activity.STOPPED if cause or may_be_on else Activity.FINISHED)
    if may_be_on:
        raise RfError(rf if cause is None or isinstance(cause, RfError) else _followed_by(rf, ending)) from cause
    for message in trouble:
        warn(message)
    if isinstance(cause, ModestirError) and writer:
        raise ModestirError(_followed_by(ending, "RF is off. " + _how_to_resume(writer.path))) from cause
