"""Messages as values, and every message of the source as each kind of reader gets it."""

import ast
import copy
import importlib
import json
import re
import shlex
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from modestir import ModestirError, _messages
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


PACKAGE = Path(_messages.__file__).parent
USERS_TEXT = "Break. Load added. Check {this}?"
MAKERS = {"warning": Level.WARNING, "info": Level.INFO, "detail": Level.DETAIL}
OF_DRIVERS = ("fail", "reject", "clipped")  # these give the code themselves
MAKERS |= dict.fromkeys(("refusal", "problem", *OF_DRIVERS), Level.ERROR)
SHELLS_WORDS = r"(?<![\w-])--[a-z]{2}|`modestir "


def calls():
    """Each call in the package with its place, its name, its module, and the values of its function's variables."""
    for path in sorted(PACKAGE.rglob("*.py")):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        if name == "modestir.__main__":
            continue
        module = importlib.import_module(name)
        nodes = [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if hasattr(node, "lineno")]
        variables = {}
        for node in sorted(nodes, key=lambda node: node.lineno):
            if isinstance(node, ast.FunctionDef):
                variables = {}
            elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                variables[node.targets[0].id] = text_of(node.value, vars(module) | variables)
            elif isinstance(node, ast.Call):
                called = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
                yield f"{name}:{node.lineno}", called, node, vars(module) | variables


def text_of(node, names):
    """What an expression gives if everything that is known only at run time is a user's text."""
    if isinstance(node, ast.Constant):
        return str(node.value)
    if isinstance(node, ast.JoinedStr):
        parts = [text_of(part, names) for part in node.values]
        assert not any(getattr(part, "options", None) for part in parts), f"{names['__name__']}:{node.lineno}"
        return "".join(parts)
    if isinstance(node, ast.FormattedValue):
        return text_of(node.value, names)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return text_of(node.left, names) + text_of(node.right, names)
    if isinstance(node, ast.IfExp):
        return text_of(node.body, names) + text_of(node.orelse, names)
    if isinstance(node, ast.Name) and isinstance(names.get(node.id), str):
        return names[node.id]
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("option", "pair_option", "command"):
        return getattr(_messages, node.func.id)(*(text_of(argument, names) for argument in node.args))
    return USERS_TEXT


def test_every_message_of_the_source_reads_rightly_for_each_reader():
    rendered = 0
    for place, called, node, names in calls():
        if called not in MAKERS or any(isinstance(each, ast.Starred) for each in node.args):
            continue
        texts = [text_of(argument, names) for argument in node.args]
        code, fact, *advice = [called, *texts] if called in OF_DRIVERS else texts
        message = Message.new(code, MAKERS[called], fact, *advice)
        rendered += 1
        assert code == USERS_TEXT or re.fullmatch(r"[a-z][a-z0-9_]*", code), place
        assert for_report(message) == for_report(fact), place
        assert for_shell(message).count(USERS_TEXT) >= fact.count(USERS_TEXT), place
        assert all(f"--{name}" in for_shell(message) for name in message.options), place
        if not place.startswith("modestir.cli"):
            assert not re.search(SHELLS_WORDS, f"{message} {for_report(message)}"), place
    assert rendered > 700


def test_no_error_is_a_bare_sentence():
    bare = []
    for place, called, node, names in calls():
        kind = names.get(called)
        is_ours = isinstance(kind, type) and issubclass(kind, ModestirError)
        if is_ours and node.args and isinstance(node.args[-1], ast.Constant | ast.JoinedStr):
            bare.append(place)
    assert not bare
