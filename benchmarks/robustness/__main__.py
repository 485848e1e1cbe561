"""Draw cases, run them side by side, and count the verdicts. It fails if any is silently wrong."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from robustness.cases import draw_case
from robustness.running import RIGHT, SILENTLY_WRONG, VERDICTS, run

# It also fails if less than this fraction is right.
LEAST_RIGHT = 0.9


def main() -> int:
    parser = argparse.ArgumentParser(prog="robustness", description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    started = time.monotonic()
    counts: Counter[str] = Counter()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        cases = (draw_case(arguments.seed, number) for number in range(arguments.cases))
        runs = [(case, pool.submit(run, case)) for case in cases]
        for number, (case, future) in enumerate(runs):
            verdict, remark, seconds = future.result()
            counts[verdict] += 1
            print(f"{number}. {case.family}, {case.sample.model}, {seconds:.0f} s: {verdict}, {remark}", flush=True)
            if verdict != RIGHT:
                print(f"\n{case.script}", flush=True)
    summary = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS)
    print(f"Seed {arguments.seed}: {summary}, in {(time.monotonic() - started) / 60:.0f} min")
    return 1 if counts[SILENTLY_WRONG] or counts[RIGHT] < LEAST_RIGHT * arguments.cases else 0


if __name__ == "__main__":
    sys.exit(main())
