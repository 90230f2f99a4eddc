"""What changes cost with queues of different shapes, over HTTP, on SQLite, on servers that it starts on loopback.

python -m benches.shapes [JOBS [SHAPE...]]    with 50,000 waiting jobs of every shape, unless told otherwise

Each figure is the service's processor time in milliseconds. It needs wrk.
"""

import json
import os
import random
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benches.calendar import at
from benches.service import SCRATCH
from tests.system.harness import Client, serving

RNG = random.Random(1)
DAY = 86_400
CLUSTERS = [f"c{index}" for index in range(20)]
REPEATS = 50

SHAPES: dict[str, Callable[[], dict[str, Any]]] = {
    "plain": dict,
    "pinned": lambda: {"clusters": ["c0"]},
    "lists": lambda: {"clusters": RNG.sample(CLUSTERS[:15], RNG.randint(1, 8))},
    "memory": lambda: {"processors": 1, "memory": RNG.randrange(8000, 256_000), "duration": RNG.randrange(600, DAY)},
    "gpus": lambda: {"processors": 1, "gpus": RNG.choice([1, 2, 4]), "duration": RNG.randrange(600, DAY)},
    "not-before": lambda: {"not_before": at(RNG.randrange(DAY, 30 * DAY))},
    "either": lambda: RNG.choice([{"processors": 32, "memory": 500_000}, {"processors": 63, "memory": 270_000}]),
    "wide": lambda: {"processors": RNG.randint(257, 500), "duration": RNG.randrange(600, DAY)},
    "long": lambda: {"duration": RNG.randrange(DAY, 300 * DAY)},
    "mixed": lambda: {
        "processors": RNG.randint(1, 64),
        "memory": int(2 ** RNG.uniform(8, 20)),
        "gpus": RNG.choice([0, 0, 0, 1, 2, 8]),
        "duration": int(2 ** RNG.uniform(6, 17)),
        "clusters": RNG.choice([None, None, RNG.sample(CLUSTERS, 3)]),
    },
}

# Posts each line of a file once, and then ends wrk.
POSTING = """
local lines, answers = io.lines("FILE"), 0
function request()
  local line = lines and lines()
  if not line then lines = nil end
  return line and wrk.format("POST", "/v1/jobs", nil, line) or wrk.format("GET", "/healthz")
end
function response(status)
  if status == 201 then answers = answers + 1 end
  if status > 201 then os.exit(1) end
  if answers == COUNT then os.exit(0) end
end
"""


class Queue:
    """A grid of 20 clusters with a long queue. Its time moves only when it is told to."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.now = 0
        self.count = 0
        for name in CLUSTERS:
            client.call("POST", "/v1/clusters", {"name": name, "processors": 512, "memory": "2T", "gpus": 16})

    def processor_seconds(self) -> float:
        fields = Path(f"/proc/{self.client.process_id}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def cost(self, work: Callable[[], object], repeats: int = 1) -> float:
        before = self.processor_seconds()
        for _ in range(repeats):
            work()
        return 1000 * (self.processor_seconds() - before) / repeats

    def fill(self, shape: str, count: int) -> None:
        lines = []
        # wrk asks its script for one request that it never sends.
        for number in [-1, *range(count)]:
            plain = {"processors": 2 ** RNG.randrange(6), "duration": RNG.choice([600, 3600, 14_400, DAY])}
            lines.append(json.dumps(plain | SHAPES[shape]() | {"id": f"j{number}", "at": at(0)}))
        jobs = Path(SCRATCH.name, "jobs")
        jobs.write_text("\n".join(lines))
        script = Path(SCRATCH.name, "posting.lua")
        script.write_text(POSTING.replace("FILE", str(jobs)).replace("COUNT", str(count)))
        subprocess.run(["wrk", "-t1", "-c64", "-d20m", "-s", script, self.client.url], check=True, capture_output=True)
        self.count = count

    def ids(self, query: str) -> list[str]:
        return [job["id"] for job in self.client.call("GET", f"/v1/jobs?{query}")["jobs"]]

    def report(self, ids: list[str], state: str) -> None:
        reports = [{"id": name, "state": state} for name in ids]
        self.client.call("POST", "/v1/calendar/reports", {"at": at(self.now), "jobs": reports})

    def start_due_jobs(self) -> None:
        while due := self.ids(f"due_by={at(self.now)}&limit=10000"):
            self.report(due, "running")

    def end_a_job(self) -> None:
        self.now += 1
        self.report(self.ids("state=running&limit=1"), "ended")
        self.start_due_jobs()

    def cancel_a_job(self) -> None:
        self.client.call("DELETE", f"/v1/jobs/j{RNG.randrange(self.count)}?at={at(self.now)}")

    def cancel_many_at_once(self) -> None:
        with ThreadPoolExecutor(700) as pool:
            list(pool.map(lambda _: self.cancel_a_job(), range(700)))

    def reserve_a_cluster(self) -> None:
        """The whole of its queue is then late."""
        times = {"starts_at": at(self.now + 3600), "ends_at": at(self.now + 3 * DAY), "at": at(self.now)}
        self.client.call("PUT", "/v1/clusters/c0/reservations/repair", times)

    def heartbeat(self, valid_for: int) -> None:
        self.client.call("POST", "/v1/clusters/c0/heartbeat", {"valid_for": valid_for, "at": at(self.now)})


def measure(shape: str, count: int) -> dict[str, float]:
    with serving() as client:
        queue = Queue(client)
        costs = {"1,000 submissions": queue.cost(lambda: queue.fill(shape, count)) * 1000 / count}
        queue.start_due_jobs()
        costs["an end"] = queue.cost(queue.end_a_job, REPEATS)
        costs["a cancel"] = queue.cost(queue.cancel_a_job, REPEATS)
        costs["700 cancels"] = queue.cost(queue.cancel_many_at_once)
        costs["offline"] = queue.cost(lambda: queue.heartbeat(0))
        costs["back"] = queue.cost(lambda: queue.heartbeat(10 * DAY))
        costs["a reservation"] = queue.cost(queue.reserve_a_cluster)
        costs["an end then"] = queue.cost(queue.end_a_job, REPEATS)
        costs["a cancel then"] = queue.cost(queue.cancel_a_job, REPEATS)
        return costs


if __name__ == "__main__":
    jobs_waiting = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000
    for shape_name in sys.argv[2:] or SHAPES:
        figures = ", ".join(f"{name} {cost:,.1f}" for name, cost in measure(shape_name, jobs_waiting).items())
        print(f"{shape_name}: {figures}", flush=True)
