"""Run the benchmarks named on the command line, or all of them.

Each benchmark is a module here with `measure()`, which returns rows of (what, ratio, target, met).
Every figure is a ratio of two measurements from the same run, so it carries over to other machines.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

_SUPPORT = {"run", "release", "timing"}
BENCHMARKS = sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - _SUPPORT)


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    missed = 0
    for name in sys.argv[1:] or BENCHMARKS:
        for what, ratio, target, met in import_module(name).measure():
            print(f"{what:<76} {ratio:>8.2f}  {target:<7} {'' if met else 'MISSED'}", flush=True)
            missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
