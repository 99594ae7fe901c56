"""Makes format-N.gdb.gz for the current format: python tests/durability/make_format_fixture.py

Every later version must open that file, so once a format is released its fixture is never made again.
"""

import gzip
import sys
import tempfile
from pathlib import Path

from durability_support import fill

import gdb
from gdb.storage.files import FORMAT_VERSION

if __name__ == "__main__":
    fixture = Path(__file__).with_name(f"format-{FORMAT_VERSION}.gdb.gz")
    if fixture.exists():
        sys.exit(f"{fixture} exists, and stands for the files that users have")
    with tempfile.TemporaryDirectory() as folder, gdb.open(Path(folder, "fixture.gdb")) as db:
        fill(db, Path(folder))
        db.execute("COMPACT")
        fixture.write_bytes(gzip.compress(Path(folder, "fixture.gdb").read_bytes(), mtime=0))
