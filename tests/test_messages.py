"""Messages as values, and every message of the source as each kind of reader gets it."""

import copy
import json
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from modestir import ModestirError
from modestir._errors import error_at, refusal
from modestir._messages import Level, Message, for_report, for_shell, option, pair_option, warning
from modestir.recording import Recording
from modestir.recording.store.log import entry_of
from modestir.recording.store.reading import log_of
from modestir.recording.store.writing import writing

REMARK = "Break. Load added --pool {0} Check this?"


def test_each_reader_gets_its_own_words_and_the_users_text_whole():
    message = warning("a_remark", f"Row 3 says '{REMARK}'.", "Add " + option("pool") + ".").about("run.csv")
    assert message == f"run.csv: Row 3 says '{REMARK}'. Add pool=True."
    assert for_shell(message) == f"run.csv: Row 3 says '{REMARK}'. Add --pool."
    assert for_report(message) == f"run.csv: Row 3 says '{REMARK}'."
    assert (message.code, message.level, message.options) == ("a_remark", Level.WARNING, {"pool"})


@given(st.text(st.characters(exclude_categories=("Cc", "Cs")), min_size=1))
def test_advice_can_be_pasted_whatever_the_heading(heading):
    advice = pair_option("column", "received", heading)
    assert shlex.split(for_shell(advice)) == ["--column", f"received={heading}"]
    assert compile(f"dict({advice})", "", "eval").co_consts.count(heading) == 1


def test_a_message_survives_a_recording_and_a_copy(tmp_path):
    message = warning("a_remark", f"'{REMARK}' \udcff", "Add " + option("as", "loss") + ".")
    with writing(tmp_path / "run.stir") as writer:
        writer.say(message)
    with Recording(tmp_path / "run.stir") as recording:
        [(_, stored)] = log_of(recording)
        assert recording.events[0][1] == "warning"
    for other in (stored, copy.deepcopy(message), Message.restored(json.loads(json.dumps(message.stored())))):
        assert other == message and vars(other) == vars(message)


def test_an_error_keeps_its_parts_and_another_programs_text_is_a_fact():
    error = error_at("run.csv", refusal("no_unit", "it has no unit.", "Add " + option("unit", "dBm") + "."))
    assert (error.message.code, for_shell(error.message)) == ("no_unit", "run.csv: it has no unit. Add --unit dBm.")
    assert ModestirError("It is. Add more.").message.fact == "It is. Add more."


@pytest.mark.parametrize(
    ("word", "text", "code", "fact"),
    [
        ("warning", "Row 3 says 'Break. Load added'. Add --pool.", "text", "Row 3 says 'Break. Load added'."),
        (
            "warning",
            "The operator overrode: Odd. See to it.",
            "override",
            "The operator overrode: Odd.",
        ),
        ("error", "Interrupted. RF is off.", "interrupted", "Interrupted."),
        ("info", "Resumed.", "resumed", "Resumed."),
    ],
)
def test_the_sentences_of_older_recordings(word, text, code, fact):
    message = entry_of("", word, text, None).message
    assert (message.code, message.fact) == (code, fact)
