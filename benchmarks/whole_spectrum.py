"""The whole spectrum of einstein-cartan, from text and as a whole process, against importing JAX."""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

SPECTRUM = [
    str(Path(sys.executable).with_name("theory-atlas")),
    "spectrum",
    "einstein-cartan",
    "--at",
    "t1=-1",
]
IMPORT_JAX = [sys.executable, "-c", "import jax"]


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    pairs = [(seconds(SPECTRUM), seconds(IMPORT_JAX)) for _ in range(parser.parse_args().repeats)]
    spectrum, baseline = map(median, zip(*pairs, strict=True))
    print(f"spectrum of einstein-cartan: {spectrum:.2f} s; import jax: {baseline:.2f} s")
    print(f"ratio {spectrum / baseline:.2f} (at most 5 wanted)")


if __name__ == "__main__":
    main()
