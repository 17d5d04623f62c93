"""Counts the bytes that planning a slot puts on the wire, at 3, 10 and 30 regions.

Every connection between the controller and the nodes passes through a relay that reads its HTTP/2
frames, and charges each frame to the call that it belongs to.

Usage: python3 bench/control.py TIERCAST
"""

import asyncio
import json
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import hpack
from harness import CHECKOUT, Report, measure, replay, table

OBJECTS, SLOTS, REQUESTS_A_SLOT = 5000, 40, 250
SCENARIO = CHECKOUT / "scenarios" / "demo.toml"
# The calls of a slot's planning. The others move bodies, or are made once.
CALLS = {
    "demand": ["Pool", "Report", "Predict"],
    "plan": ["Plan", "TakeSurvey", "Choose", "Apply"],
    "clock": ["BeginSlot", "EndSlot", "Measure"],
}
PREFACE_LENGTH, FRAME_HEADER_LENGTH, HEADERS_FRAME = 24, 9, 1


class Meter:
    """Bytes for each call, and what they had come to at each plan."""

    def __init__(self) -> None:
        self.bytes: Counter[str] = Counter()
        self.at_plans: list[Counter[str]] = []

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
                if calls[stream] == "Plan":
                    self.at_plans.append(self.bytes.copy())
            self.bytes[calls.get(stream, "")] += len(header) + len(payload)
            writer.write(header + payload)

    def in_a_slot(self, slots: int) -> dict[str, float]:
        """The mean of the last whole slots, by kind of call."""
        spent = self.at_plans[-1] - self.at_plans[-1 - slots]
        return {kind: sum(spent[it] for it in calls) / slots for kind, calls in CALLS.items()}


def start(binary: Path, stack: ExitStack) -> str:
    """Starts a node that ends with `stack`, and returns its address."""
    command = [binary, "--supervised", "--threads", "1"]
    node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert stack.enter_context(node).stdout
    return node.stdout.readline().split()[-1]


async def run(tiercast: str, regions: int, policy: str) -> tuple[Meter, Report]:
    keys = [
        f"regional.count={regions}",
        f"workload.generate.requests={regions * SLOTS * REQUESTS_A_SLOT}",
        f"workload.generate.objects={OBJECTS}",
        f"workload.generate.duration={SLOTS}d",
        "workload.history=0.9",
        "regional.capacity=1%",
        "central.capacity=2%",
        "forecast.model=ewma",
        "replay.scale=1000000000",
    ]
    inspect = [tiercast, "inspect", str(SCENARIO), "--json", *(f"--set={it}" for it in keys)]
    names = measure(inspect).report()["workload"]["regions"]
    nodes = {f"regions.{json.dumps(it)}": "regional" for it in names} | {"central": "central"}
    meter = Meter()
    with ExitStack() as stack:
        for key, role in nodes.items():
            node = start(Path(tiercast).with_name(f"tiercast-{role}"), stack)
            relay = await asyncio.start_server(partial(meter.relay, node), "127.0.0.1", 0)
            stack.callback(relay.close)
            keys.append(f"cluster.{key}=127.0.0.1:{relay.sockets[0].getsockname()[1]}")
        ran = await asyncio.to_thread(measure, replay(tiercast, "run", SCENARIO, policy, *keys))
    return meter, ran.report()


def rows(tiercast: str) -> Iterator[list[object]]:
    for policy in ["cascade", "cooperative"]:
        for regions in [3, 10, 30]:
            meter, report = asyncio.run(run(tiercast, regions, policy))
            slots = report["workload"]["measured_slots"]
            spent = meter.in_a_slot(slots)
            total = sum(spent.values())
            central = report["runs"][0]["energy"]["nodes"]["central"]
            kilobytes = [f"{it / 1e3:,.0f}" for it in [*spent.values(), total, total / regions]]
            yield [policy, regions, *kilobytes, f"{central['cpu_seconds'] / slots:.2f}"]


if __name__ == "__main__":
    headings = ["policy", "regions", *CALLS, "all", "for each region", "central's CPU, s"]
    table("Control traffic in a slot, kB", headings, rows(sys.argv[1]))
