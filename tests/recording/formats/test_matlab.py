import struct
import sys
import zlib

import h5py
import numpy as np
import pytest
import scipy.sparse

from modestir import ModestirError
from tests.recording.formats.written import FREQUENCY, S21, decoded, hdf5_dataset, mat, mat73


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_arrays_keep_their_shapes_and_text_is_named(options):
    [found] = decoded(mat({"f": FREQUENCY, "S21": S21, "operator": "AB"}, **options))
    np.testing.assert_array_equal(found.variables["f"], [FREQUENCY])
    np.testing.assert_array_equal(found.variables["S21"], S21)
    assert found.left_out == ("operator",)


def test_structs_and_cells_are_named_as_matlab_would():
    variables = {
        "run": {"sweep": {"f": FREQUENCY}},
        "at": np.array([(S21[0],), (S21[1],)], dtype=[("S21", object)]),
        "cells": np.array(["text", FREQUENCY], dtype=object),
        "sparse": scipy.sparse.eye(3, format="csc"),
    }
    [found] = decoded(mat(variables))
    assert list(found.variables) == ["run.sweep.f", "at(1).S21", "at(2).S21", "cells{2}"]
    np.testing.assert_array_equal(found.variables["at(2).S21"], S21[1:])
    assert found.left_out == ("cells{1}", "sparse")


def test_version_7_3_reads_as_version_7_does():
    def add(file):
        store = file.create_group("#refs#")
        references = np.array([hdf5_dataset(store, str(i), S21[i]).ref for i in range(2)], dtype=h5py.ref_dtype)
        hdf5_dataset(file, "cells", references, "cell")
        file.create_group("at").create_dataset("S21", data=references)
        hdf5_dataset(file, "cube", np.arange(24).reshape(2, 3, 4), "int64")

    older = {
        "run": {"f": FREQUENCY, "S21": S21},
        "operator": "AB",
        "cells": np.array([S21[0], S21[1], None], dtype=object)[:2],
        "at": np.array([(S21[0],), (S21[1],)], dtype=[("S21", object)]),
        "cube": np.arange(24).reshape(2, 3, 4),
    }
    [found] = decoded(mat73(add))
    [expected] = decoded(mat(older))
    np.testing.assert_equal(dict(found.variables), dict(expected.variables))
    assert found.variables["run.S21"].shape == S21.shape
    assert found.left_out == ("operator",)


def test_version_7_3_follows_no_link_to_another_file(tmp_path):
    (tmp_path / "other").write_bytes(bytes(80))

    def add(file):
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other"), "/")
        file.create_dataset("outside", (10,), float, external=[(str(tmp_path / "other"), 0, 80)])

    assert decoded(mat73(add))[0].left_out == ("linked", "operator", "outside")


def test_version_7_3_says_what_to_install(monkeypatch):
    data = mat73()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ModestirError, match=r"modestir\[export\]"):
        decoded(data)


def test_what_a_file_announces_is_checked_before_it_is_allocated():
    small = mat({"f": FREQUENCY})
    packed = zlib.compress(struct.pack("<2I", 14, 2**31) + bytes(100))
    for data in (
        small.replace(struct.pack("<4I", 5, 8, 1, 3), struct.pack("<4I", 5, 8, 2**20, 2**20)),
        small[:128] + struct.pack("<2I", 15, len(packed)) + packed,
        mat73(lambda file: file.create_dataset("huge", (2**20, 2**20), float, chunks=(8, 8))),
    ):
        with pytest.raises(ModestirError, match="limit of 512 MiB"):
            decoded(data)


def test_text_without_a_shape_is_damage():
    with pytest.raises(ModestirError, match="damaged"):
        decoded(mat({"by": "AB"}).replace(struct.pack("<4I", 5, 8, 1, 2), struct.pack("<4I", 5, 0, 1, 0)))


def test_an_element_of_no_known_type_is_damage():
    with pytest.raises(ModestirError, match="damaged"):
        decoded(mat({"f": FREQUENCY}).replace(struct.pack("<2I", 9, 24), struct.pack("<2I", 200, 24)))
