"""The routine experiment on the four published logs: every policy, as a mean over five seeds."""

import sys

from harness import SHARED, measure, table

LOGS = ["kasterenActData.txt", "OrdonezA_ADLs.txt", "OrdonezB_ADLs.txt", "openshs.csv.gz"]


def main(tiercast: str) -> None:
    if not SHARED.is_dir():
        print(f"Skipped the activity logs: {SHARED} is missing.\n")
        return
    command = [tiercast, "home", "routine", "--json", "--set", "seeds=5"]
    runs = [measure([*command, str(SHARED / "data" / "home" / log)]) for log in LOGS]
    reports = [run.report() for run in runs]
    policies = list(zip(*(report["runs"] for report in reports), strict=True))

    def pair(score: dict[str, float]) -> str:
        return f"{score['4k']:.0f} / {score['hd']:.0f}"

    scores = [[on[0]["policy"], *(pair(it["final_score"]) for it in on)] for on in policies]
    scores.append(["no cache", *(pair(report["uncached_score"]) for report in reports)])
    table("Routine: final score in 4k / hd", ["policy", *LOGS], scores)
    steadier = [*command[:4], "--set", "seeds=100", "--policy", "adaptive,probability"]
    many = [measure([*steadier, str(SHARED / "data" / "home" / log)]).report() for log in LOGS]
    rivals = zip(*(report["runs"] for report in many), strict=True)
    scores = [[on[0]["policy"], *(pair(it["final_score"]) for it in on)] for on in rivals]
    table("Routine: the same over 100 seeds", ["policy", *LOGS], scores)
    fits = [[on[0]["policy"], *(f"{it['f1']:.2f}" for it in on)] for on in policies]
    table("Routine: F1", ["policy", *LOGS], fits)
    times = [["CPU seconds", *(f"{run.cpu_seconds:.0f}" for run in runs)]]
    table("Routine: time for five seeds", ["", *LOGS], times)


if __name__ == "__main__":
    main(sys.argv[1])
