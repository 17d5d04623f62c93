"""Measures what reaches the origin under each policy, and what each part of the method adds.

Usage: python3 bench/placement.py TIERCAST [PART...]
"""

import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from harness import CHECKOUT, Report, measure, replay, shared_scenarios, table

RIVALS = "lru,fifo,lfu,sieve,s3fifo,gdsf"
BOTH_OBJECTIVES = "placement.objective=requests,bytes"
DECAYS = "0.3,0.5,0.7,0.8,0.85,0.9,0.95,0.97"
DEMO = CHECKOUT / "scenarios" / "demo.toml"

Rows = Iterator[list[object]]


@cache
def simulate(tiercast: str, scenario: Path, policies: str, *keys: str) -> list[Report]:
    return measure(replay(tiercast, "simulate", scenario, policies, *keys)).report()["runs"]


def shares(runs: list[Report]) -> list[str]:
    """The least share of requests, and of bytes with fill, that any of the runs sent the origin."""
    figures = ["origin_request_ratio", "origin_byte_ratio"]
    return [f"{min(run[figure] for run in runs):.4f}" for figure in figures]


def under(runs: list[Report], policy: str, **placement: object) -> list[Report]:
    def wanted(run: Report) -> bool:
        keys = run["scenario"]["placement"]
        return run["policy"] == policy and all(keys[key] == it for key, it in placement.items())

    return list(filter(wanted, runs))


def planned(tiercast: str, scenario: Path) -> list[Report]:
    return simulate(tiercast, scenario, "cascade,cooperative", BOTH_OBJECTIVES)


def policies(tiercast: str) -> Rows:
    columns: dict[str, list[object]] = {}
    for scenario in shared_scenarios().values():
        reactive = simulate(tiercast, scenario, f"{RIVALS},belady")
        rows = {name: under(reactive, name) for name in ["lru", "s3fifo", "gdsf"]}
        rows["best of six reactive"] = [run for run in reactive if run["policy"] != "belady"]
        rows["best of six, with siblings"] = simulate(
            tiercast, scenario, RIVALS, "placement.siblings=true"
        )
        rows |= {
            name: under(planned(tiercast, scenario), name) for name in ["cascade", "cooperative"]
        }
        rows["belady (reads the future)"] = under(reactive, "belady")
        oracle = simulate(tiercast, scenario, "cascade", BOTH_OBJECTIVES, "forecast.model=oracle")
        rows["cascade with the oracle (reads the future)"] = oracle
        for name, runs in rows.items():
            columns.setdefault(name, [name]).extend(shares(runs))
    yield from columns.values()


def ablation(tiercast: str) -> Rows:
    """Each row takes one part out of the cascade, apart from the first, which adds one."""
    variants = {
        "with cooperation": ("cooperative", []),
        "cascade": ("cascade", []),
        "greedy for the knapsack": ("cascade", ["placement.solver=greedy"]),
        "no LSTM: the blend of averages": (
            "cascade",
            ["forecast.steps=0", "forecast.update_steps=0"],
        ),
        "no LSTM, no blend: ewma": ("cascade", ["forecast.model=ewma"]),
        "no pooling": ("cascade", ["forecast.pooling=false"]),
        "no admission on a miss": ("cascade", ["placement.on_miss=false"]),
        "no charge for fill": ("cascade", ["placement.payback=1e9"]),
    }
    for name, (policy, keys) in variants.items():
        row: list[object] = [name]
        for scenario in shared_scenarios().values():
            policies = policy if keys else "cascade,cooperative"
            runs = under(simulate(tiercast, scenario, policies, BOTH_OBJECTIVES, *keys), policy)
            nodes = runs[0]["energy"]["nodes"].values()
            seconds = sum(it["cpu_seconds"] + it["history_training_cpu_seconds"] for it in nodes)
            row += [*shares(runs), f"{seconds:.1f}"]
        yield row


def forecasters(tiercast: str) -> Rows:
    def row(trace: str, model: str, runs: list[Report]) -> list[object]:
        deviance = min(run["forecast"]["poisson_deviance"] for run in runs)
        return [trace, model, *shares(runs), f"{deviance:.4f}"]

    for name, scenario in (shared_scenarios() | {"generated releases": DEMO}).items():
        yield row(name, "lstm", under(planned(tiercast, scenario), "cascade"))
        keys = ["forecast.model=ewma", f"forecast.decay={DECAYS}"]
        yield row(
            name,
            "ewma, best decay for each figure",
            simulate(tiercast, scenario, "cascade", BOTH_OBJECTIVES, *keys),
        )
        for model in ["last", "id-day", "constant"]:
            runs = simulate(
                tiercast, scenario, "cascade", BOTH_OBJECTIVES, f"forecast.model={model}"
            )
            yield row(name, model, runs)


UPHEAVALS = {
    21: "before",
    22: "crowd",
    25: "crawler",
    26: "after",
    28: "reshuffle",
    29: "+1",
    30: "+2",
    31: "+3",
}


def upheavals(tiercast: str) -> Rows:
    scenario = CHECKOUT / "scenarios" / "upheavals.toml"
    report = measure([tiercast, "simulate", str(scenario), "--json"]).report()
    history = report["workload"]["slots"] - report["workload"]["measured_slots"]
    for run in report["runs"]:
        slots = (run["slots"][day - history] for day in UPHEAVALS)
        yield [run["policy"], *(f"{slot['origin_request_ratio']:.3f}" for slot in slots)]


def by_trace(*figures: str) -> list[str]:
    return [f"{trace} {figure}" for trace in shared_scenarios() for figure in figures]


def main() -> None:
    tiercast, *wanted = sys.argv[1:]
    parts = {
        "policies": (
            "Share that reaches the origin",
            ["", *by_trace("requests", "bytes")],
            policies,
        ),
        "ablation": (
            "What each part adds",
            ["", *by_trace("requests", "bytes", "CPU s")],
            ablation,
        ),
        "forecasters": (
            "Forecasters",
            ["trace", "model", "requests", "bytes", "deviance"],
            forecasters,
        ),
        "upheavals": (
            "Requests that reach the origin, by day",
            ["", *UPHEAVALS.values()],
            upheavals,
        ),
    }
    for name in wanted or parts:
        title, headings, part = parts[name]
        table(title, headings, part(tiercast))


if __name__ == "__main__":
    main()
