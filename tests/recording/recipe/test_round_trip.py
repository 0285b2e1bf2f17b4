"""A recipe that was written and then followed gives what guessing gave, for every sample and shared data set."""

from pathlib import Path

import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions, Recording, import_files, write_recipe
from modestir.recording.folders.grouping import find_runs
from modestir.recording.importing.runs import import_run
from modestir.recording.questions import QuestionError
from modestir.reduction import reduce

LAB_FILES = Path(__file__).parents[2] / "lab-files"
# Whatever a file lacks. A value that it does not need changes nothing.
OPTIONS = ReadOptions(power=1e-3, positions=12, detector="square-law", units={"*": "dBm"})
REFUSED = [  # rightly, as other tests show
    "mixed-mode.ts",
    "reflection-only.csv",
    "time-unit-changes-by-row.csv",
    "probe-averages",
    "axis-beside",
    "uncached-formula.xlsx",
]


def samples(folder):
    kinds = [kind for kind in sorted(folder.iterdir()) if kind.is_dir() and kind.name not in ("sessions", "mismatch")]
    return [path for kind in kinds for path in sorted(kind.iterdir()) if path.suffix != ".toml"]


def contents(path, options, folder):
    """All that the reduction is given of each measurement."""
    found = []
    for run in find_runs(path, options):
        (folder / "run.stir").unlink(missing_ok=True)
        import_run(run, folder / "run.stir", None, options)
        with Recording(folder / "run.stir") as recording:
            for series in recording.series:
                axes = series.frequency.tobytes(), None if series.time is None else series.time.tobytes()
                what = series.kind, series.channels, series.unit, series.details, recording.simulated
                found.append((run.name, what, axes, recording.array(series).tobytes()))
    return found


def round_trip(path, folder, options=OPTIONS):
    """Whether the input can be read at all, if need be by the first choice in each question."""
    try:
        guessed = contents(path, options, folder)
    except QuestionError as error:
        return round_trip(path, folder, error.choices[0].applied_to(options))
    except ModestirError:
        return False
    recipe = write_recipe(path, folder / "recipe.toml", options=options)
    assert contents(path, ReadOptions(recipe=recipe), folder) == guessed, path
    recipe.unlink()
    return True


def test_every_lab_file(tmp_path):
    unread = [path.name for path in samples(LAB_FILES) if not round_trip(path, tmp_path)]
    assert unread == REFUSED


def test_every_shared_data_set(shared, tmp_path):
    data = shared / "data"
    sets = [*sorted((data / "davis-sweeps").iterdir()), data / "ietr-decays", data / "york-q" / "RC_Q_meas.dat"]
    sets += [data / "dresden-loss" / "calibration.csv", data / "dresden-probes" / "readings.csv"]
    assert all(round_trip(path, tmp_path, ReadOptions()) for path in sets)
    others = [*sorted((data / "instrument-files").iterdir()), *samples(data / "lab-files"), data / "lab-files/mismatch"]
    own = {path.relative_to(LAB_FILES).parts for path in samples(LAB_FILES)}
    read = [round_trip(path, tmp_path) for path in others if path.parts[-2:] not in own]
    assert sum(read) >= 26  # the others are damaged, or tables of a setup


@pytest.mark.parametrize("name", ["tables/empty-loaded-stacked.csv", "layouts/absorber-in-out"])
def test_results_are_identical_with_their_names(tmp_path, name):
    path, setup = LAB_FILES / name, LAB_FILES / "layouts" / "setup.toml"
    recipe = write_recipe(path, tmp_path / "recipe.toml")
    assert reduce(path, setup=setup, options=ReadOptions(recipe=recipe)).table.equals(reduce(path, setup=setup).table)


def test_a_recordings_recipe_reads_its_own_measurement_again(tmp_path):
    path, setup = LAB_FILES / "tables/empty-loaded-stacked.csv", LAB_FILES / "tables" / "setup.toml"
    run = import_files(path, tmp_path / "run.stir", options=ReadOptions(measurement="Loaded chamber"))
    recipe = write_recipe(run, tmp_path / "recipe.toml")
    assert reduce(path, setup=setup, options=ReadOptions(recipe=recipe)).table.equals(reduce(run, setup=setup).table)
