import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public data and reference answers. Tests that need it skip without it."""
    folder = Path(os.environ.get("GAMMADB_DATA") or Path(__file__).parent.parent.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("no data folder: set GAMMADB_DATA")
    return folder.resolve()
