"""One-loop shifts of interacting Fierz-Pauli gravity: each further point against the preparation."""

import argparse
import random
import time
from statistics import median

from theory_atlas.api.loop import loop

THEORY, BASIS, COUPLINGS = "fierz-pauli-interacting", "tensor", 10


def seconds(draws: random.Random) -> float:
    point = [draws.uniform(-2, 2) for _ in range(COUPLINGS)]
    start = time.process_time()
    loop(THEORY, point, BASIS)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=200)
    draws = random.Random(0)
    points = parser.parse_args().points
    preparation = seconds(draws)
    further = median(seconds(draws) for _ in range(points))
    print(f"first point, with the preparation: {preparation:.2f} s of CPU")
    print(f"each further point, exact, with detuning: {1000 * further:.2f} ms")
    print(f"ratio {further / preparation:.2%} (under 1% wanted)")


if __name__ == "__main__":
    main()
