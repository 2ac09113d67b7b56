"""Runs clang-tidy on all C++ code.

Parsing Eigen takes most of its time, so the files are gathered into two units.
"""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pybind11

ROOT = Path(__file__).resolve().parents[1]
# The first repeats a definition of another file, and the second is real.cpp for the other scalar.
APART = ("system_lapack.cpp", "complex.cpp")


def main() -> int:
    eigen = Path(sysconfig.get_path("purelib"), "cmeel.prefix/include/eigen3")
    flags = ["-std=c++20", "-DNDEBUG", "-DHSDC_TEST_COMPLEX=1", f"-I{ROOT / 'cpp/include'}"]
    flags += [
        f"-isystem{d}" for d in (eigen, pybind11.get_include(), sysconfig.get_path("include"))
    ]
    cpp = ROOT / "cpp"
    units = {
        "module": [f for f in cpp.glob("bindings/*.cpp") if f.name not in APART],
        "tests": [*cpp.glob("tests/*.cpp"), *cpp.glob("src/**/*.cpp")],
        "rest": [cpp / "bindings/system_lapack.cpp", cpp / "tests/consumer/main.cpp"],
    }
    with tempfile.TemporaryDirectory() as folder:
        running = []
        for name, files in units.items():
            unit = Path(folder, f"{name}.cpp")
            unit.write_text("".join(f'#include "{file}"\n' for file in sorted(files)))
            config = f"--config-file={ROOT / '.clang-tidy'}"
            running.append(subprocess.Popen(["clang-tidy", "--quiet", config, unit, "--", *flags]))
        return max(abs(process.wait()) for process in running)


if __name__ == "__main__":
    sys.exit(main())
