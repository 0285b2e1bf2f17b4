import numpy as np
import pytest

from modestir import ModestirError
from tests.recording.formats import written
from tests.recording.formats.written import FREQUENCY, S21, decoded, mat, saved
from tests.recording.samples import touchstone_text

NESTED = {"run": {"f": FREQUENCY, "S21": S21, "by": "AB"}, "cells": np.array(["text", FREQUENCY], dtype=object)}
FILES = {
    "a.xlsx": written.xlsx,
    "a.xls": written.xls,
    "a.ods": written.ods,
    "v4.mat": lambda: mat({"f": FREQUENCY, "S21": S21}, format="4"),
    "v6.mat": lambda: mat(NESTED),
    "v7.mat": lambda: mat(NESTED, do_compression=True),
    "v73.mat": written.mat73,
    "a.npy": lambda: saved(lambda file: np.save(file, S21)),
    "a.npz": lambda: saved(lambda file: np.savez_compressed(file, f=FREQUENCY, S21=S21)),
    "a.cti": lambda: (written.citi() + written.citi(form="DBANGLE")).encode(),
    "a.lvm": lambda: written.lvm(written.lvm_segment([3, 2, 1], "Multi"), written.lvm_segment([3, 2], "One")).encode(),
    "a.txt": lambda: touchstone_text(np.random.default_rng(0), 2, "DB", "GHz", 1).encode(),
}


def damaged_copies(data, rng, count):
    for _ in range(count):
        yield data[: rng.integers(1, len(data))]
        flipped = bytearray(data)
        for place in rng.integers(len(data), size=rng.integers(1, 4)):
            flipped[place] ^= 1 << rng.integers(8)
        yield bytes(flipped)


@pytest.mark.parametrize("name", FILES)
def test_damage_ends_in_contents_or_in_our_own_error(name, capsys):
    messages = []
    for data in damaged_copies(FILES[name](), np.random.default_rng(0), count=40):
        try:
            assert decoded(data, name)
        except ModestirError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(name) for message in messages)
    assert capsys.readouterr().out == ""
