import sys
from types import SimpleNamespace

import pytest

from modestir.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A command line in this process, which is quicker than `cli`."""
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["modestir", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return SimpleNamespace(stdout=out, stderr=err)

    return command
