"""`python -m tests.validation [GROUP ...]` prints the tables behind docs/methods/validation.md."""

import argparse
import importlib
import os
import sys
from multiprocessing import Pool

SEASONS = {
    "nights": 120,
    "steadiness": 60,
    "mishaps": 500,
    "troubles": 30,
    "unforeseen": 100,
    "stored": 8,
    "finals": 500,
    "projection": 0,
    "tails": 0,
    "october": 100,
    "network": 100,
}
SEED = 1222
"""No setting was chosen on this seed. Try a change on others."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(SEASONS), help=", ".join(SEASONS))
    parser.add_argument("--seasons", type=int)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--only", default="", help="scenarios whose name holds this text")
    options = parser.parse_args()
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    missed = 0
    with Pool() as pool:
        for group in options.groups:
            table = importlib.import_module(f"tests.validation.{group}").table
            seasons = options.seasons or SEASONS[group]
            for line, met in table(pool.starmap, seasons, options.seed, options.only):
                missed += not met
                print(line, flush=True)
            print()
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
