"""Single jobs over HTTP, on SQLite, on servers that it starts on loopback. Needs wrk.

python -m benches.jobs backlog FOLDER  submissions, rounds, a delay and a restart with up to 250,000 jobs waiting
python -m benches.jobs shares FOLDER   the same with 1,000 shares, and a forecast beside a writer
python -m benches.jobs history FOLDER  submissions, rounds and lists, before and after a million ended jobs
"""

import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from uuid import uuid4

from benches.calendar import at, seconds_for
from benches.service import SCRATCH, peak_mib, result
from benches.workloads import read_grid, read_trace
from tests.system.harness import Client, serving

# Each job has an id like a UUID, and the shape of a real one.
SUBMITTING = """
math.randomseed(SEED)
shapes = {SHAPES}
function part() return math.random(0, 2^31 - 1) end
function request()
  local id, shape = string.format("%08x-%08x-%08x-%09x", part(), part(), part(), part()), shapes[math.random(#shapes)]
  local job = string.format('{"id": "%s", "processors": %d, "duration": %d, "at": "AT"', id, shape[1], shape[2])
  local share = SHARES > 0 and string.format(', "share": "user-%d"', math.random(SHARES)) or ""
  return wrk.format("POST", "/v1/jobs", nil, job .. share .. "}")
end
"""
UNLIMITED = ("--max-waiting-jobs", "1000000")


class Site:
    """A grid of 20 clusters whose time moves only when it is told to."""

    def __init__(self, client: Client, folder: str, shares: int = 0) -> None:
        self.shares = shares
        self.client, self.now, grid = client, 0, read_grid(Path(folder), "metacentrum-2013")
        shapes = random.Random(1).sample(read_trace(Path(folder), "RICC-2010-2", max(grid.values())), 5000)
        self.shapes = ", ".join(f"{{{processors}, {duration}}}" for processors, duration in shapes)
        self.widest = max(grid, key=grid.__getitem__)
        client.add_clusters(**grid)

    def waiting(self) -> int:
        return int(re.findall(r"\nstripsched_waiting_jobs (\d+)", self.client.send("GET", "/metrics")[1].decode())[0])

    def submit_for_a_second(self) -> float:
        """From 64 clients. Returns how many jobs that makes."""
        script, fields = Path(SCRATCH.name, uuid4().hex), {"SHAPES": self.shapes, "AT": at(self.now)}
        fields["SEED"] = str(random.getrandbits(31))
        fields["SHARES"] = str(self.shares)
        script.write_text(re.sub(r"\b(SHAPES|SHARES|AT|SEED)\b", lambda name: fields[name[0]], SUBMITTING))
        command = ["wrk", "-t1", "-c64", "-d1s", "--timeout=30s", "--latency", "-s", str(script), self.client.url]
        return result(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))[0]

    def report(self, ids: list[str], state: str) -> None:
        reports = [{"id": name, "state": state} for name in ids]
        self.client.call("POST", "/v1/calendar/reports", {"at": at(self.now), "jobs": reports})

    def ids(self, query: str) -> list[str]:
        return [job["id"] for job in self.client.call("GET", f"/v1/jobs?{query}")["jobs"]]

    def run_a_job(self) -> None:
        due = self.ids(f"due_by={at(self.now)}&limit=1")
        self.report(due, "running")
        self.report(due, "ended")

    def round_time(self) -> str:
        return f"{1000 * median(seconds_for(self.run_a_job) for _ in range(31)):.1f} ms"

    def end_at_once(self, clients: int) -> None:
        """A request for each job."""
        with ThreadPoolExecutor(clients) as pool:
            list(
                pool.map(lambda name: self.report([name], "ended"), self.ids(f"due_by={at(self.now)}&limit={clients}"))
            )

    def forecast_beside_a_writer(self) -> tuple[float, float]:
        """The seconds for reading a job, which takes a new forecast, and for the slowest submission meanwhile."""
        submit = partial(self.client.call, "POST", "/v1/jobs", {"processors": 1, "duration": 99, "at": at(self.now)})
        last = self.ids(f"due_by={at(10**9)}&limit=10000")[-1]
        writes = [seconds_for(submit)]
        with ThreadPoolExecutor(1) as pool:
            read = pool.submit(seconds_for, partial(self.client.call, "GET", f"/v1/jobs/{last}"))
            while not read.done():
                writes.append(seconds_for(submit))
        return read.result(), max(writes)

    def let_due_jobs_be_late(self) -> None:
        self.now += 61
        self.report([], "ended")

    def move_widest_clusters_jobs(self) -> None:
        for valid_for in (0, 10**6):
            body = {"valid_for": valid_for, "at": at(self.now)}
            self.client.call("POST", f"/v1/clusters/{self.widest}/heartbeat", body)

    def end_all(self) -> int:
        count = 0
        while ids := self.ids("state=waiting&limit=10000"):
            self.report(ids, "ended")
            count += len(ids)
        return count


def backlog(folder: str, shares: int = 0) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        options = (*UNLIMITED, "--database", f"{scratch}/jobs.db")
        with serving(*options) as client:
            site = Site(client, folder, shares)
            for count in (10_000, 100_000, 250_000):
                while site.waiting() < count:
                    site.submit_for_a_second()
                print(f"{site.waiting():,} waiting: a round {site.round_time()}", end="")
                print(f", 64 ends at once {seconds_for(partial(site.end_at_once, 64)):.2f} s", end="")
                print(f", a minute's delay {seconds_for(site.let_due_jobs_be_late):.2f} s", end="")
                print(
                    ", a forecast {:.2f} s, a write meanwhile {:.3f} s".format(*site.forecast_beside_a_writer()), end=""
                )
                print(f", {site.submit_for_a_second():,.0f} jobs/s, peak {peak_mib(client)} MiB", flush=True)
            print(f"the widest cluster goes and comes back: {seconds_for(site.move_widest_clusters_jobs):.1f} s")
        with serving(*options) as client:
            print(f"the first request after a restart: {seconds_for(partial(client.call, 'GET', '/v1/jobs')):.2f} s")


def shares(folder: str) -> None:
    backlog(folder, shares=1000)


def history(folder: str) -> None:
    with serving(*UNLIMITED) as client:
        site, ended = Site(client, folder), 0
        for count in (0, 1_000_000):
            while ended < count:
                site.submit_for_a_second()
                ended += site.end_all()
            rate = site.submit_for_a_second()
            lists = ("jobs?state=running", "jobs?state=waiting", "jobs?outcome=lost", "events?cursor=now")
            slowest = max(seconds_for(partial(client.call, "GET", f"/v1/{path}")) for path in lists)
            figures = f"{rate:,.0f} jobs/s, a round {site.round_time()}, the slowest list {1000 * slowest:.1f} ms"
            print(f"{ended:,} ended: {figures}, peak {peak_mib(client)} MiB", flush=True)


if __name__ == "__main__":
    commands: dict[str, Callable[[str], None]] = {run.__name__: run for run in (backlog, shares, history)}
    if len(sys.argv) != 3 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](sys.argv[2])
