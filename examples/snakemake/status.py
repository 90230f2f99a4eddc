#!/usr/bin/env python3
"""Prints a job's state in Snakemake's words: running, success or failed."""

import json
import signal
import subprocess
import sys

SERVICE_IS_AWAY = 75

# Ctrl-C ends this without a traceback.
signal.signal(signal.SIGINT, signal.SIG_DFL)
job_id = sys.argv[1]
command = ["stripsched", "status", "--json", "--retry-for=0", job_id]
answer = subprocess.run(command, stdout=subprocess.PIPE, check=False)
if answer.returncode == SERVICE_IS_AWAY:
    # Jobs go on without the service, and Snakemake will ask again.
    print("running")
elif answer.returncode != 0:
    # A wrong token or an unknown job stops the workflow. After "failed", a step that still runs would be started again.
    sys.exit(1)
elif (outcome := json.loads(answer.stdout)["jobs"][0]["outcome"]) is None:
    print("running")
elif outcome == "succeeded":
    print("success")
else:
    # Tells the user how the job ended, and where its output is.
    subprocess.call(["stripsched", "wait", "--retry-for=0", job_id])
    print("failed")
