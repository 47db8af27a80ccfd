import math
import sys
from unittest.mock import patch

import pytest

from quasiflux import cli
from quasiflux.results.storage.recorder import Recorder


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run a command line in this process and in `tmp_path`. Returns status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["quasiflux", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code or 0, *capsys.readouterr()

    return call


@pytest.fixture
def stopping_after():
    """Within its block, runs are interrupted after a step. They checkpoint no later than step 4."""
    record = Recorder.record

    def block(last):
        def interrupted(self, index, *rest):
            self._due = 0.0 if index <= 4 else math.inf
            record(self, index, *rest)
            if index == last:
                raise KeyboardInterrupt

        return patch.object(Recorder, "record", interrupted)

    return block
