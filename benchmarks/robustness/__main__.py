"""Draw cases, run them side by side, and count the verdicts. It fails if any is silently wrong."""

import argparse
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from robustness.families import GROUPS, draw_case
from robustness.running import MISSED, RIGHT, SILENTLY_WRONG, VERDICTS, WARNED, Outcome, run

# It also fails if less than this fraction is right, of the cases whose mesh is meant to suffice, or less than that
# of the bars holds or warns.
LEAST_RIGHT = 0.9
LEAST_HELD = 0.98


def bars_hold(outcomes: list[Outcome]) -> bool:
    """Print how often they do, and by how much."""
    counts = Counter(outcome.verdict for outcome in outcomes)
    missed = counts[MISSED] + counts[SILENTLY_WRONG]
    print(f"Error bars: {counts[RIGHT]} held, {counts[WARNED]} warned, {missed} missed")
    if overshoots := [outcome.overshoot for outcome in outcomes if outcome.overshoot is not None]:
        spread = f"from {min(overshoots):.2g} to {max(overshoots):.2g}, median {statistics.median(overshoots):.2g}"
        print(f"Over the true error: {spread}, in {len(overshoots)} cases")
    return missed <= (1 - LEAST_HELD) * (counts[RIGHT] + counts[WARNED] + missed)


def main() -> int:
    parser = argparse.ArgumentParser(prog="robustness", description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--group", choices=GROUPS)
    arguments = parser.parse_args()
    started = time.monotonic()
    counts: Counter[str] = Counter()
    of_bars, of_others = [], []
    with ThreadPoolExecutor(arguments.jobs) as pool:
        cases = (draw_case(arguments.seed, number, arguments.group) for number in range(arguments.cases))
        runs = [(case, pool.submit(run, case)) for case in cases]
        for number, (case, future) in enumerate(runs):
            outcome = future.result()
            counts[outcome.verdict] += 1
            if case.has_bar:
                of_bars.append(outcome)
            elif not case.may_withhold:
                of_others.append(outcome.verdict == RIGHT)
            result = f"{outcome.seconds:.0f} s: {outcome.verdict}, {outcome.remark}"
            print(f"{number}. {case.family}, {case.subject}, {result}", flush=True)
            if outcome.verdict != RIGHT:
                print(f"\n{case.script}", flush=True)
    summary = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS)
    print(f"Seed {arguments.seed}: {summary}, in {(time.monotonic() - started) / 60:.0f} min")
    passes = bars_hold(of_bars) and not counts[SILENTLY_WRONG] and sum(of_others) >= LEAST_RIGHT * len(of_others)
    return 0 if passes else 1


if __name__ == "__main__":
    sys.exit(main())
