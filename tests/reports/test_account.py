import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from modestir import model
from modestir._messages import for_shell, info, option, pair_option, warning
from modestir.recording import import_files
from modestir.recording.store.log import Event
from modestir.recording.store.writing import writing
from modestir.reduction import Result, fit, reduce, validate
from modestir.reduction.provenance import MAX_LOG_LINES, Provenance
from modestir.reports import report
from tests.files import loss_table, room
from tests.recording.store.test_shortfalls import changed
from tests.reports.test_report import WALLS, pages

NOTES = [
    info("unused", f"Column {n} was left out.", "Name it with " + option("column")) for n in range(MAX_LOG_LINES + 10)
]
WARNINGS = [
    warning("unused", f"'Cable {n} (dB)' was not used.", "Add " + pair_option("column", "loss", f"Cable {n} (dB)"))
    for n in range(12)
]
REMARK = "Break. Load added. Check --pool?"


def facts(messages):
    return [message.fact for message in messages]


@pytest.fixture
def data(rng, tmp_path):
    return loss_table(tmp_path / "a.csv", np.array([1e8, 1e9, 2e9]), 1e-3 * rng.exponential(size=(20, 3)))


def with_account(data, notes, warnings, **meta):
    path = import_files(data, data.with_suffix(".stir"), setup=room(WALLS))
    with writing(path, resume=True, durable=False) as writer:
        writer.set(**meta)
        for message in [*notes, *warnings]:
            writer.say(message)
    return path


def test_the_whole_account_reaches_the_terminal_and_the_report(cli, data, tmp_path):
    path = changed(with_account(data, NOTES, WARNINGS), "DELETE FROM reading WHERE position = 3")
    lines = cli("report", path, "-o", "a.pdf").stderr.splitlines()
    assert {*map(for_shell, NOTES), *(f"Warning: {for_shell(each)}" for each in WARNINGS)} <= set(lines)
    first, *rest = pages(tmp_path / "a.pdf")
    assert all(words in first for words in ("lacks positions", *facts(WARNINGS[:9]), "Too few modes", "more follow"))
    assert all("Positions in doubt" in page for page in (first, *rest))
    account, _, further = " ".join(rest).partition("What was read")[2].partition("Warnings and notes")
    assert all(note in account for note in facts(NOTES)) and all(fact in further for fact in facts(WARNINGS[9:]))
    assert "--column" not in " ".join([first, *rest]).partition("To reproduce")[0]


def test_the_empty_runs_account_is_told_too(data, tmp_path):
    empty = with_account(data, NOTES[:1], WARNINGS[:1])
    first, *rest = pages(report(data, tmp_path / "a.pdf", setup=room(WALLS), empty=empty))
    assert f"In the empty run: {facts(WARNINGS)[0]}" in first and f"In the empty run: {facts(NOTES)[0]}" in " ".join(
        rest
    )


def test_a_sessions_long_log_is_counted(data):
    retries = [warning("slow", f"Retry {n}.") for n in range(MAX_LOG_LINES + 7)]
    notes = reduce(with_account(data, [info("stopped", "It was stopped.")], retries, origin="session")).results[0].notes
    assert "It was stopped." in notes and any("7 more warnings" in note for note in notes)


def test_an_enclosure_a_slot_and_data_from_no_file(data, tmp_path):
    slot = model.Opening(model.Aperture(0.1, 0.001))
    [result] = reduce(data, setup=model.Enclosure((model.Cavity.box(2, 3, 4, conductivity=1e6),), (slot,))).results
    result = replace(
        result,
        notes=("Each frequency has one reading. Say so with --positions N.",),
        record={**result.record, "in_memory": True},
    )
    first, *rest = pages(report(result, tmp_path / "a.pdf", free="conductivity"))
    text = " ".join(rest)
    assert "slot is solved full-wave" in text and "left out of the fit" not in first and "left out of the fit" in text
    assert all(words in text for words in ("enclosure was given in Python", "not read from a file", "one reading."))
    assert "SHA-256" not in text


def printed(data, tmp_path):
    return " ".join(" ".join(pages(report(data, tmp_path / "a.pdf", setup=room(WALLS)))).split())


def test_a_remark_in_a_files_cell_arrives_whole(data, tmp_path):
    header, *rows = data.read_text().splitlines()
    remarks = [REMARK if row == len(rows) // 2 else "" for row in range(len(rows))]
    data.write_text("\n".join(map(",".join, zip([header, *rows], ["Remark", *remarks], strict=True))))
    assert REMARK in printed(data, tmp_path)


def test_a_files_name_arrives_whole(data, tmp_path):
    broken = tmp_path / f"{REMARK.rstrip('?')}.csv"  # Windows allows no question mark
    broken.write_text("no numbers")
    assert f"{broken.name}:" in printed([str(import_files(data, tmp_path / "a.stir")), str(broken)], tmp_path).replace(
        "\u200b", ""
    )


def test_an_override_arrives_whole_on_page_one(data, tmp_path):
    override = warning(Event.OVERRIDE, f"Accepted: {REMARK}", "Some advice.")
    first = pages(report(with_account(data, [], [*WARNINGS, override], origin="session"), tmp_path / "a.pdf"))[0]
    assert REMARK in first and "Some advice" not in first


def test_a_record_is_plain_and_carries_its_provenance_into_a_copy(data):
    [result] = reduce(with_account(data, NOTES[:1], WARNINGS[:1])).results
    assert Provenance.of(deepcopy(result).record).warnings[0].advice == WARNINGS[0].advice
    assert Provenance.of(json.loads(json.dumps(result.record))).warnings == (WARNINGS[0],)


def test_a_result_that_a_program_built_is_fitted_and_reported(data, tmp_path):
    [reduced] = reduce(data, setup=room(WALLS)).results
    result = Result("mine", reduced.table, reduced.setup, (REMARK,))
    assert fit(result).values == fit(reduced).values
    assert REMARK in " ".join(pages(report(result, tmp_path / "a.pdf")))


def test_a_changed_setup_is_printed_as_what_it_is(data, tmp_path):
    [fitted] = fit(data, setup=room(WALLS)).setups
    text = " ".join(pages(report(data, tmp_path / "a.pdf", setup=fitted)))
    assert "from a fit to measurements: conductivity" in text and str(fitted.cavity[0].conductivity)[:8] in text
    validated = validate(data, setup=room(WALLS), field=123.0)
    assert "field = 123" in " ".join(pages(report(validated, tmp_path / "b.pdf")))


def test_a_sessions_path_that_was_kept_is_in_the_results_setup(data, tmp_path):
    path = import_files(data, tmp_path / "a.stir", setup=room(WALLS).with_value("path.receive_attenuator_db", 3))
    with writing(path, resume=True, durable=False) as writer:
        writer.set(origin="session")
    assert "receive_attenuator_db = 3" in printed(path, tmp_path)
