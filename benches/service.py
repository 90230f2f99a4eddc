"""The service over HTTP, on servers that it starts on loopback. Needs wrk.

python -m benches.service scale FOLDER    import, finalize and chart, at 100,000 and 1,000,000 jobs
python -m benches.service latency FOLDER  submissions while the service is idle, and while it is busy
python -m benches.service throughput      SQLite, and PostgreSQL too if TEST_POSTGRES_URL is set
python -m benches.service upgrade PROGRAM the first start on a million jobs that an older program has stored
"""

import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from uuid import uuid4

from benches.workloads import Job, read_grid, read_trace
from tests.system.harness import Client, serving

# Each job has an id like a UUID, as middleware makes them.
SUBMITTING = """
math.randomseed(SEED)
batches, n = {BATCHES}, 0
function part() return math.random(0, 2^31 - 1) end
function request()
  n = n % #batches + 1
  local id = string.format("%08x-%08x-%08x-%09x", part(), part(), part(), part())
  local shape = string.format('"processors": %d, "duration": %d', 2 ^ math.random(0, 5), math.random(60, 7200))
  local job = '{"id": "' .. id .. '", ' .. shape .. '}'
  return wrk.format("POST", "/v1/batches/" .. batches[n] .. "/jobs", nil, job)
end
"""
SCRATCH = tempfile.TemporaryDirectory()
GRID = {f"c{n}": 32 << n % 6 for n in range(20)}


def start_wrk(client: Client, connections: int, seconds: int, batches: list[str]) -> subprocess.Popen[str]:
    """Submits jobs to the batches in turn, or with none of them calls /healthz."""
    target = [f"{client.url}/healthz"]
    if batches:
        names = ", ".join(map(repr, batches))
        script = Path(SCRATCH.name, uuid4().hex)
        script.write_text(SUBMITTING.replace("BATCHES", names).replace("SEED", str(random.getrandbits(31))))
        target = ["--script", str(script), client.url]
    options = ["--threads=1", f"--connections={connections}", f"--duration={seconds}s", "--timeout=30s", "--latency"]
    return subprocess.Popen(["wrk", *options, *target], stdout=subprocess.PIPE, text=True)


def result(wrk: subprocess.Popen[str]) -> tuple[float, str]:
    """Requests a second, and the 99th percentile of their latency."""
    report = wrk.communicate()[0]
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    return float(re.findall(r"Requests/sec:\s*(\S+)", report)[0]), re.findall(r"99%\s*(\S+)", report)[0]


def peak_mib(client: Client) -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{client.process_id}/status").read_text())[0]) // 1024


def open_batches(client: Client, count: int) -> list[str]:
    return [client.call("POST", "/v1/batches", {})["id"] for _ in range(count)]


def timed(client: Client, method: str, path: str, body: bytes | None = None) -> tuple[float, bytes]:
    began = time.perf_counter()
    status, answer = client.send(method, f"/v1/batches/{path}", body)
    if not 200 <= status < 300:
        raise RuntimeError(answer)
    return time.perf_counter() - began, answer


def with_uuids(jobs: list[Job]) -> bytes:
    rows = (f"{uuid4()},{processors},{duration}\n" for processors, duration in jobs)
    return ("id,processors,duration\n" + "".join(rows)).encode()


def shapes(folder: Path) -> dict[str, tuple[dict[str, int], Callable[[], Job]]]:
    rng, grid = random.Random(1), read_grid(folder, "metacentrum-2013")
    return {
        "real jobs, 20 clusters": (grid, partial(rng.choice, read_trace(folder, "RICC-2010-2", max(grid.values())))),
        "real jobs, 1 cluster": ({"c": 8192}, partial(rng.choice, read_trace(folder, "RICC-2010-2", 8192))),
        "uniform": ({"c": 1024}, lambda: (rng.randint(1, 1024), rng.randint(1, 10_000))),
        "thin jobs, wide cluster": ({"c": 100_000}, lambda: (rng.randint(1, 16), rng.randint(1, 86_400))),
    }


def scale(folder: str) -> None:
    for name, (grid, draw) in shapes(Path(folder)).items():
        for count in (100_000, 1_000_000):
            with serving() as client:
                client.add_clusters(**grid)
                [batch] = open_batches(client, 1)
                importing, _ = timed(client, "POST", f"{batch}/import", with_uuids([draw() for _ in range(count)]))
                finalizing, schedule = timed(client, "POST", f"{batch}/finalize")
                drawing, _ = timed(client, "GET", f"{batch}/schedule?format=svg")
                peak = peak_mib(client)
            began = time.perf_counter()
            json.loads(schedule)
            times = {"import": importing, "finalize": finalizing, "json.loads": time.perf_counter() - began}
            figures = ", ".join(f"{what} {seconds:.2f} s" for what, seconds in (times | {"chart": drawing}).items())
            print(f"{name}, {count:,}: {figures}, peak {peak} MiB", flush=True)


def latency(folder: str) -> None:
    grid, draw = shapes(Path(folder))["real jobs, 20 clusters"]
    file = with_uuids([draw() for _ in range(1_000_000)])
    with serving() as client:
        client.add_clusters(**grid)
        [large] = open_batches(client, 1)
        occupations: dict[str, Callable[[], object]] = {
            "idle": partial(time.sleep, 5),
            "during a 1M import": partial(timed, client, "POST", f"{large}/import", file),
            "during a 1M finalize": partial(timed, client, "POST", f"{large}/finalize"),
            "after a 1M delete": lambda: time.sleep(5 - timed(client, "DELETE", large)[0]),
        }
        for name, occupy in occupations.items():
            wrk = start_wrk(client, 64, 120, open_batches(client, 1))
            try:
                occupy()
            finally:
                wrk.send_signal(signal.SIGINT)
            print("{}: {:,.0f} jobs/s, p99 {}".format(name, *result(wrk)), flush=True)


@contextmanager
def replicas(count: int) -> Iterator[list[Client]]:
    """That many services on a new PostgreSQL database, or for 0 one service on SQLite."""
    options = []
    if count:
        server, name = os.environ["TEST_POSTGRES_URL"], f"bench_{uuid4().hex}"
        subprocess.run(["psql", "--quiet", server, "--command", f"CREATE DATABASE {name}"], check=True)
        options = ["--database", f"{server}{'&' if '?' in server else '?'}dbname={name}"]
    with ExitStack() as stack:
        clients = [stack.enter_context(serving(*options)) for _ in range(count or 1)]
        clients[0].add_clusters(**GRID)
        yield clients


def throughput() -> None:
    setups = {"SQLite": 0}
    if "TEST_POSTGRES_URL" in os.environ:
        setups |= {"PostgreSQL, 1 replica": 1, "PostgreSQL, 2 replicas": 2}
    loads = {"/healthz": (64, 0), "1 client": (1, 1), "64 clients": (64, 1), "64 clients, 16 batches": (64, 16)}
    for setup, count in setups.items():
        with replicas(count) as clients:
            for load, (connections, batch_count) in loads.items():
                targets, batches = clients[:connections], open_batches(clients[0], batch_count)
                rates = []
                for _ in range(3):
                    runs = [start_wrk(client, connections // len(targets), 3, batches) for client in targets]
                    rates.append(sum(result(run)[0] for run in runs))
                print(f"{setup}, {load}: {median(rates):,.0f} a second", flush=True)


def upgrade(old_program: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        database = ("--database", f"{folder}/old.db")
        with serving(*database, binary=Path(old_program)) as client:
            client.add_clusters(**GRID)
            timed(client, "POST", "current/import", with_uuids([(8, 3600)] * 1_000_000))
        began = time.perf_counter()
        with serving(*database) as client:
            print(f"ready after {time.perf_counter() - began:.1f} s", flush=True)
            print(f"{client.call('GET', '/v1/batches/current')['jobs']:,} jobs")


if __name__ == "__main__":
    commands: dict[str, Callable[..., None]] = {run.__name__: run for run in (scale, latency, throughput, upgrade)}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
