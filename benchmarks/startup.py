"""How long a short command takes, against importing numpy. The target is at most twice as long."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Report, timed

ROUNDS = 30


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # Both get warm bytecode caches, even if the environment forbids writing them beside the source.
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPYCACHEPREFIX"] = scratch

        def seconds(*command: str) -> float:
            return timed(lambda: subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL))[0]

        gammadb = (str(Path(sys.executable).with_name("gammadb")), os.path.join(scratch, "x.gdb"), "-c")
        seconds(*gammadb, "INSERT (a:A)-(b:B) INTO net")
        commands = [(sys.executable, "-c", "import numpy"), (*gammadb, "SHOW COLLECTIONS")]
        commands.append((*gammadb, "MATCH (a:A)-(b) RETURN b.id"))
        rounds = [[seconds(*command) for command in commands] for _ in range(ROUNDS)]
        numpy, show, match = map(min, zip(*rounds, strict=True))
        report = Report(Path(scratch))
        report.race("`gammadb x.gdb -c 'SHOW COLLECTIONS'`", show, "`import numpy`", numpy, 0.5)
        report.race("`gammadb x.gdb -c 'MATCH ...'`", match, "`import numpy`", numpy, None)
    sys.exit(report.missed)


if __name__ == "__main__":
    main()
