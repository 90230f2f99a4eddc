#!/usr/bin/env python3
"""Submits the job script that Snakemake has written for a step, and prints the job's number."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL

PROPERTIES = "# properties = "

script = Path(sys.argv[1])
lines = script.read_text().splitlines()
step = json.loads(next(line for line in lines if line.startswith(PROPERTIES))[len(PROPERTIES) :])
# Snakemake writes <TBD> for a resource that it cannot work out yet.
resources = {name: value for name, value in step["resources"].items() if value != "<TBD>"}

gpus = resources.get("gpu") or resources.get("gpus")
if model := resources.get("gpu_model"):
    gpus = f"{model}:{gpus or 1}"
memory_per_processor = resources.get("mem_mb_per_cpu")

options = {
    "job-name": step.get("rule", "group"),
    "time": resources.get("runtime"),
    "nodes": resources.get("nodes"),
    "ntasks": resources.get("tasks"),
    "ntasks-per-node": resources.get("tasks_per_node"),
    "cpus-per-task": resources.get("cpus_per_task") or step["threads"],
    "mem": None if memory_per_processor else resources.get("mem_mb"),
    "mem-per-cpu": memory_per_processor,
    "gpus": gpus,
    "gres": resources.get("gres"),
    "constraint": resources.get("constraint"),
    "clusters": resources.get("clusters"),
    "partition": resources.get("slurm_partition"),
    # By this cancel_leftovers.py knows the run's jobs.
    "comment": script.parent.name,
    # The step gets its dispatcher's variables, so that each cluster can have its own home folder.
    "export": "NONE",
    # If this gave up, Snakemake would submit the step again, though the first request may have got through.
    "retry-for": "7d",
}

# The first submission of a run starts cancel_leftovers.py, in a session of its own that Ctrl-C does not reach.
marker = script.with_name("watched")
if not marker.exists():
    marker.touch()
    watcher = [sys.executable, str(Path(__file__).with_name("cancel_leftovers.py")), str(marker), str(os.getpgrp())]
    subprocess.Popen(watcher, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True)

os.environ.setdefault("STRIPSCHED_SUBMIT_DURATION", "1h")
arguments = [f"--{name}={value}" for name, value in options.items() if value]
extra = shlex.split(resources.get("slurm_extra", ""))
os.execvp("stripsched", ["stripsched", "sbatch", "--parsable", *arguments, *extra, str(script)])
