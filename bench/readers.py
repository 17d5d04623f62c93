"""Times the trace readers beside awk and Python on the same files, each on one core.

Usage: python3 bench/readers.py TIERCAST [--scale SHARE]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Measurement, measure

RATINGS = 28_000_000
LOG_LINES = 5_000_000

# Grouped by user and in no order of time, with the film and user counts of the largest MovieLens.
MAKE_RATINGS = r"""BEGIN {
    srand(1); print "userId,movieId,rating,timestamp"
    for (i = 0; i < rows; i++)
        printf "%d,%d,%.1f,%d\n", 1 + i / 99, 58000 ^ rand(), int(1 + rand() * 10) / 2,
            820000000 + rand() * 718000000
}"""
MAKE_MOVIES = r"""BEGIN {
    print "movieId,title,genres"
    for (i = 1; i <= 58000; i++) printf "%d,\"Film number %d, The (1999)\",Drama\n", i, i
}"""
# One day of the Combined format over a million URLs, with some records that do not count.
MAKE_LOG = r"""BEGIN {
    srand(1)
    agent = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0"
    for (i = 0; i < rows; i++) {
        t = int(i * 86400 / rows); object = int(1000000 ^ rand()); luck = rand()
        printf "10.%d.%d.%d - - [20/May/2024:%02d:%02d:%02d +0200] ", rand() * 16, rand() * 256,
            rand() * 256, t / 3600, t / 60 % 60, t % 60
        printf "\"%s /video/%d/segment-%d.ts?quality=hd HTTP/1.1\" %d %d ",
            luck < 0.03 ? "POST" : "GET", object / 100, object % 100, (luck > 0.95 ? 404 : 200),
            1000 + object * 7919 % 2000000
        printf "\"https://www.example.com/watch\" \"%s\"\n", agent
    }
}"""

# The peers only count requests and objects. They read no times, and sort and keep nothing.
AWK_RATINGS = "NR > 1 { n++; if (!($2 in seen)) { seen[$2]; m++ } } END { print n, m }"
AWK_LOG = r"""$6 == "\"GET" && $9 == 200 { n++; if (!($7 in seen)) { seen[$7]; m++ } }
END { print n, m }"""
PYTHON_RATINGS = """
import collections, csv, sys
rows = csv.reader(open(sys.argv[1], newline=""))
next(rows)
seen = collections.Counter(row[1] for row in rows)
print(sum(seen.values()), len(seen))
"""
PYTHON_LOG = r"""
import collections, re, sys
pattern = re.compile(rb'\S+ \S+ \S+ \[[^]]+\] "GET (\S+) [^"]*" 200 ')
found = map(pattern.match, open(sys.argv[1], "rb"))
seen = collections.Counter(match[1] for match in found if match)
print(sum(seen.values()), len(seen))
"""


def make(path: Path, program: str, rows: int) -> str:
    with path.open("wb") as file:
        subprocess.run(["awk", "-v", f"rows={rows}", program], stdout=file, check=True)
    return str(path)


def compare(title: str, lines: int, ours: list[str], peers: dict[str, list[str]]) -> Measurement:
    """Prints a row for each reader, after checking that they all count the same."""
    own = measure(ours)
    workload = own.report()["workload"]
    counts = [str(workload["requests"]), str(workload["objects"])]
    results = {"tiercast inspect": own}
    for name, command in peers.items():
        results[name] = measure(command)
        if results[name].output.split() != counts:
            sys.exit(f"{title}: tiercast counts {counts} and {name} {results[name].output}")
    for name, result in results.items():
        print(
            f"| {title} | {name} | {result.seconds:.1f} | {result.cpu_seconds:.1f} "
            f"| {lines / result.cpu_seconds / 1e6:.2f} | {result.peak_bytes / 1e6:.0f} "
            f"| {result.cpu_seconds / own.cpu_seconds:.2f} |",
            flush=True,
        )
    return own


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tiercast", help="the path of the binary")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the full sizes")
    args = parser.parse_args()
    rows, lines = int(RATINGS * args.scale), int(LOG_LINES * args.scale)
    inspect = [args.tiercast, "inspect", "--json"]
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    print("\n## Trace readers\n")
    print("| input | reader | wall s | CPU s | M lines a CPU s | peak MB | CPU over tiercast's |")
    print("|---|---|--:|--:|--:|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        make(Path(folder, "movies.csv"), MAKE_MOVIES, 0)
        file = make(Path(folder, "ratings.csv"), MAKE_RATINGS, rows)
        peers = {
            "awk": ["awk", "-F,", AWK_RATINGS, file],
            "Python csv": [sys.executable, "-c", PYTHON_RATINGS, file],
        }
        ratings = compare(f"{rows:,} unsorted ratings", rows, [*inspect, file], peers)
    with tempfile.TemporaryDirectory() as folder:
        file = make(Path(folder, "access.log"), MAKE_LOG, lines)
        peers = {
            "awk": ["awk", AWK_LOG, file],
            "Python re": [sys.executable, "-c", PYTHON_LOG, file],
        }
        log = compare(f"{lines:,} access log lines", lines, [*inspect, file], peers)

    if args.scale == 1:
        fits = ratings.seconds < 30 and ratings.peak_bytes < 1.5e9
        print(f"\n- The ratings in under 30 s and 1.5 GB: {verdict(fits)}.")
        print(f"- A million log lines a second: {verdict(lines / log.seconds >= 1e6)}.")


if __name__ == "__main__":
    main()
