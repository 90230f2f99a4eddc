#!/usr/bin/env python3
"""Submits the job script that Snakemake has written for a step, and prints the job's id."""

import json
import os
import secrets
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL

PROPERTIES = "# properties = "

script = sys.argv[1]
lines = Path(script).read_text().splitlines()
step = json.loads(next(line for line in lines if line.startswith(PROPERTIES))[len(PROPERTIES) :])
# Snakemake writes <TBD> for a resource that it cannot work out yet.
resources = {name: value for name, value in step["resources"].items() if value != "<TBD>"}

options = {
    "id": f"{step.get('rule', 'group')[:50]}-{secrets.token_hex(6)}",
    "processors": step["threads"],
    "duration": resources.get("runtime") and f"{resources['runtime']}m",
    "memory": resources.get("mem_mb"),
    "gpus": resources.get("gpu") or resources.get("gpus"),
    "cluster": resources.get("clusters"),
    # If this gave up, Snakemake would submit the step again, though the first request may have got through.
    "retry-for": "7d",
}

# The first submission of a run starts cancel_leftovers.py, in a session of its own that Ctrl-C does not reach.
marker = Path(script).with_name("watched")
if not marker.exists():
    marker.touch()
    watcher = [sys.executable, str(Path(__file__).with_name("cancel_leftovers.py")), str(marker), str(os.getpgrp())]
    subprocess.Popen(watcher, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True)

arguments = [f"--{name}={value}" for name, value in options.items() if value]
os.execvp("stripsched", ["stripsched", "submit", *arguments, script])
