"""The calendar over HTTP, on SQLite, on servers that it starts on loopback. Needs wrk.

python -m benches.calendar history  a cycle of report, finalize and fetch, before and after a million ended bookings
python -m benches.calendar waiting  a finalize and a report at 10,000 and 100,000 waiting jobs, and submissions then
python -m benches.calendar policies single jobs a second under algorithm2 and earliest, around 10,000 bookings
python -m benches.calendar pages    what the pages read, at 100,000 single jobs with 4 KiB of metadata each
"""

import random
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from statistics import median
from typing import Any

from benches.service import GRID, open_batches, result, start_wrk
from tests.system.harness import Client, serving

ZERO = int(datetime(2100, 1, 1, tzinfo=UTC).timestamp())
RNG = random.Random(1)


def at(seconds: int) -> str:
    return datetime.fromtimestamp(ZERO + seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def open_live(client: Client, zero: int, policy: str = "earliest") -> str:
    return str(client.call("POST", "/v1/batches", {"live": True, "starts_at": at(zero), "policy": policy})["id"])


def fill(client: Client, zero: int, count: int) -> str:
    """An open live batch with that many jobs, whose ids count from 0."""
    batch = open_live(client, zero)
    jobs = [{"id": n, "processors": 1 << RNG.randint(0, 5), "duration": RNG.randint(60, 7200)} for n in range(count)]
    client.call("POST", f"/v1/batches/{batch}/import", jobs)
    return batch


def finalize(client: Client, batch: str) -> Any:
    return client.call("POST", f"/v1/batches/{batch}/finalize")


def report_ends(client: Client, now: int, jobs: list[tuple[str, str]]) -> Any:
    reports = [{"batch": batch, "id": job, "state": "ended"} for batch, job in jobs]
    return client.call("POST", "/v1/calendar/reports", {"at": at(now), "jobs": reports})


def due(client: Client, until: int) -> list[tuple[str, str]]:
    page = client.call("GET", f"/v1/calendar?state=waiting&to={at(until)}&limit=10000")
    return [(booking["batch"], booking["id"]) for booking in page["bookings"]]


def seconds_for(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def cycle_time(client: Client, start: int) -> float:
    """Every ten minutes the jobs that have begun end, and fifty new ones come."""
    times: list[float] = []
    begun: list[tuple[str, str]] = []
    for now in range(start, start + 60 * 600, 600):
        batch, began = fill(client, now, 50), time.perf_counter()
        report_ends(client, now, begun)
        finalize(client, batch)
        begun = due(client, now + 600)
        times.append(time.perf_counter() - began)
    report_ends(client, start + 60 * 600, due(client, 10**9))
    return median(times)


def history() -> None:
    with serving() as client:
        client.add_clusters(**GRID)
        print(f"new: {1000 * cycle_time(client, 0):.1f} ms", flush=True)
        now = 100_000
        for _ in range(1000):
            schedule = finalize(client, batch := fill(client, now, 1000))
            jobs = [job for cluster in schedule["clusters"] for job in cluster["jobs"]]
            reports = [{"batch": batch, "id": job["id"], "state": "ended", "ended_at": job["ends_at"]} for job in jobs]
            now += schedule["makespan"]
            client.call("POST", "/v1/calendar/reports", {"at": at(now), "jobs": reports})
        print(f"after a million: {1000 * cycle_time(client, now):.1f} ms")


def waiting_times(count: int) -> str:
    with serving() as client:
        client.add_clusters(**GRID)
        finalize(client, fill(client, 0, count))
        finalizes = [seconds_for(partial(finalize, client, fill(client, 0, 100))) for _ in range(5)]
        # Ends on every cluster, so that all of the calendar is replanned.
        reports = [seconds_for(partial(report_ends, client, now, due(client, now))) for now in (30, 60, 90)]
        wrk = start_wrk(client, 64, 120, open_batches(client, 1))
        try:
            moved = [report_ends(client, now, due(client, now))["moved"] for now in (120, 150, 180)]
        finally:
            wrk.send_signal(signal.SIGINT)
        rate, latency = result(wrk)
    times = f"finalize of 100 more {median(finalizes):.3f} s, report {median(reports):.3f} s"
    return f"{times}, moving {median(moved):,}; meanwhile {rate:,.0f} jobs/s, p99 {latency}"


def waiting() -> None:
    for count in (10_000, 100_000):
        print(f"{count:,} waiting: {waiting_times(count)}", flush=True)


def policies() -> None:
    with serving() as client:
        client.add_clusters(**GRID)
        finalize(client, fill(client, 0, 10_000))
        for policy in ("algorithm2", "earliest"):
            rates = [result(start_wrk(client, 64, 3, [open_live(client, 0, policy)]))[0] for _ in range(3)]
            print(f"{policy}: {median(rates):,.0f} jobs/s", flush=True)


def submit_single_jobs(client: Client, count: int) -> None:
    """Their ids count from 0."""
    extras = {"at": at(0), "metadata": {"note": "x" * 4000}}
    sizes = [{"id": n, "processors": 1 << RNG.randint(0, 5), "duration": RNG.randint(60, 7200)} for n in range(count)]
    with ThreadPoolExecutor(32) as pool:
        list(pool.map(lambda size: client.call("POST", "/v1/jobs", size | extras)["id"], sizes))


PAGE_READS = {
    "the chart": "calendar?format=svg",
    "an hour of it": f"calendar?format=svg&from={at(36_000)}&to={at(39_600)}",
    "the next to start": f"jobs?due_by={at(10**9)}&limit=8",
    "a page of the list": "jobs?limit=20",
    "a filter that matches nothing": "jobs?state=waiting&owner=nobody&limit=20",
    "a job": "jobs/500",
    "its events": "events?id=500",
}


def read(client: Client, path: str) -> None:
    status, answer = client.send("GET", f"/v1/{path}")
    if status != 200:
        raise RuntimeError(answer)


def pages() -> None:
    with serving() as client:
        client.add_clusters(**GRID)
        submit_single_jobs(client, 100_000)
        for name, path in PAGE_READS.items():
            print(f"{name}: {median(seconds_for(partial(read, client, path)) for _ in range(5)):.3f} s", flush=True)


if __name__ == "__main__":
    commands = {run.__name__: run for run in (history, waiting, policies, pages)}
    if len(sys.argv) != 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]]()
