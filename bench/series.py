"""The series experiment on its default viewers, and the load forecasters on a published series."""

import sys

from harness import SHARED, measure, table

LOAD = SHARED / "data" / "home" / "server-load-hourly.csv"


def main(tiercast: str) -> None:
    command = [tiercast, "home", "series", "--json"]
    run = measure(command)
    rows = [
        [
            it["policy"],
            *(f"{it[cost]:.3f}" for cost in ["cost", "money_cost", "quality_cost"]),
            *(f"{it[share]:.1%}" for share in ["hit_ratio", "precision"]),
        ]
        for it in run.report()["runs"]
    ]
    headings = ["policy", "cost", "money", "quality", "hit ratio", "precision"]
    table(f"Series, in {run.seconds:.1f} s", headings, rows)
    if not LOAD.is_file():
        print(f"Skipped the load forecasts: {LOAD} is missing.\n")
        return
    hours = ["--set", "load.score_from=1000", "--set", "load.score_to=1167"]
    report = measure([*command, "--policy", "heuristic", "--load", str(LOAD), *hours]).report()
    errors = [[it["model"], it["hours"], f"{it['mape']:.1%}"] for it in report["load"]["forecasts"]]
    table("Load, one hour ahead", ["model", "hours", "MAPE"], errors)


if __name__ == "__main__":
    main(sys.argv[1])
