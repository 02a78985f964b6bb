"""Times momentcli beside other solvers, and writes the tables of docs/benchmarks.md.

Every measurement is saved as it is made. The page is written once all of them are there.
"""

import argparse
import math
import time

from cases import CASES
from contestants import LIMITS, measure, ours_on, peers_of
from results import Results
from tables import write_page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="time only the cases whose 'TABLE: NAME' holds one of these texts")
    parser.add_argument("--solver", action="append", choices=LIMITS, help="time only this solver (repeatable)")
    parser.add_argument("--resume", action="store_true", help="keep the measurements that are already there")
    parser.add_argument("--budget", type=float, default=math.inf, help="start nothing new after so many seconds")
    arguments = parser.parse_args()

    results, start = Results(), time.monotonic()
    everything = [(name, case) for case in CASES for name in (*ours_on(case), *peers_of(case))]
    chosen = [
        (name, case)
        for name, case in everything
        if name in (arguments.solver or LIMITS)
        and any(text in f"{case.table}: {case.name}" for text in arguments.only or [""])
    ]
    for name, case in () if arguments.resume else chosen:
        results.forget(name, case)
    for name, case in chosen:
        if results.get(name, case) is None and time.monotonic() - start < arguments.budget:
            results.put(name, case, found := measure(name, case))
            outcome = "out of time" if found.timed_out else found.value
            print(f"{case.name:40} {name:14} {found.seconds:7.2f} s {found.megabytes:5.0f} MB  {outcome}", flush=True)

    if missing := sum(results.get(name, case) is None for name, case in everything):
        print(f"{missing} measurements are missing; --resume makes them and writes the page.")
    else:
        print(f"Wrote {write_page(results)}.")


if __name__ == "__main__":
    main()
