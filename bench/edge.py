"""Measures `tiercast serve` beside nginx's proxy_cache and Varnish: hits, chained hits and memory.

Usage: python3 bench/edge.py TIERCAST [hits] [chain] [memory]
"""

import http.client
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from statistics import median

from harness import table
from servers import PATIENCE, Server, Site, growth

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
CONNECTIONS, ROUNDS, SECONDS = 64, 5, 2
CROWD = 1000

Rows = Iterator[list[object]]


@dataclass(frozen=True)
class Objects:
    label: str
    size: int
    count: int

    @property
    def prefix(self) -> str:
        return f"/{self.size}/"


def download(server: Server, path: str) -> Iterator[bytes]:
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, PATIENCE)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        while chunk := response.read(MIB):
            yield chunk


def warm(site: Site, server: Server, objects: Objects) -> None:
    """Has every object cached, and checks its bytes."""
    source = site.files / str(objects.size)
    if not source.exists():
        site.publish(source.name, objects.size)
    expected = source.read_bytes()
    for number in range(objects.count):
        if b"".join(download(server, f"{objects.prefix}{number}")) != expected:
            sys.exit(f"Port {server.port} sent wrong bytes for {objects.prefix}{number}.")
    site.wrk(server, objects.prefix, objects.count, CONNECTIONS, 1)


def race(site: Site, servers: list[Server], objects: Objects) -> list[object]:
    """The servers take turns, and each gets its median. Tiercast is the first."""
    for server in servers:
        warm(site, server, objects)
    asked = site.origin_requests()
    rounds = [
        [site.wrk(it, objects.prefix, objects.count, CONNECTIONS, SECONDS) for it in servers]
        for _ in range(ROUNDS)
    ]
    if site.origin_requests() != asked or any(it.refused or it.broken for r in rounds for it in r):
        sys.exit(f"Not every request for {objects.label} was a hit: {rounds}")
    loads = list(zip(*rounds, strict=True))
    rates = [median(it.requests / it.seconds for it in own) for own in loads]
    return [
        objects.label,
        ", ".join(f"{rate:.0f}" for rate in rates),
        f"{rates[0] / max(rates[1:]):.2f}",
        ", ".join(f"{median(it.p99 for it in own):.1f}" for own in loads),
        ", ".join(
            f"{median(it.cpu_seconds / it.requests for it in own) * 1e6:.0f}" for own in loads
        ),
    ]


def hits(site: Site) -> Rows:
    servers = [site.tiercast(), site.nginx(), site.varnish()]
    for objects in [
        Objects("1 of 4 KiB", 4 * KIB, 1),
        Objects("2,000 of 4 KiB", 4 * KIB, 2000),
        Objects("1 of 1 MiB", MIB, 1),
        Objects("500 of 1 MiB", MIB, 500),
    ]:
        yield race(site, servers, objects)


def chain(site: Site) -> Rows:
    """There are more objects than connections, so that requests seldom share a fetch."""
    servers = [site.tiercast("regional.capacity=0 B"), site.nginx(parent=site.nginx())]
    for objects in [Objects("2,000 of 4 KiB", 4 * KIB, 2000), Objects("500 of 1 MiB", MIB, 500)]:
        yield race(site, servers, objects)


def stream(site: Site, server: Server) -> None:
    site.publish("film", 4 * GIB)
    if sum(map(len, download(server, "/film/0"))) != 4 * GIB:
        sys.exit("The stream was cut short.")


def crowd(size: int, count: int) -> Callable[[Site, Server], None]:
    def work(site: Site, server: Server) -> None:
        objects = Objects("", size, count)
        warm(site, server, objects)
        load = site.wrk(server, objects.prefix, count, CROWD, 3)
        if load.refused or load.broken:
            sys.exit(f"Some of {CROWD} connections failed: {load}")

    return work


def stalled(count: int) -> Callable[[Site, Server], None]:
    """Viewers at different places in a film that has been watched once, who all stop reading."""

    def work(site: Site, server: Server) -> None:
        site.publish("episode", 256 * MIB)
        sum(map(len, download(server, "/episode/0")))
        with ExitStack() as viewers:
            for start in range(0, count * 200_000, 200_000):
                viewer = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
                viewers.enter_context(viewer)
                viewer.sendall(f"GET /episode/0 HTTP/1.0\r\nRange: bytes={start}-\r\n\r\n".encode())
                if viewer.recv(12)[9:] != b"206":
                    sys.exit("A viewer was turned away.")
            time.sleep(1)

    return work


def memory(tiercast: str) -> Rows:
    roomy = ["regional.capacity=5 GB", "central.capacity=5 GB"]
    empty = ["regional.capacity=0 B", "central.capacity=0 B"]
    for label, work, keys in [
        ("4 GiB passing through", stream, []),
        ("4 GiB being stored", stream, roomy),
        ("1,000 connections, 4 KiB hits", crowd(4 * KIB, 100), []),
        ("1,000 connections, 1 MiB hits", crowd(MIB, 100), []),
        ("The same, if only central holds them", crowd(MIB, 100), empty[:1]),
        ("1,000 viewers who stop reading", stalled(CROWD), []),
        ("The same, if only central holds the film", stalled(CROWD), empty[:1]),
        ("100 such viewers, if no tier holds it", stalled(100), empty),
    ]:
        with Site(tiercast) as site:
            # With no memory cache, all that a node gains is beyond it.
            server = site.tiercast("cluster.memory=0 B", *keys)
            with growth(server) as gained:
                work(site, server)
        yield [label, *(f"{it / 1e6:.0f}" for it in gained)]


def main(tiercast: str, *parts: str) -> None:
    headings = ["objects", "requests a second", "ratio", "p99, ms", "CPU µs a request"]
    for name, title, rows in [
        ("hits", "Hits: Tiercast, nginx, Varnish", hits),
        ("chain", "Hits at the second tier: Tiercast, nginx", chain),
    ]:
        if name in parts or not parts:
            with Site(tiercast) as site:
                table(title, headings, rows(site))
    if "memory" in parts or not parts:
        table("Memory gained", ["load", "region, MB", "central, MB"], memory(tiercast))


if __name__ == "__main__":
    main(*sys.argv[1:])
