"""The servers that the edge's benchmarks start on loopback, and wrk to load them."""

import json
import os
import resource
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

CLIENT_CORE, SERVER_CORE = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
PATIENCE = 60
TEMPORARY = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]

# Asks for PREFIX0 to PREFIX(COUNT - 1) in turn, and ends with a line of JSON.
WRK_SCRIPT = """
function init(args)
  local requests, count, at = {}, tonumber(args[1]), 0
  for n = 0, count - 1 do requests[n] = wrk.format(nil, wrk.path .. n) end
  request = function() at = (at + 1) % count; return requests[at] end
end
function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"requests": %d, "seconds": %f, "p99": %f, "refused": %d, "broken": %d}',
    summary.requests, summary.duration / 1e6, latency:percentile(99) / 1e3, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout))
end
"""


@dataclass(frozen=True)
class Server:
    port: int
    # The processes that serve, the one nearest the viewer first.
    pids: list[int]
    # For Tiercast, what makes a command mean this cluster.
    control: tuple[str, ...] = ()

    def command(self, *words: str) -> bytes:
        return subprocess.check_output([self.control[0], *words, *self.control[1:]])

    def cpu_seconds(self) -> float:
        ticks = sum(int(it[11]) + int(it[12]) for it in map(stat, self.pids))
        return ticks / os.sysconf("SC_CLK_TCK")

    def resident_bytes(self) -> list[int]:
        return [int(stat(pid)[21]) * resource.getpagesize() for pid in self.pids]


@dataclass(frozen=True)
class Load:
    """What wrk saw. `p99` is in milliseconds, and `refused` counts statuses from 400 up."""

    requests: int
    seconds: float
    p99: float
    refused: int
    broken: int
    cpu_seconds: float


class Site(ExitStack):
    """An origin, and the caches before it. They all end with it."""

    def __init__(self, tiercast: str) -> None:
        super().__init__()
        self.binary = str(Path(tiercast).resolve())

    def __enter__(self) -> Self:
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
        self.root = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="tiercast-bench-")))
        self.files = self.root / "files"
        self.files.mkdir()
        (self.root / "wrk.lua").write_text(WRK_SCRIPT)
        # /NAME/ANYTHING is the file NAME. Under /slow it takes its time, and may not be stored.
        self.origin = self._nginx(
            f"access_log {self.root}/origin.log;",
            f"""root {self.files}; expires 1d;
            location ~ ^/slow/([^/]+)/ {{ limit_rate 64k; expires off;
                add_header Cache-Control no-store; try_files /$1 =404; }}
            location ~ ^/([^/]+)/ {{ try_files /$1 =404; }}""",
            CLIENT_CORE,
        )
        return self

    def publish(self, name: str, size: int) -> None:
        """Puts a file at the origin. All but its first 4 MiB is a hole."""
        with (self.files / name).open("wb") as file:
            file.write(os.urandom(min(size, 4 << 20)))
            file.truncate(size)

    def origin_requests(self) -> int:
        return (self.root / "origin.log").read_bytes().count(b"\n")

    def nginx(self, parent: Server | None = None) -> Server:
        """`proxy_cache` before the origin, or before a `parent` that keeps everything for it."""
        server = self._nginx(
            f"""access_log off; tcp_nopush on; open_file_cache max=20000 inactive=1h;
            proxy_cache_path cache keys_zone=cache:16m inactive=1d use_temp_path=off;
            upstream up {{
                server 127.0.0.1:{(parent or self.origin).port};
                keepalive 256; keepalive_requests 1000000000;
            }}""",
            f"""location / {{
                proxy_pass http://up; proxy_http_version 1.1; proxy_set_header Connection "";
                proxy_cache cache; proxy_no_cache {int(parent is not None)};
                proxy_buffers 8 128k; proxy_max_temp_file_size 0;
            }}""",
            SERVER_CORE,
        )
        return Server(server.port, server.pids + (parent.pids if parent else []))

    def varnish(self) -> Server:
        port, home = free_port(), self._home()
        command = ["varnishd", "-F", "-j", "none", "-n", str(home), "-T", "none"]
        command += ["-a", f"127.0.0.1:{port}", "-b", f"127.0.0.1:{self.origin.port}"]
        manager = self._start([*command, "-s", "malloc,1g"], home, SERVER_CORE, lambda: is_up(port))
        wait_until("Varnish has a worker", lambda: children(manager))
        return Server(port, children(manager))

    def tiercast(self, *keys: str) -> Server:
        """`tiercast serve` with one region, and with defaults but for these scenario keys."""
        port, home = free_port(), self._home()
        command = [self.binary, "serve", "--origin", f"http://127.0.0.1:{self.origin.port}"]
        command += ["--listen", f"127.0.0.1:{port}", "--regions", "edge"]
        command += [word for key in keys for word in ("--set", key)]
        self._start(command, home, SERVER_CORE, lambda: "Ctrl-C" in (home / "log").read_text())
        server = Server(port, [], (self.binary, "--state", str(home / "tiercast-state")))
        server.pids.extend(
            it["pid"] for it in json.loads(server.command("status", "--json"))["nodes"]
        )
        return server

    def wrk(self, server: Server, prefix: str, count: int, connections: int, seconds: int) -> Load:
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "30s"]
        command += ["-s", str(self.root / "wrk.lua"), f"http://127.0.0.1:{server.port}{prefix}"]
        before = server.cpu_seconds()
        output = subprocess.check_output(on_core(CLIENT_CORE, [*command, "--", str(count)]))
        return Load(
            **json.loads(output.splitlines()[-1]), cpu_seconds=server.cpu_seconds() - before
        )

    def _nginx(self, http: str, server: str, core: int) -> Server:
        port, home = free_port(), self._home()
        (home / "nginx.conf").write_text(
            f"""daemon off; master_process off; pid pid; events {{ worker_connections 16384; }}
            http {{
                {" ".join(f"{module}_temp_path temporary;" for module in TEMPORARY)}
                sendfile on; keepalive_requests 1000000000; {http}
                server {{ listen 127.0.0.1:{port} backlog=4096; {server} }}
            }}"""
        )
        command = ["nginx", "-e", "stderr", "-p", str(home), "-c", "nginx.conf"]
        return Server(port, [self._start(command, home, core, lambda: is_up(port))])

    def _home(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.root))

    def _start(self, command: list[str], home: Path, core: int, ready: Callable[[], bool]) -> int:
        environment = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin"}
        with (home / "log").open("w") as log:
            process = subprocess.Popen(
                on_core(core, command), cwd=home, env=environment, stdout=log, stderr=log
            )
        self.callback(process.wait)
        self.callback(process.terminate)
        wait_until(f"{command[0]} serves", lambda: process.poll() is not None or ready())
        if process.poll() is not None:
            sys.exit(f"{command[0]} failed: {(home / 'log').read_text()}")
        return process.pid


@contextmanager
def growth(server: Server) -> Iterator[list[int]]:
    """Follows the most resident bytes that each of a server's processes has gained."""
    start, peaks, done = server.resident_bytes(), [0] * len(server.pids), threading.Event()

    def follow() -> None:
        while not done.wait(0.02):
            now = zip(peaks, server.resident_bytes(), start, strict=True)
            peaks[:] = [max(peak, size - before) for peak, size, before in now]

    follower = threading.Thread(target=follow)
    follower.start()
    try:
        yield peaks
    finally:
        done.set()
        follower.join()


def stat(pid: int) -> list[str]:
    """The fields of /proc/PID/stat that follow the name."""
    return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()


def children(parent: int) -> list[int]:
    found = []
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with suppress(OSError):
            found += [pid] if int(stat(pid)[1]) == parent else []
    return found


def on_core(core: int, command: list[str]) -> list[str]:
    return ["taskset", "--cpu-list", str(core), *command]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_up(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(what: str, condition: Callable[[], Any]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting until {what}.")
        time.sleep(0.02)
