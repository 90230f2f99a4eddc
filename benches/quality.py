"""How short the schedules are, on real batches and on instances with a known optimum.

python -m benches.quality FOLDER
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from benches.workloads import Job, as_csv, read_grid, read_trace
from tests.system.harness import BINARY

# The clusters, the jobs, and the makespan to divide by.
Case = tuple[dict[str, int], list[Job], int]


def real_batches(folder: Path) -> list[Case]:
    cases = []
    with open(folder / "suite.csv") as file:
        for row in csv.DictReader(file):
            grid = read_grid(folder, row["grid"])
            jobs = read_trace(folder, row["trace"], max(grid.values()))[int(row["skip"]) :][: int(row["jobs"])]
            cases.append((grid, jobs, int(row["basic_bound"])))
    return cases


def published_instances(folder: Path) -> list[Case]:
    instances = map(json.loads, (folder / "strip-instances.jsonl").read_text().splitlines())
    return [({"strip": each["width"]}, each["rectangles"], each["optimum"]) for each in instances]


def plan(case: Case, options: str) -> tuple[float, float]:
    grid, jobs, reference = case
    with tempfile.NamedTemporaryFile("w") as clusters:
        json.dump([{"name": name, "processors": processors} for name, processors in grid.items()], clusters)
        clusters.flush()
        command = [str(BINARY), "plan", "--clusters", clusters.name, "--format", "json", *options.split(), "-"]
        began = time.perf_counter()
        output = subprocess.run(command, input=as_csv(jobs), capture_output=True, check=True).stdout
    return json.loads(output)["makespan"] / reference, time.perf_counter() - began


def report(title: str, cases: list[Case], methods: list[str]) -> None:
    print(f"{len(cases)} {title}: mean, worst, slowest")
    for options in methods:
        ratios, seconds = zip(*(plan(case, options) for case in cases), strict=True)
        print(f"  {options:48}{mean(ratios):.4f}  {max(ratios):.3f}  {max(seconds):.2f} s", flush=True)


def main() -> None:
    folder, packers = Path(sys.argv[1]), ["--packer bld", "--packer best"]
    policies = [f"--policy {policy}" for policy in ("algorithm2", "algorithm1", "balanced")]
    methods = [f"{policy} {packer}" for policy in policies for packer in packers]
    report("real batches over the basic bound", real_batches(folder), methods + [f"{p} --reassign" for p in packers])
    report("published instances over the optimum", published_instances(folder), packers)


if __name__ == "__main__":
    main()
