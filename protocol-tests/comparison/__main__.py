"""Compares oxioc with EPICS Base 7.0.10, prints each difference and the scores, and fails if there is a difference."""

import argparse
import sys

from . import RECORD_TYPES, compare, device_cases, field_cases, walk_cases


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/compare", description=__doc__)
    parser.add_argument("--suite", choices=["fields", "walks", "devices"], help="run only this one")
    parser.add_argument("--types", nargs="+", choices=RECORD_TYPES, default=RECORD_TYPES, metavar="TYPE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--walks", type=int, default=20, help="random designs for each record type (default 20)")
    parser.add_argument("--case", help="run only the case of this name, and show its database and steps")
    parser.add_argument("--show", type=int, default=20, help="differences to print for each suite (default 20)")
    options = parser.parse_args()

    suites = {
        "fields": field_cases(options.types, options.seed),
        "walks": walk_cases(options.types, options.seed, options.walks),
        "devices": device_cases(options.types, options.seed, options.walks),
    }
    scores = {}
    for suite, cases in suites.items():
        chosen = [case for case in cases if options.case in (None, case.name)]
        if chosen and options.suite in (None, suite):
            scores[suite] = compare(chosen)
            for difference in scores[suite].differences[: options.show]:
                print(difference.history() if options.case else "", difference, sep="\n")
    if not scores:
        parser.error("no such case")

    print(f"\nSeed {options.seed}", *(f"{suite}: {score}" for suite, score in scores.items()), sep="\n")
    return any(score.differences for score in scores.values())


sys.exit(main())
