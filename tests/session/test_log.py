"""What a session writes into its recording's log, and what it tells `warn`."""

import pytest

from modestir import ModestirError
from modestir._messages import Level, for_shell, problem
from modestir.acquisition import InstrumentError
from modestir.recording import Recording
from modestir.recording.store.log import Event
from modestir.recording.store.reading import log_of
from modestir.session import Control, Finding, check, measure
from tests import bench


def logged(path):
    with Recording(path) as recording:
        return [entry.message for entry in log_of(recording)]


def test_an_instruments_error_keeps_its_role_apart_and_takes_plain_text():
    ours = InstrumentError("probe", problem("odd", "it is odd.", "Check it."))
    assert (str(ours), ours.reason.fact, ours.message.code) == ("probe: it is odd. Check it.", "it is odd.", "odd")
    theirs = InstrumentError("probe", "It is odd. Check it.")
    assert (theirs.reason.fact, theirs.message.level) == ("It is odd. Check it.", Level.ERROR)
    assert Finding("warning", "probe", "It is odd.").message.level is Level.WARNING


def test_a_finding_names_its_role_once():
    found = check(bench.setup()).findings[0]  # the setup has no address, so nothing is opened
    assert (found.subject, found.message.code) == ("generator", "no_address")
    assert found.message.fact == "the setup gives no address." and "--simulate" in for_shell(found.message)


def test_a_stop_is_logged_as_an_interruption_and_routine_is_information(tmp_path):
    path = tmp_path / "run.stir"
    control = Control()
    said = []

    def stop_in_the_cavity(progress):
        if progress.kind == "loss":
            control.stop()

    with pytest.raises(ModestirError) as raised:
        measure(bench.setup(), path, simulate=True, control=control, progress=stop_in_the_cavity, warn=said.append)
    assert "--resume" in for_shell(raised.value.message)
    assert [(each.code, each.level) for each in said] == [("cable_loss", Level.INFO)]
    assert [(each.code, each.level) for each in logged(path)[-2:]] == [
        (Event.INTERRUPTED, Level.ERROR),
        ("rf_off", Level.DETAIL),
    ]
    measure(bench.setup(), path, simulate=True, resume=True)
    assert [each.level for each in logged(path) if each.code == Event.RESUMED] == [Level.DETAIL]


def test_a_warning_that_each_step_finds_is_said_once(tmp_path):
    setup = bench.setup(
        {"network_analyser": {"driver": "keysight-fieldfox"}},
        procedures=["shielding"],
        frequencies="3GHz:3.1GHz:101",
        power="-10 dBm",
    )
    said = []
    path = measure(setup, tmp_path / "run.stir", simulate=True, warn=said.append)
    for messages in (said, logged(path)):
        assert [each.code for each in messages].count("no_rf_switch") == 1
