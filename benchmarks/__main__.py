"""Run the benchmarks one after another, each in a process of its own: `python benchmarks`.

A peer whose binary is not given is skipped. The exit status is 1 if an answer differs or a target is missed.
"""

import argparse
import subprocess
import sys
from pathlib import Path

OPTIONS = {
    "molecules": ["--moses"],
    "networks": ["--subgraph-matching"],
    "similarity": [],
    "mining": ["--gbolt", "--subdue"],
    "papers": ["--plot"],
    "startup": [],
    "import_scaling": [],
    "shards": ["--moses"],
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(OPTIONS)}; all by default")
    for option in sorted({option for options in OPTIONS.values() for option in options}):
        parser.add_argument(option, dest=option, metavar="PATH", help="see docs/benchmarks.md")
    given = vars(parser.parse_args())
    if unknown := set(given["names"]) - OPTIONS.keys():
        parser.error(f"there is no benchmark {unknown.pop()}")
    failed = False
    for name in given["names"] or OPTIONS:
        print(f"\n## {name}", flush=True)
        options = [f"{option}={given[option]}" for option in OPTIONS[name] if given[option]]
        failed |= subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py"), *options]).returncode != 0
    sys.exit(failed)


main()
