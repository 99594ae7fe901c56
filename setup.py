"""How the kernels are compiled. Everything else about the package is in pyproject.toml.

GAMMADB_CHECKED=1 turns on bounds checks and the address and undefined-behaviour sanitizers.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("GAMMADB_CHECKED") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if CHECKED else []
OPTIMISATION = ["-O1", "-g1", "-D_GLIBCXX_ASSERTIONS"] if CHECKED else ["-O2", "-ftree-vectorize", "-g0"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}

kernels = [
    Extension(
        f"gdb.kernels.{source.stem}",
        [source.as_posix()],
        language="c++",
        include_dirs=["gdb/kernels"],
        extra_compile_args=["-std=c++17", *OPTIMISATION, *SANITIZERS],
        extra_link_args=SANITIZERS,
    )
    for source in sorted(Path("gdb/kernels").glob("*.pyx"))
]
build = "build/checked" if CHECKED else "build/plain"

if __name__ == "__main__":  # Cython's worker processes may import this file
    cores = os.cpu_count() or 1
    setup(
        ext_modules=cythonize(kernels, compiler_directives=DIRECTIVES, build_dir=build, nthreads=cores),
        options={"build": {"build_base": build}, "build_ext": {"parallel": cores}},
    )
