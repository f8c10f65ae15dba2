"""Solve random problems that are known to be feasible, and count the verdicts.

    python benchmarks/verdicts.py 5000 --processes 2
    python benchmarks/verdicts.py 200 --first 5000 --elements 40 --solver structured

`tests/witnessed.py` makes the problems and judges the answers. A false verdict sets the exit code.
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from witnessed import FAULTS, MOST, verdict


def main() -> int:
    parser = argparse.ArgumentParser(description="Count the verdicts on random feasible problems.")
    parser.add_argument("count", type=int, nargs="?", default=200, help="how many problems")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--elements", type=int, default=MOST, help="the most in a line, from 6")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    counts, worst, start = Counter(dict.fromkeys(FAULTS, 0)), -float("inf"), time.perf_counter()
    with ProcessPoolExecutor(options.processes) as pool:
        verdicts = pool.map(partial(verdict, most=options.elements, solver=options.solver), seeds)
        for seed, (word, amount_db) in zip(seeds, verdicts, strict=True):
            counts[word] += 1
            if word == "optimal":
                worst = max(worst, amount_db)
            else:
                print(f"seed {seed}: {word} ({amount_db:.4f} dB)", flush=True)
    print(f"\n{len(seeds)} problems in {time.perf_counter() - start:.0f} s")
    for word, count in counts.most_common():
        print(f"{count:7d}  {word}")
    print(f"The worst optimal design is {worst:.4f} dB over a mask.")
    return int(any(counts[word] for word in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
