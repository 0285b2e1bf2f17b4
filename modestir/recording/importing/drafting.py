"""The recipe of some inputs as a file to edit, also while a question about them is open."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace

from modestir._errors import ModestirError, refusal
from modestir._messages import for_shell
from modestir.recording.folders.grouping import Inputs, Run
from modestir.recording.folders.opening import Opener
from modestir.recording.guessing.skeleton import skeleton_of
from modestir.recording.importing.combining import RunRecipe, combined
from modestir.recording.importing.previewing import Preview, previews
from modestir.recording.options import ReadOptions
from modestir.recording.questions import Choice, QuestionError
from modestir.recording.recipe.matching import patterns_for
from modestir.recording.recipe.value import FileSet, Ignored, Recipe, guessed
from modestir.recording.recipe.writing import body_of, comment, recipe_text
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.reading import Recording

_MOST_QUESTIONS = 4  # that follow from one another
_HOW_TO_BEGIN = (
    'Put a role in place of each "?", give each signal and axis its unit, and check the kind and the cells. '
    "If the frequencies run along a row, write transposed = true: `at` then names rows and `headings` a column. "
    "A column may have a `frequency` or a `group` (its location) of its own, or stand in another `file`. "
    "A table that is a measurement by itself needs a [[measurement]] of its own."
)


@dataclass(frozen=True)
class _Answer:
    """The recipe that follows from a choice, and from the first choice in each question after that."""

    recipe: Recipe
    taken: tuple[str, ...] = ()


def draft(inputs: Inputs, found: list[Preview], options: ReadOptions, ignore: Iterable[str]) -> str:
    """The text of the recipe. `found` are the previews of the inputs with these options."""
    if found[0].run and found[0].run.recording:
        return _stored(found[0].run)
    error = _first_error(found)
    if error is None:
        return recipe_text(recipe_of(found, options))
    asked = for_shell(error.message.fact)
    choices = error.choices if isinstance(error, QuestionError) else ()
    answers = [_answer(inputs, choice, options, ignore) for choice in choices]
    if not answers:
        comments = comment("Still open: " + for_shell(error.message)) + comment(_HOW_TO_BEGIN)
        return recipe_text(recipe_of(found, options), asked, [*comments, "# Then delete the next line."])

    comments = comment(f"Still open: {asked}")
    for number, answer in enumerate(answers, start=1):
        comments += comment(f"Choice {number}: {'; then '.join(answer.taken)}.")
    comments += comment(
        "Choice 1 is written out below, and the others follow it as comments. To take another, put its lines in place "
        'of those of choice 1. Settle any "?". Then delete the next line.'
    )
    text = recipe_text(answers[0].recipe, asked, comments)
    for number, answer in enumerate(answers[1:], start=2):
        text += "\n".join(
            [f"\n## Choice {number}", *(f"#{' ' + line if line else ''}" for line in body_of(answer.recipe)), ""]
        )
    return text


def _stored(run: Run) -> str:
    with Recording(run.recording or run.name) as recording:
        if text := Metadata.of(recording.meta, recording.path).recipe:
            return text
    fact = f"{run.name}: it keeps no recipe, since a session or an earlier release made it."
    raise refusal("no_recipe", fact, "Name the files that it was made of.")


def _first_error(found: list[Preview]) -> ModestirError | None:
    return next((preview.error for preview in found if preview.error), None)


def _answer(inputs: Inputs, choice: Choice, options: ReadOptions, ignore: Iterable[str]) -> _Answer:
    taken = []
    context = ""
    for _ in range(_MOST_QUESTIONS):
        taken.append(f"{context}{choice.meaning} ({choice.words.shell})")
        options = choice.applied_to(options)
        found = previews(inputs, options, ignore)
        error = _first_error(found)
        if not isinstance(error, QuestionError) or not error.choices:
            break
        choice, context = error.choices[0], f'asked "{for_shell(error.message.fact)}", '
    if error:
        taken.append(f'this is open: "{for_shell(error.message.fact)}"')
    return _Answer(recipe_of(found, options), tuple(taken))


def recipe_of(found: list[Preview], options: ReadOptions) -> Recipe:
    """With a skeleton for each run that cannot be read."""
    return combined([preview.recipe or _skeleton(preview.run, options) for preview in found if preview.run])


def _skeleton(run: Run, options: ReadOptions) -> RunRecipe:
    """Its first file stands for all."""
    with closing(Opener(options)) as opener:
        recipe = skeleton_of(opener.decoded(run.members[0], [], {}), options)
    names = {run.name_in_recipe(member.path): member for member in run.members}
    sets = {FileSet(match="", frequency=member.frequency, side=member.side) for member in run.members}
    patterns = patterns_for(list(names), ()) if len(sets) == 1 else list(names)
    members = [names.get(pattern, run.members[0]) for pattern in patterns]
    files = [
        FileSet(match=pattern, frequency=member.frequency, side=member.side, origin=member.origin)
        for pattern, member in zip(patterns, members, strict=True)
    ]
    measurement = replace(recipe.measurements[0], name=patterns[0], files=tuple(files), grouping=guessed("their names"))
    ignored = [replace(item, files=tuple(patterns)) for item in recipe.ignored]
    for stray in run.strays:
        name = run.name_in_recipe(stray.path) if stray.path else stray.name
        ignored.append(Ignored(files=(name,), origin=guessed(f"the file: {for_shell(stray.reason)}")))
    return RunRecipe(Recipe((measurement,), tuple(ignored)), ())
