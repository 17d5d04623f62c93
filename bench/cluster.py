"""Times `tiercast run` through real processes, beside `simulate` on the same input.

Usage: python3 bench/cluster.py TIERCAST
"""

import sys
from collections.abc import Iterator

from harness import CHECKOUT, SHARED, measure, shared_scenarios, table


def runs(tiercast: str) -> Iterator[list[object]]:
    inputs = {"demo": CHECKOUT / "scenarios" / "demo.toml"}
    if real := shared_scenarios():
        inputs["movietweetings"] = real["movietweetings"]
        inputs["ml-latest-small"] = SHARED / "data/formats/ml-latest-small/ratings.csv"
    for name, source in inputs.items():
        ran, simulated = (
            measure([tiercast, it, str(source), "--json"]) for it in ["run", "simulate"]
        )
        run, predicted = (it.report()["runs"][0] for it in [ran, simulated])
        nodes = run["energy"]["nodes"]
        regional = max(nodes[it]["peak_memory_bytes"] for it in nodes if it != "central")
        yield [
            name,
            f"{ran.seconds:.0f}",
            f"{simulated.seconds:.0f}",
            run["failed"],
            f"{run['origin_request_ratio']:.4f}, {predicted['origin_request_ratio']:.4f}",
            f"{regional / 1e6:.0f}",
        ]


if __name__ == "__main__":
    headings = ["input", "run, s", "simulate, s", "failed", "origin share: run, simulate"]
    table("Real nodes", [*headings, "largest region, MB"], runs(sys.argv[1]))
