import json

import numpy as np

from modestir._messages import info
from modestir.recording import Recording, import_files
from modestir.recording.formats import registry
from modestir.recording.formats.contents import READ_AS, Arrays, FileFormat, NamedArray


def is_json(path, data=b""):
    return path.suffix == ".json"


def decode_json(path, data, options):
    arrays = tuple(NamedArray(name, unit, np.array(values)) for name, unit, values in json.loads(data))
    return [Arrays(arrays, (info(READ_AS, "Read as JSON."),))]


def test_a_format_that_is_listed_is_found_in_folders_and_its_axis_is_inferred(tmp_path, monkeypatch):
    listed = FileFormat(has_extension=is_json, recognises=is_json, decode=decode_json)
    monkeypatch.setattr(registry, "FORMATS", (listed, *registry.FORMATS))
    for position in (1, 2, 3):
        arrays = [("received", "mW", [position, 5.0]), ("frequency", "GHz", [1.0, 2.0])]
        (tmp_path / f"pos{position}.json").write_text(json.dumps(arrays))
    with Recording(import_files(tmp_path, tmp_path / "run.stir")) as recording:
        [series] = recording.find("loss")
        assert series.frequency.tolist() == [1e9, 2e9]
        np.testing.assert_allclose(recording.array(series)[:, 0, 0, 0], [1e-3, 2e-3, 3e-3])
