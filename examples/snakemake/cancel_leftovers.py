"""Waits until Snakemake removes its folder of job scripts, as it does when it stops, and cancels the jobs still left.

Snakemake's own cancelling misses the jobs that it is submitting or asking about at that moment, and cannot wait for a
service that is away. Its sidecar option is no help, since with one it never exits when there is nothing to be done.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

marker, snakemake_process_group = Path(sys.argv[1]), int(sys.argv[2])


def snakemake_is_alive() -> bool:
    try:
        os.killpg(snakemake_process_group, 0)
    except OSError:
        return False
    return True


while marker.exists() and snakemake_is_alive():
    time.sleep(0.5)

# If the folder is still there, Snakemake was killed, and its next run takes the jobs up again.
if not marker.exists():
    listing = ["stripsched", "squeue", "--me", "--noheader", "--format=%i %k", "--retry-for=1h"]
    jobs = (line.partition(" ") for line in subprocess.check_output(listing, text=True).splitlines())
    leftovers = [number for number, _, comment in jobs if comment == marker.parent.name]
    if leftovers:
        subprocess.call(["stripsched", "scancel", "--retry-for=1h", *leftovers])
