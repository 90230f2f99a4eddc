"""Arrays and dependencies of 50,000 jobs over HTTP, on a server that it starts on loopback.

python -m benches.workflows [OPTION...]  the options are the server's, such as --database URL
"""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from benches.calendar import seconds_for
from benches.service import peak_mib
from tests.system.harness import Client, serving

JOBS = 50_000
JOB = {"processors": 4, "duration": "1h", "share": "ada"}
SCRIPT = {"script": "#!/bin/sh\n" + "# a line\n" * 1000, "environment": {f"V{n}": "x" * 50 for n in range(100)}}


def measure(client: Client, what: str, request: Callable[[], Any]) -> None:
    """Prints how long the request takes, and the slowest of another share's submissions meanwhile."""
    submit = partial(client.call, "POST", "/v1/jobs", {"processors": 1, "duration": 60, "share": "bob"})
    waits = [0.0]
    with ThreadPoolExecutor(1) as pool:
        seconds = pool.submit(seconds_for, request)
        while not seconds.done():
            waits.append(seconds_for(submit))
            time.sleep(0.01)
    print(f"{what}: {seconds.result():.2f} s, another writer {max(waits):.2f} s", flush=True)
    client.call("DELETE", "/v1/jobs?share=bob")


def submit(client: Client, job_id: str, **fields: Any) -> None:
    client.call("POST", "/v1/jobs", {"id": job_id} | JOB | fields)


def end(client: Client, name: str, exit_code: int) -> None:
    client.call("POST", "/v1/calendar/reports", {"jobs": [{"id": name, "state": "ended", "exit_code": exit_code}]})


def expect(client: Client, name: str, field: str, value: object) -> None:
    found = client.call("GET", f"/v1/jobs/{name}")[field]
    if found != value:
        sys.exit(f"{name} has the {field} {found}")


def arrays(client: Client) -> None:
    rows = "".join(f"j{index},4,3600\n" for index in range(JOBS))
    client.call("POST", "/v1/batches", {"id": "b", "live": True})
    table = f"id,processors,duration\n{rows}".encode()
    measure(client, "a live batch: import", partial(client.call, "POST", "/v1/batches/b/import", table))
    measure(client, "a live batch: finalize", partial(client.send, "POST", "/v1/batches/b/finalize"))
    client.call("DELETE", "/v1/batches/b")
    for name, limit in (("array", ""), ("throttled", "%100")):
        measure(client, f"{name}: submit", partial(submit, client, name, array=f"1-{JOBS}{limit}", **SCRIPT))
        for held in (True, False):
            change = partial(client.call, "PATCH", f"/v1/jobs/{name}", {"held": held})
            measure(client, f"{name}: {'hold' if held else 'release'}", change)
        measure(client, f"{name}: cancel", partial(client.call, "DELETE", f"/v1/jobs/{name}"))
        expect(client, name, "outcome", "cancelled")


def dependencies(client: Client) -> None:
    submit(client, "link-0")
    for index in range(1, JOBS + 1):
        submit(client, f"link-{index}", after_ok=[f"link-{index - 1}"])
    measure(client, "a chain is cancelled by its first job's failure", partial(end, client, "link-0", 1))
    expect(client, f"link-{JOBS}", "outcome", "cancelled")

    submit(client, "hub")
    names = [f"spoke-{index}" for index in range(JOBS)]
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(partial(submit, client, name="fan", after_ok=["hub"]), names))
    measure(client, "a job that depends on all of a fan is submitted", partial(submit, client, "rim", after_any=names))
    measure(client, "a fan is booked at one job's success", partial(end, client, "hub", 0))
    expect(client, names[-1], "state", "waiting")
    measure(client, "it is cancelled by name", partial(client.call, "DELETE", "/v1/jobs?name=fan"))
    expect(client, "rim", "due", True)


def main() -> None:
    with serving(*sys.argv[1:]) as client:
        client.add_clusters(**{f"cluster-{number}": 64 * (1 + number % 4) for number in range(20)})
        arrays(client)
        dependencies(client)
        print(f"peak {peak_mib(client)} MiB")


if __name__ == "__main__":
    main()
