"""The long differential run: a line for each seed that fails. From the folder `tests`:

python -m differential --count 500
python -m differential --seeds 17 23 --checks planted_leak --keep seed-files
"""

import argparse
import gc
import logging
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

from differential.cases import case_of
from differential.checks import CHECKS, Runs


def failures(runs, checks):
    faults = {}
    for check in checks:
        try:
            check(runs)
        except Exception as error:  # a crash or a refusal is a failure too
            kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
            faults[check.__name__] = kind + " ".join(str(error).split())
    return faults


def arguments(names):
    parser = argparse.ArgumentParser(description=__doc__.partition(" From")[0])
    parser.add_argument("--count", type=int, default=500, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds instead")
    parser.add_argument("--checks", nargs="+", choices=names, default=names)
    parser.add_argument("--keep", type=Path, help="a folder for each seed's scenarios and inputs")
    return parser.parse_args()


def main():
    options = arguments([check.__name__ for check in CHECKS])
    logging.getLogger("leakopt").addHandler(logging.NullHandler())
    gc.set_threshold(50_000)  # else the collector keeps walking the imported modules
    checks = [check for check in CHECKS if check.__name__ in options.checks]
    seeds = options.seeds or range(options.first, options.first + options.count)
    failed, by_check, notes, began = [], Counter(), defaultdict(Counter), time.process_time()
    for done, seed in enumerate(seeds, start=1):
        case = case_of(seed)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(options.keep or scratch, str(seed)).resolve()
            folder.mkdir(parents=True, exist_ok=True)
            faults = failures(runs := Runs(case, folder), checks)
        for note, count in runs.notes.items():
            notes[note][seed] = count
        if faults:
            failed.append(seed)
            by_check.update(list(faults))
            features = " ".join(f"{name}={value}" for name, value in case.town.features.items())
            told = "; ".join(f"{name}: {fault}" for name, fault in faults.items())
            print(f"seed {seed}: {told} [{features}]", flush=True)
        if not done % 25:
            print(f"{done} done in {time.process_time() - began:.0f} CPU s", flush=True)
    for note, counts in notes.items():
        print(f"{counts.total()} {note}", f"(seeds {list(counts)})" * (len(counts) <= 30))
    print(f"{time.process_time() - began:.0f} CPU s. Failures by check: {dict(by_check)}")
    print(f"{len(seeds) - len(failed)} passed, {len(failed)} failed:", *failed)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
