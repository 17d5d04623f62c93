"""Measures how soon a region that holds 100,000 objects serves them again after `kill -9`.

Usage: python3 bench/restart.py TIERCAST
"""

import http.client
import json
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress

from harness import table
from servers import PATIENCE, Server, Site, wait_until

OBJECTS, SIZE, RESTARTS = 100_000, 4096, 3


def is_hit(server: Server, number: int) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", server.port, PATIENCE)
    with closing(connection), suppress(OSError):
        connection.request("GET", f"/object/{number}")
        response = connection.getresponse()
        return response.getheader("cache-status") == "edge; hit" and len(response.read()) == SIZE
    return False


def rows(site: Site) -> Iterator[list[object]]:
    site.publish("object", SIZE)
    server = site.tiercast("central.capacity=0 B", "workload.slot=20s")

    def region() -> dict[str, int]:
        return json.loads(server.command("status", "--json"))["nodes"][0]

    for _ in range(10):
        site.wrk(server, "/object/", OBJECTS, 32, 10)
        if region()["objects"] >= OBJECTS:
            break
    for restart in range(RESTARTS):
        before, start = region(), time.monotonic()
        os.kill(before["pid"], signal.SIGKILL)
        wait_until(
            "the region has ended", lambda pid=before["pid"]: not os.path.exists(f"/proc/{pid}")
        )
        wait_until("the region serves", lambda: is_hit(server, OBJECTS // 2))
        seconds, after = time.monotonic() - start, region()
        yield [restart + 1, before["objects"], after["objects"], f"{seconds:.1f}"]
        if after["objects"] < OBJECTS:
            sys.exit("The region does not hold every object.")
        time.sleep(10)


if __name__ == "__main__":
    with Site(sys.argv[1]) as site:
        table("Restart", ["kill", "objects before", "after", "s to the first hit"], rows(site))
