"""What test_slurm_programs.py has each program run, as the jobs `good`, `bad` and `doomed`.

Each driver here submits them, waits until the first two have ended, and cancels the third. Its last line is what the
program then says of the three.
"""

import os
import sys
import time
from pathlib import Path

NAMES = ["good", "bad", "doomed"]


def work(name):
    """Notes its cluster, and goes on while a file asks it to. Returns whether it has succeeded."""
    with open("runs", "a") as runs:
        runs.write(f"{name} {os.environ['SLURM_CLUSTER_NAME']}\n")
    while Path(f"keep-{name}").exists():
        time.sleep(0.2)
    return name != "bad"


def work_or_exit(name):
    if not work(name):
        sys.exit(3)


def wait_until(has_happened):
    while not has_happened():
        time.sleep(0.5)


if __name__ == "__main__":
    work_or_exit(sys.argv[1])
