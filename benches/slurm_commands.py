"""Slurm's commands beside 100,000 jobs, on a server that it starts on loopback.

python -m benches.slurm_commands [OPTION...]  the options are the server's, such as --database URL
"""

import subprocess
import sys
import time

from tests.system.harness import BINARY, Client, serving

ARRAY_SIZE = 50_000
REPORTS_PER_REQUEST = 10_000
JOB = {"processors": 4, "duration": "1h"}


def measure(client: Client, line: str) -> None:
    started = time.perf_counter()
    output = subprocess.check_output([BINARY, *line.split()], env={"STRIPSCHED_SERVER": client.url})
    print(f"  {line}: {time.perf_counter() - started:.2f} s, {len(output.splitlines())} lines", flush=True)


def submit_arrays(client: Client, *names: str) -> list[int]:
    arrays = ({"id": name, "name": name, "array": f"1-{ARRAY_SIZE}"} | JOB for name in names)
    return [client.call("POST", "/v1/jobs", array)["number"] for array in arrays]


def end_array(client: Client, name: str) -> None:
    for first in range(1, ARRAY_SIZE, REPORTS_PER_REQUEST):
        indices = range(first, first + REPORTS_PER_REQUEST)
        reports = [{"id": f"{name}_{index}", "state": "ended", "exit_code": 0} for index in indices]
        client.call("POST", "/v1/calendar/reports", {"jobs": reports})


def main() -> None:
    with serving(*sys.argv[1:]) as client:
        client.add_clusters(**{f"cluster-{number}": 64 * (1 + number % 4) for number in range(20)})
        numbers = [client.call("POST", "/v1/jobs", JOB | {"name": "few"})["number"] for _ in range(100)]
        lines = ["squeue", "squeue --start", f"sacct -j {','.join(map(str, numbers[:3]))}", "sacct --name few"]
        lines += ["sacct", "sinfo", "squeue --array"]

        submit_arrays(client, "a", "b")
        print("100,000 wait")
        for line in lines:
            measure(client, line)
        end_array(client, "a")
        end_array(client, "b")
        print("100,000 have ended")
        for line in lines:
            measure(client, line)
        print("an array waits")
        measure(client, f"scancel {submit_arrays(client, 'c')[0]}")


if __name__ == "__main__":
    main()
