"""The manual's table of flags is that of their definitions. To write it anew: python -m tests.test_flags"""

import re
from pathlib import Path

from modestir._messages import Level, for_report, for_shell
from modestir.reduction.flags import Flag, definition_of, flag_message

PAGE = Path(__file__).parents[1] / "docs/results.md"
TABLE = re.compile(r"^\| Flag \|.*\n(\|.*\n)+", re.MULTILINE)


def table():
    rows = [["Flag", "What it means", "Raised when", "Affects", "What to do"], ["---"] * 5]
    for flag in Flag:
        meaning = definition_of(flag)
        affected = {"Spoils": meaning.spoils, "Puts in doubt": meaning.doubts}
        effect = "".join(f"{verb} `{'`, `'.join(names)}`" for verb, names in affected.items() if names)
        advice = for_shell(meaning.advice) or "Nothing: it is information."
        rows.append([f"`{flag}`", for_report(flag_message(flag)), meaning.when, effect, advice])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def test_the_manual_has_the_table_of_the_definitions():
    assert TABLE.search(PAGE.read_text(encoding="utf-8"))[0] == table(), __doc__


def test_a_flags_message_begins_with_its_code_except_in_a_report():
    for flag in Flag:
        message = flag_message(flag, "at 1 GHz")
        assert message.code == flag and message.level is (
            Level.INFO if flag in (Flag.EXCURSION, Flag.SLOW_DECAY) else Level.WARNING
        )
        assert message == f"{flag} at 1 GHz: {flag.advice}" and for_shell(message).startswith(f"{flag} at 1 GHz: ")
        assert "(at 1 GHz)." in for_report(message) and not for_report(message).startswith(flag)


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")
