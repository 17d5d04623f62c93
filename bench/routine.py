"""The routine experiment on the four published logs: every policy, as a mean over five seeds."""

import sys
from collections.abc import Callable
from typing import Any

from harness import SHARED, measure, table

LOGS = ["kasterenActData.txt", "OrdonezA_ADLs.txt", "OrdonezB_ADLs.txt", "openshs.csv.gz"]

Fields = dict[str, Any]


def pair(score: dict[str, float]) -> str:
    return f"{score['4k']:.0f} / {score['hd']:.0f}"


def rows(reports: list[Fields], cell: Callable[[Fields], str]) -> list[list[str]]:
    """A row for each policy, with a cell for each log."""
    policies = zip(*(report["runs"] for report in reports), strict=True)
    return [[runs[0]["policy"], *map(cell, runs)] for runs in policies]


def scores(reports: list[Fields]) -> list[list[str]]:
    return rows(reports, lambda run: pair(run["final_score"]))


def main(tiercast: str) -> None:
    if not SHARED.is_dir():
        print(f"Skipped the activity logs: {SHARED} is missing.\n")
        return
    command = [tiercast, "home", "routine", "--json", "--set", "seeds=5"]
    runs = [measure([*command, str(SHARED / "data" / "home" / log)]) for log in LOGS]
    reports = [run.report() for run in runs]
    uncached = ["no cache", *(pair(report["uncached_score"]) for report in reports)]
    table("Routine: final score in 4k / hd", ["policy", *LOGS], [*scores(reports), uncached])
    steadier = [*command[:4], "--set", "seeds=100", "--policy", "adaptive,probability"]
    many = [measure([*steadier, str(SHARED / "data" / "home" / log)]).report() for log in LOGS]
    table("Routine: the same over 100 seeds", ["policy", *LOGS], scores(many))
    fits = rows(reports, lambda run: f"{run['f1']:.2f}")
    table("Routine: F1", ["policy", *LOGS], fits)
    times = [["CPU seconds", *(f"{run.cpu_seconds:.0f}" for run in runs)]]
    table("Routine: time for five seeds", ["", *LOGS], times)


if __name__ == "__main__":
    main(sys.argv[1])
