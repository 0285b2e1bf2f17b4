"""Random files and folders give their truth, or a question that its advice or a recipe settles.

`python -m tests.recording.test_random_inputs 2000` prints the tally of that many draws. With a seed and a folder in
place of the count, it saves that draw's files and its true recipe there.
"""

import re
import sys
import tempfile
import traceback
from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path

import numpy as np

from modestir import ModestirError
from modestir._messages import for_shell
from modestir.recording import ReadOptions, Recording, write_recipe
from modestir.recording.folders.grouping import find_runs
from modestir.recording.importing.runs import import_run
from modestir.recording.options import OR
from modestir.recording.questions import Choice
from tests.recording.draws import random_draw
from tests.trials import sized

DRAWS = sized(40, 90)
# The shares of ordinary draws that must be read without a question.
FLOORS = {"English": 0.75, "other": 0.4}
MOST_QUESTIONS = 5
RIGHT, PARTS, ADVICE, RECIPE, WRONG = "right", "right, in parts", "settled by advice", "settled by a recipe", "WRONG"


class WrongError(Exception):
    """Its arguments are the kind of fault and its details."""


@dataclass
class Result:
    """One measurement as it was read. `readings` has an array by position and channel at each frequency."""

    name: str
    readings: dict
    account: str


def read(inputs, options):
    """The measurements that are given, and the first error. As in `reduce`, one that fails does not stop the others."""
    try:
        runs = find_runs(inputs, options, ())
    except ModestirError as error:
        return [], error
    results, errors = [], []
    for run in runs:
        with tempfile.TemporaryDirectory() as folder:
            try:
                import_run(run, Path(folder) / "run.stir", None, options)
            except ModestirError as error:
                errors.append(error)
                continue
            with Recording(Path(folder) / "run.stir") as recording:
                results.append(_result(run.name, recording))
    return results, next(iter(errors), None)


def _result(name, recording):
    readings = {}
    for series in recording.series:
        if series.kind != "loss":
            raise WrongError("another kind of data", series.kind)
        data = recording.array(series)[..., 0]
        for n, frequency in enumerate(series.frequency):
            taken = data[np.isfinite(data[:, 0, n]), :, n]
            for channel, values in zip(series.channels, taken.T, strict=True):
                readings.setdefault((round(frequency), channel), []).extend(values)
    return Result(name, {key: sorted(v) for key, v in readings.items() if v}, " ".join(e[2] for e in recording.events))


def _same(values, expected):
    return len(values) == len(expected) and np.allclose(values, np.sort(expected), rtol=1e-7, atol=0)


def covered(draw, result):
    """The (part, frequency) pairs whose readings are just those of the result. This is stricter than equal means."""
    hertz = [round(frequency) for frequency in draw.hertz]
    found = set()
    for (frequency, channel), values in result.readings.items():
        if frequency not in hertz:
            raise WrongError("a wrong frequency", f"{frequency} Hz")
        if channel == "forward":
            dbm = 10 * np.log10(values) + 30
            if draw.style.forward is None or np.abs(dbm - draw.style.forward).max() > 0.2:
                raise WrongError("a wrong forward power", f"{dbm[0]:.1f} dBm")
            continue
        if channel != "received":
            raise WrongError("a wrong role", channel)
        truth = [draw.style.watts(part[:, hertz.index(frequency)]) for part in draw.values]
        sets = [c for parts in draw.measurements for n in parts for c in combinations(parts, parts.index(n) + 1)]
        parts = next((c for c in sets if _same(values, np.concatenate([truth[n] for n in c]))), None)
        if parts is None:
            raise WrongError(_fault(draw, values, truth), f"{len(values)} readings at {frequency} Hz")
        found |= {(part, frequency) for part in parts}
    if not draw.are_locations and len({part for part, _ in found}) > 1:
        raise WrongError("measurements pooled", "by frequency")
    return found


def _fault(draw, values, truth):
    hits = [np.isclose(np.array(values)[:, None], part, rtol=1e-7, atol=0).any(axis=0).mean() for part in truth]
    if not draw.are_locations and sum(share > 0.5 for share in hits) > 1:
        return "measurements pooled"
    if max(hits) == 1:
        return "a summary or another number taken as a reading"
    return "readings left out" if max(hits) else "a wrong column"


def _is_summary_file(draw, result):
    """A summary that is given apart under its own name misleads nobody."""
    names = [draw.style.words[statistic].lower() for statistic in draw.style.statistics]
    is_named = any(name in Path(result.name).name.lower() for name in names)
    return bool(draw.summary_files) and draw.style.labelled and is_named


def checked(draw, results, *, whole):
    """The pairs that the results cover. Raises if any is wrong, or with `whole` if any is missing."""
    if len({result.name for result in results}) < len(results):
        raise WrongError("two results of one name", results[0].name)
    found = set().union(*(covered(draw, result) for result in results if not _is_summary_file(draw, result)))
    if whole and not _is_whole(draw, found):
        raise WrongError("a part left out", f"{len(found)} of {len(draw.values) * draw.hertz.size} are given")
    return found


def _is_whole(draw, found):
    return len(found) == len(draw.values) * draw.hertz.size


def _lacks_forward(draw, results):
    """Then no Q is given until the user states the power."""
    has_all = all(any(channel == "forward" for _, channel in result.readings) for result in results)
    return draw.style.forward is not None and not has_all


def _roles_named(draw, name):
    return {role for heading, role in draw.roles.items() if heading == name or fnmatchcase(heading, name)} or {
        role for heading, role in draw.roles.items() if heading.startswith(name)
    }


def is_truthful(draw, error, choice):
    """Whether someone who knows the data would take the choice. None if that depends on how they read the question."""
    answers = [_is_true(draw, error, name, value) for name, value in choice.edits.items()]
    return False if False in answers else None if None in answers else True


def _is_true(draw, error, name, value):
    if name == "columns":
        named = [(role, _roles_named(draw, each)) for role, names in value.items() for each in names.split(OR)]
        received = value.get("received", "*")
        if draw.layout == "position columns" and "*" not in received and OR not in received:
            return False  # no one column is the signal
        return all(roles == {role} for role, roles in named) if all(roles for _, roles in named) else None
    if name == "pool":
        quoted = set().union(*(_roles_named(draw, each) for each in re.findall(r"'(.+?)'", error.message.fact)))
        if error.message.code == "which_signal":
            if draw.layout != "position columns":
                return False
            return True if quoted == {"received"} and (draw.style.labelled or not draw.style.statistics) else None
        return True if len(draw.measurements) == 1 and not draw.style.statistics else None
    if name == "sheet" and draw.apart == "worksheet":
        return True
    if name == "cells" and draw.apart in ("stacked", "beside") and "wanted" in for_shell(error.message):
        return True if error.message.code != "which_signal" else None
    if name == "kind":
        return value == "loss"
    if name == "pattern" and len(draw.measurements) > 1:
        return True
    return None


def choices_in(draw, error):
    """With the true headings filled in where the advice says `--column ROLE=NAME`."""
    roles = re.findall(r"--column (forward|frequency)=NAME", for_shell(error.message))
    columns = {role: heading for heading, role in draw.roles.items() if role in roles}
    choices = getattr(error, "choices", ())
    if not columns:
        return choices
    return [Choice("", {**c.edits, "columns": columns | c.edits.get("columns", {})}) for c in choices or [Choice("")]]


def advised(draw, inputs, options, error, asked=(), truthful=True):
    """The pairs that the question's choices lead to. `truthful` says whether the choices so far surely were."""
    fact = for_shell(error.message.fact)
    if fact in asked or len(asked) >= MOST_QUESTIONS:
        if not truthful:
            return set()
        raise WrongError("advice leads in a circle", f"{error.message.code}: {fact}")
    found = set()
    for choice in choices_in(draw, error):
        answer = is_truthful(draw, error, choice)
        if answer is False:
            continue
        is_sure = truthful and answer is True
        followed = choice.applied_to(options)
        try:
            results, further = read(inputs, followed)
            given = checked(draw, results, whole=not (further or followed.cells or followed.sheet))
        except WrongError as wrong:
            if is_sure:
                kind, details = wrong.args
                raise WrongError(f"advice leads to {kind}", f"{choice.words.shell} for '{fact}': {details}") from None
            continue
        if further:
            found |= advised(draw, inputs, followed, further, (*asked, fact), is_sure)
        elif not _lacks_forward(draw, results):
            found |= given
    return found


def check_true_recipe(draw, inputs, folder):
    path = folder / "true.toml"
    path.write_text(draw.recipe, encoding="utf-8")
    try:
        results, error = read(inputs, ReadOptions(recipe=path))
        checked(draw, results, whole=not error)
    except WrongError as wrong:
        raise WrongError(f"the true recipe gives {wrong.args[0]}", wrong.args[1]) from None
    if error:
        raise WrongError("the true recipe is refused", for_shell(error.message))
    if len(results) != len(draw.measurements) or _lacks_forward(draw, results):
        raise WrongError("the true recipe is not followed", f"{len(results)} measurements")


def check_written_recipe(inputs, guessed, folder):
    results, error = read(inputs, ReadOptions(recipe=write_recipe(inputs, folder / "written.toml")))
    if error:
        raise WrongError("the written recipe is refused", for_shell(error.message))
    if [result.readings for result in results] != [result.readings for result in guessed]:
        raise WrongError("the written recipe gives other results", "")


def check_extras_are_named(draw, results):
    for result in results:
        for name in draw.style.extras:
            holds_numbers = name != "status"
            if holds_numbers and draw.style.words.get(name, name) not in result.account:
                raise WrongError("a column is dropped in silence", name)


def _outcome(draw, folder):
    inputs = draw.save(folder / "data")
    results, error = read(inputs, ReadOptions())
    checked(draw, results, whole=not error)
    if error:
        is_settled = _is_whole(draw, advised(draw, inputs, ReadOptions(), error))
        outcome = ADVICE if is_settled else RECIPE, error.message.code, for_shell(error.message)
    elif _lacks_forward(draw, results):
        outcome = RECIPE, "forward power unused", ""
    else:
        check_written_recipe(inputs, results, folder)
        check_extras_are_named(draw, results)
        outcome = RIGHT if len(results) == len(draw.measurements) else PARTS, "", ""
    check_true_recipe(draw, inputs, folder)
    return outcome


class Tally:
    def __init__(self, seeds, report=lambda line: None):
        self.outcomes, self.reasons, self.ordinary, self.unasked = Counter(), Counter(), Counter(), Counter()
        self.wrong = []
        for seed in seeds:
            report(self._add(seed))

    def _add(self, seed):
        draw = random_draw(seed)
        with tempfile.TemporaryDirectory() as folder:
            try:
                outcome, reason, details = _outcome(draw, Path(folder))
            except WrongError as wrong:
                outcome, (reason, details) = WRONG, wrong.args
            except Exception:
                outcome, reason, details = WRONG, "a crash", " ".join(traceback.format_exc(-1).split())
        line = f"{seed} | {outcome} | {reason} | {'ordinary, ' * draw.is_ordinary}{draw} | {details}"
        line = line.replace(f"{folder}/", "")
        self.outcomes[outcome] += 1
        if outcome == WRONG:
            self.wrong.append(line)
        if reason and (outcome == WRONG or draw.is_ordinary):
            self.reasons[outcome, reason] += 1
        if draw.is_ordinary:
            language = "English" if draw.style.language == "English" else "other"
            self.ordinary[language] += 1
            self.unasked[language] += outcome in (RIGHT, PARTS)
        return line

    def __str__(self):
        lines = [f"{count:5} {outcome}" for outcome, count in self.outcomes.most_common()]
        lines += [f"Ordinary, {key}: {self.unasked[key]} of {n} without a question" for key, n in self.ordinary.items()]
        lines.append("Why draws were wrong, or ordinary ones not read:")
        lines += [f"{count:5} {outcome}: {reason}" for (outcome, reason), count in self.reasons.most_common()]
        return "\n".join(lines)


def test_random_inputs_give_their_truth_or_a_question_and_ordinary_ones_mostly_need_none():
    tally = Tally(range(DRAWS))
    assert not tally.wrong, "\n".join(tally.wrong)
    for language, floor in FLOORS.items():
        assert tally.unasked[language] >= floor * tally.ordinary[language] > 0


def main(number, folder=None):
    if folder:
        draw = random_draw(int(number))
        print(draw.save(Path(folder) / "data"), draw, sep="\n")
        (Path(folder) / "true.toml").write_text(draw.recipe, encoding="utf-8")
        return 0
    tally = Tally(range(int(number)), lambda line: print(line, flush=True))
    print(tally)
    return int(bool(tally.wrong))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
