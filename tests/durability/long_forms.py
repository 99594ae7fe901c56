"""The durability trials at full length: python tests/durability/long_forms.py [NAME ...]"""

import importlib
import sys
import tempfile
import time
from pathlib import Path

TRIALS = {
    "kills": ("kill_trials", 1000),
    "processes": ("process_trials", 60),
    "damage": ("damage_trials", 600),
    "fuzz": ("statement_fuzzer", 30_000),
    "soak": ("soak_trial", 100_000),
    "stopping": ("stopping_trials", 10),
}


def main(names):
    if not set(names) <= set(TRIALS):
        sys.exit(f"the trials are {', '.join(TRIALS)}")
    for name in names or TRIALS:
        module, size = TRIALS[name]
        with tempfile.TemporaryDirectory() as folder:
            start, figures = time.monotonic(), importlib.import_module(module).run(Path(folder), size)
        print(f"{name} ({size:,}) passed in {time.monotonic() - start:.0f} s")
        for what, figure in figures.items():
            print(f"    {what}: {figure}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
