#!/usr/bin/env python3
"""middleware.py URL CLUSTER runs that cluster's jobs on this machine, as you, whoever submitted them."""

import json
import os
import subprocess
import sys
import time
import uuid
from http.client import HTTPException
from typing import Any
from urllib.parse import quote
from urllib.request import Request, urlopen

SERVER, CLUSTER = sys.argv[1].rstrip("/"), sys.argv[2]
TOKEN, CLAIMANT = os.environ.pop("STRIPSCHED_TOKEN", ""), str(uuid.uuid4())
started: dict[tuple[str, str], tuple[subprocess.Popen[bytes], float]] = {}


def call(path: str, body: Any = None) -> Any:
    headers = {"Authorization": f"Bearer {TOKEN}"} if TOKEN else {}
    with urlopen(Request(f"{SERVER}/v1/{path}", body and json.dumps(body).encode(), headers), timeout=30) as answer:
        return json.load(answer)


def jobs(query: str) -> Any:
    return call(f"jobs?cluster={quote(CLUSTER)}&limit=1000&{query}")["jobs"]


def report(job: Any, state: str, **details: Any) -> None:
    call("calendar/reports", {"jobs": [{"id": job["id"], "batch": job["batch"], "state": state, **details}]})
    print(ascii(job["id"]), state, details, flush=True)


def follow(job: Any) -> None:
    """Starts, stops and watches a job that we have claimed. For another batch system, rewrite this."""
    key = job["batch"], job["id"]
    if key not in started:
        try:
            command = job["command"] or ["sleep", str(job["duration"])]
            started[key] = subprocess.Popen(command, cwd=job["directory"]), time.time() + job["duration"] + 5
        except OSError as error:
            return report(job, "ended", outcome="failed", reason=error.strerror)
    process, deadline = started[key]
    if process.poll() is None and (job["cancelling"] or time.time() > deadline):
        process.kill()
    if (code := process.poll()) is not None:
        outcome = {"outcome": "timed_out"} if code < 0 and time.time() > deadline else {}
        report(job, "ended", exit_code=code if code >= 0 else 128 - code, **outcome)
        del started[key]
    elif job["state"] == "queued":
        report(job, "running", external_id=str(process.pid))


while True:
    try:
        call(f"clusters/{quote(CLUSTER, safe='')}/heartbeat", {"valid_for": 30})
        for job in jobs(time.strftime("due_by=%Y-%m-%dT%H:%M:%SZ", time.gmtime())):
            report(job, "queued", cluster=CLUSTER, claimant=CLAIMANT)
        # Only a claim that the service lists is run, so a lost answer neither drops a job nor starts it twice.
        for job in jobs("state=queued") + jobs("state=running"):
            if job["claimant"] == CLAIMANT:
                follow(job)
            else:
                report(job, "ended", outcome="lost", reason="the middleware was restarted")
    except (OSError, HTTPException) as error:
        print(f"{SERVER}: {error}; trying again", file=sys.stderr)
    time.sleep(1)
