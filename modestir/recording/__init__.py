"""The .stir recording, and the reading of instrument files into one."""

from modestir.recording.guessing.files import read_file
from modestir.recording.importing import import_files, write_recipe
from modestir.recording.options import ReadOptions
from modestir.recording.store.exporting import export
from modestir.recording.store.reading import Recording
from modestir.recording.store.series import Series

__all__ = ["ReadOptions", "Recording", "Series", "export", "import_files", "read_file", "write_recipe"]
