import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording.formats.contents import NoTableError
from tests.recording.formats.written import FREQUENCY, S21, decoded, saved

RECORDS = np.rec.fromarrays([FREQUENCY, S21[0], ["a", "b", "c"]], names="f,S21,label")


@pytest.mark.parametrize("values", [S21, np.asfortranarray(S21), S21.real.astype(">f4"), np.arange(3, dtype="i1")])
def test_a_bare_array_is_named_after_its_file(values):
    [found] = decoded(saved(lambda file: np.save(file, values)), "sweep.bin")
    np.testing.assert_equal(dict(found.variables), {"sweep": values})


def test_fields_are_variables():
    [found] = decoded(saved(lambda file: np.save(file, RECORDS)))
    np.testing.assert_equal(dict(found.variables), {"f": FREQUENCY, "S21": S21[0]})
    assert found.left_out == ("label",)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_gives_its_numbers_and_names_the_rest(save):
    [found] = decoded(saved(lambda file: save(file, S21=S21, run=RECORDS, settings={"a": 1})), "run.xlsx")
    np.testing.assert_equal(dict(found.variables), {"S21": S21, "run.f": FREQUENCY, "run.S21": S21[0]})
    assert found.left_out == ("run.label", "settings")


def test_a_pickle_is_not_opened(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return (tmp_path / "opened").mkdir, ()

    with pytest.raises(NoTableError, match="pickles are not opened"):
        decoded(saved(lambda file: np.save(file, MakesAFolder())))
    assert not (tmp_path / "opened").exists()


def test_the_announced_shape_is_checked_before_it_is_allocated():
    header = {"descr": "|i1", "fortran_order": False, "shape": (2**28,)}
    with pytest.raises(ModestirError, match="limit of 512 MiB"):
        decoded(saved(lambda file: np.lib.format.write_array_header_1_0(file, header)))
