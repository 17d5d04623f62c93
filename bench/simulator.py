"""Times `tiercast simulate` beside libCacheSim, and measures how it scales.

Usage: python3 bench/simulator.py TIERCAST [PART...]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Measurement, measure, replay, shared_scenarios, table

OBJECTS = 1_000_000
REQUESTS = 10_000_000
SIZE = 4096
REPEATS = 3
ONE_CACHE = ["regional.count=1", "central.capacity=0", "workload.history=0"]

LIBCACHESIM = """
import sys, libcachesim as lib
reader = lib.TraceReader(sys.argv[1], lib.TraceType.ORACLE_GENERAL_TRACE)
policy = {"lru": lib.LRU, "sieve": lib.Sieve, "s3fifo": lib.S3FIFO}[sys.argv[2]]
print(policy(int(sys.argv[3])).process_trace(reader)[0])
"""

Rows = Iterator[list[object]]


def zipf(tiercast: str, path: Path, requests: int, *flags: str) -> Path:
    sizes = ["--min-size", str(SIZE), "--max-size", str(SIZE)]
    shape = ["--stationary", "--zipf", "1.0", "--objects", str(OBJECTS), *sizes]
    measure([tiercast, "generate", *shape, "--requests", str(requests), *flags, "-o", str(path)])
    return path


def fastest(*commands: list[str]) -> list[Measurement]:
    """Each command's best time on one core, with the commands taking turns."""
    rounds = [[measure(it, one_core=True) for it in commands] for _ in range(REPEATS)]
    return [min(tries, key=lambda it: it.seconds) for tries in zip(*rounds, strict=True)]


def against_libcachesim(tiercast: str, folder: Path) -> Rows:
    trace = zipf(tiercast, folder / "zipf.oracleGeneral", REQUESTS)
    for policy in ["lru", "sieve", "s3fifo"]:
        for held in [OBJECTS // 100, OBJECTS // 10]:
            capacity = str(held * SIZE)
            ours, theirs = fastest(
                replay(
                    tiercast, "simulate", trace, policy, *ONE_CACHE, f"regional.capacity={capacity}"
                ),
                [sys.executable, "-c", LIBCACHESIM, str(trace), policy, capacity],
            )
            missed = ours.report()["runs"][0]["origin_request_ratio"]
            yield [
                policy,
                f"{held:,}",
                f"{missed:.4f}, {float(theirs.output.split()[-1]):.4f}",
                *(f"{REQUESTS / it.seconds / 1e6:.2f}" for it in (ours, theirs)),
                f"{theirs.seconds / ours.seconds:.1f}",
                f"{ours.peak_bytes / 1e6:.0f}, {theirs.peak_bytes / 1e6:.0f}",
            ]


def by_requests(tiercast: str, folder: Path) -> Rows:
    """A crawler reads every object, so that both traces have the same ones."""
    first: dict[str, Measurement] = {}
    for requests in [REQUESTS, 10 * REQUESTS]:
        trace = zipf(tiercast, folder / "long.oracleGeneral", requests, "--crawl-at", "0s")
        for policy in ["lru", "s3fifo"]:
            keys = [*ONE_CACHE, f"regional.capacity={OBJECTS // 10 * SIZE}"]
            done = measure(replay(tiercast, "simulate", trace, policy, *keys), one_core=True)
            base = first.setdefault(policy, done)
            yield [
                policy,
                f"{done.report()['workload']['requests']:,}",
                f"{done.seconds:.1f} ({done.seconds / base.seconds:.1f}×)",
                f"{done.peak_bytes / 1e6:.0f} ({done.peak_bytes / base.peak_bytes:.2f}×)",
            ]
        trace.unlink()


def two_slots(path: Path, regions: int, copies: int) -> Path:
    """Every object in so many regions on the first day, and one request on the second."""
    with path.open("w") as file:
        file.write("timestamp,object,size,region\n")
        for n in range(OBJECTS):
            for copy in range(copies):
                line = f"{n * 86_400 // OBJECTS},{n},{1000 + n * 7919 % 99_000},r{(n + copy) % regions}\n"
                file.write(line * (1 + (n % 10 == 0) + 4 * (n % 1000 == 0)))
        file.write("86400,0,1000,r0\n")
    return path


def by_regions(tiercast: str, folder: Path) -> Rows:
    for regions, copies, model in [
        (1, 1, "lstm"),
        (10, 1, "lstm"),
        (100, 1, "lstm"),
        (100, 2, "lstm"),
    ]:
        trace = two_slots(folder / "wide.csv", regions, copies)
        share = f"{3 / regions}%"
        keys = ["workload.slot=1d", f"regional.capacity={share}", f"forecast.model={model}"]
        for policy in ["cascade"] if regions < 100 else ["cascade", "cooperative"]:
            done = measure(replay(tiercast, "simulate", trace, policy, *keys), one_core=True)
            nodes = done.report()["runs"][0]["energy"]["nodes"].values()
            yield [
                policy,
                regions,
                f"{OBJECTS * copies:,}",
                f"{sum(node['cpu_seconds'] for node in nodes):.1f}",
                f"{done.seconds:.1f}",
                f"{done.peak_bytes / 1e6:.0f}",
            ]


def real_traces(tiercast: str, _: Path) -> Rows:
    for name, scenario in shared_scenarios().items():
        done = measure([tiercast, "simulate", str(scenario)])
        yield [
            name,
            f"{done.seconds:.0f}",
            f"{done.cpu_seconds:.0f}",
            f"{done.peak_bytes / 1e6:.0f}",
        ]


PARTS = {
    "speed": (
        "One cache, beside libCacheSim (each pair: Tiercast, libCacheSim)",
        [
            "policy",
            "objects held",
            "miss ratio",
            "Tiercast, M/s",
            "libCacheSim, M/s",
            "ratio",
            "MB",
        ],
        against_libcachesim,
    ),
    "length": ("Ten times the requests", ["policy", "requests", "s", "MB"], by_requests),
    "width": (
        "Planning a slot for a million objects",
        ["policy", "regions", "pairs", "CPU s for the slot", "s in all", "MB"],
        by_regions,
    ),
    "real": (
        "Cascade with the LSTM, and its baselines",
        ["trace", "s", "CPU s", "MB"],
        real_traces,
    ),
}


def main() -> None:
    tiercast, *wanted = sys.argv[1:]
    for name in wanted or PARTS:
        title, headings, part = PARTS[name]
        with tempfile.TemporaryDirectory() as folder:
            table(title, headings, part(tiercast, Path(folder)))


if __name__ == "__main__":
    main()
