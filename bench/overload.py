"""Puts a region under ten times its usual load, and fails unless it sheds and then recovers.

Usage: python3 bench/overload.py TIERCAST

Each viewer fetches one segment after another, which the origin sends slowly and which no cache may
keep, so every request holds its place in both tiers. A viewer who is refused waits as told.
"""

import asyncio
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator

from harness import table
from servers import CLIENT_CORE, PATIENCE, Server, Site, growth

USUAL, SECONDS = 500, 8
SEGMENT = 128 << 10
MOST_GROWTH = 500e6


async def view(port: int, body: bytes, until: float, delay: float, seen: Counter[str]) -> None:
    await asyncio.sleep(delay)
    while time.monotonic() < until:
        outcome = await asyncio.wait_for(fetch(port, body), PATIENCE)
        seen[outcome] += 1
        if outcome != "served":
            await asyncio.sleep(1)


async def fetch(port: int, body: bytes) -> str:
    try:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"GET /slow/segment/0 HTTP/1.0\r\n\r\n")
        head, _, got = (await reader.read()).partition(b"\r\n\r\n")
        writer.close()
    except OSError:
        return "failed"
    if head[9:12] == b"503" and b"retry-after" in head.lower():
        return "shed"
    return "served" if head[9:12] == b"200" and got == body else "failed"


async def audience(port: int, body: bytes, viewers: int) -> Counter[str]:
    seen, until = Counter[str](), time.monotonic() + SECONDS
    await asyncio.gather(*(view(port, body, until, 2 * n / viewers, seen) for n in range(viewers)))
    return seen


def phases(site: Site, server: Server) -> Iterator[list[object]]:
    site.publish("segment", SEGMENT)
    body = (site.files / "segment").read_bytes()
    with growth(server) as gained:
        for name, viewers in [("usual", USUAL), ("ten times", 10 * USUAL), ("usual again", USUAL)]:
            seen = asyncio.run(audience(server.port, body, viewers))
            megabytes = ", ".join(f"{it / 1e6:.0f}" for it in gained)
            yield [name, viewers, seen["served"], seen["shed"], seen["failed"], megabytes]
            sheds_rightly = (seen["shed"] > 0) == (viewers > USUAL)
            if seen["failed"] or seen["served"] < USUAL or not sheds_rightly:
                sys.exit(f"Under the load {name!r} the node did not serve and shed as it should.")
            if max(gained) > MOST_GROWTH:
                sys.exit(f"A node gained more than {MOST_GROWTH / 1e6:.0f} MB.")


if __name__ == "__main__":
    os.sched_setaffinity(0, {CLIENT_CORE})
    headings = ["load", "viewers", "served", "503", "failed", "most MB gained: region, central"]
    with Site(sys.argv[1]) as site:
        table("Overload", headings, phases(site, site.tiercast()))
