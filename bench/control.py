"""Measures what planning a slot costs, in bytes and in central's CPU, at 3, 10 and 30 regions.

Every connection between the controller and the nodes passes through a relay that reads its HTTP/2
frames, and charges each frame to the call that it belongs to. Central's CPU time is read when a
slot ends and again when the next slot's first body moves, so that serving is no part of it.

Usage: python3 bench/control.py TIERCAST
"""

import asyncio
import ctypes
import json
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import hpack
from harness import CHECKOUT, Report, measure, replay, table

SLOTS, MEASURED_SLOTS = 40, 2
# The objects in the catalogue, the requests of one region in one slot, and the regions.
SIZES = [(5000, 250, 3), (5000, 250, 10), (5000, 250, 30), (50000, 2500, 3)]
SCENARIO = CHECKOUT / "scenarios" / "demo.toml"
# The calls of a slot's planning. The others move bodies, or are made once.
CALLS = {
    "demand": ["Pool", "Report", "Predict"],
    "plan": ["Plan", "TakeSurvey", "Choose", "Apply"],
    "clock": ["BeginSlot", "EndSlot", "Measure"],
}
BODY_CALLS = ["Get", "Copy"]
PREFACE_LENGTH, FRAME_HEADER_LENGTH, HEADERS_FRAME = 24, 9, 1


class Meter:
    """Bytes for each call, what they had come to at each plan, and central's CPU time for it."""

    def __init__(self, central: int) -> None:
        self.bytes: Counter[str] = Counter()
        self.at_plans: list[Counter[str]] = []
        self.cpu_seconds: list[float] = []
        self.cpu_at_slot_end: float | None = None
        self.clock = ctypes.c_int()
        ctypes.CDLL(None).clock_getcpuclockid(central, ctypes.byref(self.clock))

    def note(self, call: str) -> None:
        if call == "Plan":
            self.at_plans.append(self.bytes.copy())
        elif call == "EndSlot" and self.cpu_at_slot_end is None:
            self.cpu_at_slot_end = time.clock_gettime(self.clock.value)
        elif call in BODY_CALLS and self.cpu_at_slot_end is not None:
            self.cpu_seconds.append(time.clock_gettime(self.clock.value) - self.cpu_at_slot_end)
            self.cpu_at_slot_end = None

    async def relay(
        self, node: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        node_reader, node_writer = await asyncio.open_connection(*node.split(":"))
        calls: dict[int, str] = {}
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            node_writer.write(await reader.readexactly(PREFACE_LENGTH))
            await asyncio.gather(
                self.pass_frames(reader, node_writer, calls, hpack.Decoder()),
                self.pass_frames(node_reader, writer, calls, None),
            )
        node_writer.close()
        writer.close()

    async def pass_frames(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        calls: dict[int, str],
        requests: hpack.Decoder | None,
    ) -> None:
        while True:
            header = await reader.readexactly(FRAME_HEADER_LENGTH)
            payload = await reader.readexactly(int.from_bytes(header[:3], "big"))
            stream = int.from_bytes(header[5:], "big")
            if requests and header[3] == HEADERS_FRAME:
                calls[stream] = dict(requests.decode(payload))[":path"].rsplit("/", 1)[1]
                self.note(calls[stream])
            self.bytes[calls.get(stream, "")] += len(header) + len(payload)
            writer.write(header + payload)

    def bytes_a_slot(self) -> list[float]:
        """The mean of the last whole slots, for each kind of call."""
        spent = self.at_plans[-1] - self.at_plans[-1 - MEASURED_SLOTS]
        return [sum(spent[it] for it in calls) / MEASURED_SLOTS for calls in CALLS.values()]

    def cpu_seconds_a_slot(self) -> float:
        return sum(self.cpu_seconds[-MEASURED_SLOTS:]) / MEASURED_SLOTS


def start(tiercast: str, role: str, stack: ExitStack) -> tuple[int, str]:
    """Starts a node that ends with `stack`, and returns its process id and its address."""
    command = [Path(tiercast).with_name(f"tiercast-{role}"), "--supervised", "--threads", "1"]
    node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert stack.enter_context(node).stdout
    return node.pid, node.stdout.readline().split()[-1]


async def run(tiercast: str, policy: str, size: tuple[int, int, int]) -> tuple[Meter, Report]:
    objects, requests, regions = size
    keys = [
        f"regional.count={regions}",
        f"workload.generate.requests={regions * SLOTS * requests}",
        f"workload.generate.objects={objects}",
        f"workload.generate.duration={SLOTS}d",
        "workload.history=0.96",
        "regional.capacity=1%",
        "central.capacity=2%",
        "forecast.model=ewma",
        "replay.scale=1000000000",
    ]
    inspect = [tiercast, "inspect", str(SCENARIO), "--json", *(f"--set={it}" for it in keys)]
    names = measure(inspect).report()["workload"]["regions"]
    with ExitStack() as stack:
        nodes = {f"regions.{json.dumps(it)}": start(tiercast, "regional", stack) for it in names}
        nodes["central"] = start(tiercast, "central", stack)
        meter = Meter(nodes["central"][0])
        for key, (_, address) in nodes.items():
            relay = await asyncio.start_server(partial(meter.relay, address), "127.0.0.1", 0)
            stack.callback(relay.close)
            keys.append(f"cluster.{key}=127.0.0.1:{relay.sockets[0].getsockname()[1]}")
        ran = await asyncio.to_thread(measure, replay(tiercast, "run", SCENARIO, policy, *keys))
    return meter, ran.report()


def rows(tiercast: str) -> Iterator[list[object]]:
    for policy in ["cascade", "cooperative"]:
        for size in SIZES:
            meter, report = asyncio.run(run(tiercast, policy, size))
            regions, objects, spent = size[-1], report["workload"]["objects"], meter.bytes_a_slot()
            kilobytes = [f"{it / 1e3:,.0f}" for it in [*spent, sum(spent)]]
            seconds, pairs = meter.cpu_seconds_a_slot(), regions * objects
            each = f"{sum(spent) / pairs:.0f} B, {seconds / pairs * 1e6:.1f} µs"
            yield [policy, regions, f"{objects:,}", *kilobytes, f"{seconds * 1e3:,.0f}", each]


if __name__ == "__main__":
    traffic = [f"{it}, kB" for it in [*CALLS, "all"]]
    headings = ["policy", "regions", "objects", *traffic, "CPU, ms", "for each region and object"]
    table("Planning one slot", headings, rows(sys.argv[1]))
