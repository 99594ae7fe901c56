import shutil

import pytest
from durability_support import fill

import gdb


@pytest.fixture(scope="session")
def filled_original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    with gdb.open(folder / "original.gdb") as db:
        fill(db, folder)
    return folder / "original.gdb"


@pytest.fixture
def filled(filled_original, tmp_path):
    """The path of a database with every kind of record."""
    return shutil.copy(filled_original, tmp_path / "filled.gdb")


@pytest.fixture
def path(tmp_path):
    """The path of a database whose collection `c` has one graph."""
    with gdb.open(tmp_path / "one.gdb") as db:
        db.execute("INSERT GRAPH (:a)-(:b) INTO c")
    return tmp_path / "one.gdb"
