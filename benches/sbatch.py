"""The same work through the dispatcher, on its defaults, and through plain sbatch, on real Slurm.

python -m benches.sbatch [PART_OF_A_ROW'S_NAME]
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from tests.system.harness import BINARY, Client, eventually, serving
from tests.system.slurm_site import Layout, Site, slurm_site

ADMIN_TOKEN = "the-token-of-the-administrator"
USER_TOKEN = "the-token-of-the-only-user"
LIMIT_IN_MINUTES = 60
PATIENCE = 900


class Queue(Protocol):
    def submit(self, processors: int, script: str) -> None: ...

    def is_empty(self) -> bool: ...


class PlainSbatch:
    """A user of sbatch chooses one cluster: the first."""

    def __init__(self, sites: list[Site], _: ExitStack) -> None:
        self.site = sites[0]

    def submit(self, processors: int, script: str) -> None:
        options = ["--job-name=ours", f"--cpus-per-task={processors}", f"--time={LIMIT_IN_MINUTES}"]
        self.site.run("sbatch", *options, f"--wrap={script}")

    def is_empty(self) -> bool:
        return not self.site.run("squeue", "--noheader", "--name=ours")


class Dispatched:
    def __init__(self, sites: list[Site], cleanup: ExitStack) -> None:
        tokens = f"admin:{ADMIN_TOKEN},user/ada:{USER_TOKEN}"
        admin = cleanup.enter_context(serving("--tokens", tokens, token=ADMIN_TOKEN))
        self.user = Client(int(admin.url.rsplit(":", 1)[1]), USER_TOKEN)
        for number, site in enumerate(sites):
            name = f"site{number}"
            admin.call("POST", "/v1/import/clusters", site.run(BINARY, "cluster-file", "--cluster", name).encode())
            options = ["--server", admin.url, "--cluster", name, "--run-commands-of", "ada"]
            site.start(BINARY, "dispatch", *options, log="dispatch", STRIPSCHED_TOKEN=ADMIN_TOKEN)
        time.sleep(3)

    def submit(self, processors: int, script: str) -> None:
        job = {"processors": processors, "duration": 60 * LIMIT_IN_MINUTES, "command": ["sh", "-c", script]}
        self.user.call("POST", "/v1/jobs", job)

    def is_empty(self) -> bool:
        states = ("waiting", "queued", "running")
        return not any(self.user.call("GET", f"/v1/jobs?limit=1&state={state}")["jobs"] for state in states)


Way = Callable[[list[Site], ExitStack], Queue]


@contextmanager
def queue_on(way: Way, *shapes: tuple[int, int]) -> Iterator[tuple[Queue, list[Site]]]:
    """Each shape is a cluster's nodes, and the processors of each."""
    with ExitStack() as cleanup:
        sites = [
            cleanup.enter_context(slurm_site(f"site{number}", processors, layout=Layout(nodes=nodes)))
            for number, (nodes, processors) in enumerate(shapes)
        ]
        yield way(sites, cleanup), sites


def seconds_until_empty(queue: Queue, began: float, patience: float = PATIENCE) -> float:
    while not queue.is_empty() and time.monotonic() < began + patience:
        time.sleep(0.25)
    return time.monotonic() - began


def sweep(jobs: int, seconds: int, processors: int = 1, node: int = 8, rounds: int = 1) -> Callable[[Way], str]:
    """Each round is submitted once the last has ended, and ends when its user can tell."""

    def measure(way: Way) -> str:
        with queue_on(way, (3, node)) as (queue, sites):
            began = time.monotonic()
            for _ in range(rounds):
                for _ in range(jobs):
                    queue.submit(processors, f"sleep {seconds}; echo >>ran")
                took = seconds_until_empty(queue, began)
            if len((sites[0].folder / "ran").read_text()) != jobs * rounds:
                raise RuntimeError("not every job has run once")
        return f"{took:.0f} s"

    return measure


def later_jobs_that_pass(way: Way) -> str:
    with queue_on(way, (1, 8)) as (queue, [site]):
        order = site.folder / "order"

        def submit_anothers(label: str) -> None:
            site.run("sbatch", "--ntasks=8", "--time=1", f"--wrap=echo {label} >>order; sleep 6")

        for _ in range(4):
            submit_anothers("earlier")
        time.sleep(12)
        queue.submit(8, "echo ours >>order")
        for _ in range(12):
            time.sleep(5)
            submit_anothers("later")
        return str(order.read_text().split("ours")[0].count("later"))


def beside_an_idle_cluster(way: Way) -> str:
    with queue_on(way, (3, 8), (2, 16)) as (queue, [fragmented, _]):
        for node in (1, 2, 3):
            fragmented.occupy("--ntasks=2", f"--nodelist=node{node}")
        began = time.monotonic()
        queue.submit(7, "true")
        took = seconds_until_empty(queue, began, patience=60)
        return f"{took:.0f} s" if queue.is_empty() else "still pending after 60 s"


def requests_while_nothing_happens(way: Way) -> str:
    """In the second minute of a job, as the controller counts them."""
    with queue_on(way, (1, 8)) as (queue, [site]):
        queue.submit(1, "touch started; sleep 600")
        eventually("it runs", (site.folder / "started").exists)
        time.sleep(60)
        site.run("sdiag", "--reset")
        time.sleep(60)
        rows = [row for row in site.run("sdiag").splitlines() if "REQUEST_" in row and "_INFO" in row]
        return str(sum(int(row.split("count:")[1].split()[0]) for row in rows if "STATS" not in row))


ROWS = {
    "240 jobs of 2 s": sweep(240, 2),
    "240 jobs that end at once": sweep(240, 0),
    "48 jobs of 5 s and 4 processors": sweep(48, 5, processors=4),
    "72 jobs of 30 s": sweep(72, 30),
    "5,000 jobs of 1 s, on 3 nodes of 128": sweep(5000, 1, node=128),
    "a chain of 10 jobs of 1 s": sweep(1, 1, rounds=10),
    "later jobs that pass ours, where others' queue never empties": later_jobs_that_pass,
    "a job that no node has room for, beside an idle cluster": beside_an_idle_cluster,
    "requests to the controller in a minute in which nothing happens": requests_while_nothing_happens,
}


def main(part: str) -> None:
    print("| | `sbatch` | `dispatch` |\n|---|---|---|")
    for name, measure in ROWS.items():
        if part in name:
            print(f"| {name} | {measure(PlainSbatch)} | {measure(Dispatched)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "")
