"""The long differential run: a line for each seed that fails. From the folder `tests`:

python -m differential --count 500
python -m differential --first 17 --count 1 --keep seed-files
"""

import argparse
import logging
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from differential.cases import case_of
from differential.checks import CHECKS, Runs


def failures(case, folder, checks):
    folder.mkdir(parents=True, exist_ok=True)
    runs, faults = Runs(case, folder), {}
    for check in checks:
        try:
            check(runs)
        except Exception as error:  # a crash or a refusal is a failure too
            kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
            faults[check.__name__] = kind + " ".join(str(error).split())
    return faults


def main():
    by_name = {check.__name__: check for check in CHECKS}
    parser = argparse.ArgumentParser(description=__doc__.partition(" From")[0])
    parser.add_argument("--count", type=int, default=500, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--checks", nargs="+", choices=by_name, default=list(by_name))
    parser.add_argument("--keep", type=Path, help="a folder for each seed's input files")
    options = parser.parse_args()
    logging.getLogger("leakopt").addHandler(logging.NullHandler())
    checks = [by_name[name] for name in options.checks]
    failed, by_check, began = 0, Counter(), time.process_time()
    for seed in range(options.first, options.first + options.count):
        case = case_of(seed)
        with tempfile.TemporaryDirectory() as scratch:
            faults = failures(case, Path(options.keep or scratch, str(seed)).resolve(), checks)
        if faults:
            failed += 1
            by_check.update(list(faults))
            features = " ".join(f"{name}={value}" for name, value in case.town.features.items())
            told = "; ".join(f"{name}: {fault}" for name, fault in faults.items())
            print(f"seed {seed}: {told} [{features}]", flush=True)
    print(f"{time.process_time() - began:.0f} CPU s. Failures by check: {dict(by_check)}")
    print(f"{options.count - failed} passed, {failed} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
