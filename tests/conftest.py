import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run side by side.

from pathlib import Path

import pytest
from hypothesis import settings
from mpi4py import MPI

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture
def folder(tmp_path):
    """A temporary folder that is the same on every rank."""
    return Path(MPI.COMM_WORLD.bcast(str(tmp_path)))


@pytest.fixture
def drawing(folder):
    """Saves the text of a .geo, and returns its path."""

    def save(text):
        if MPI.COMM_WORLD.rank == 0:
            (folder / "drawing.geo").write_text(text)
        return folder / "drawing.geo"

    return save


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that the other worker does not wait for it at the end."""
    items.sort(key=lambda item: item.name != "test_ranks_agree")


@pytest.fixture
def given_meshes_solved_once(monkeypatch):
    """For tests of the numbers on given cells and steps, where an estimate would only cost time."""
    monkeypatch.setattr("quasiflux.studies.adaptive.LARGE_MESH", 0)
