"""BLD beside rectpack's MaxRectsBl, on the same 1,000 jobs of the RICC log in the same order.

python -m benches.against_rectpack FOLDER
"""

import os
import random
import re
import subprocess
import sys
import time
from pathlib import Path

from rectpack import SORT_NONE, MaxRectsBl, newPacker

from benches.workloads import Job, read_trace

PROCESSORS = 8192
SECONDS_PER_UNIT = {"µs": 1e-6, "ms": 1e-3, "s": 1.0}


def rectpack(jobs: list[Job]) -> tuple[float, int]:
    packer = newPacker(pack_algo=MaxRectsBl, sort_algo=SORT_NONE, rotation=False)
    packer.add_bin(PROCESSORS, sum(duration for _, duration in jobs))
    for job in sorted(jobs, reverse=True):
        packer.add_rect(*job)
    began = time.perf_counter()
    packer.pack()
    return time.perf_counter() - began, max(y + height for _, _, y, _, height, _ in packer.rect_list())


def stripsched(jobs: list[Job]) -> tuple[float, int]:
    numbers = " ".join([str(PROCESSORS), *(f"{processors} {duration}" for processors, duration in jobs)])
    command = ["cargo", "bench", "--quiet", "--bench", "scheduling", "--", "--ignored", "given_jobs"]
    environment = os.environ | {"BENCH_JOBS": numbers}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    _fastest, _slowest, (median, unit), _mean = re.findall(r"([\d.]+) (µs|ms|s) ", run.stdout)
    return float(median) * SECONDS_PER_UNIT[unit], int(re.findall(r"makespan (\d+)", run.stderr)[0])


def main() -> None:
    jobs = random.Random(1).sample(read_trace(Path(sys.argv[1]), "RICC-2010-2", PROCESSORS), 1000)
    (ours, our_makespan), (theirs, their_makespan) = stripsched(jobs), rectpack(jobs)
    print(f"stripsched: {ours * 1000:.2f} ms, makespan {our_makespan}")
    print(f"rectpack:   {theirs:.1f} s, makespan {their_makespan}")
    print(f"{theirs / ours:,.0f} times faster")


if __name__ == "__main__":
    main()
