"""Records a release's database and its answers in tests/fixtures.

Run it twice for each release: alone for SQLite, and under .ci/with-postgres for PostgreSQL.
"""

import json
import os
import subprocess
import tempfile
from copy import copy
from pathlib import Path

from harness import BINARY, ROOT, Client, serving

NIGHT, DAY, LIVE = "/v1/batches/night", "/v1/batches/day", "/v1/batches/live"
FIRST = {"batch": "live", "id": "first"}
AT = {"at": "2100-01-01T00:00:00Z"}
SINGLE = AT | {
    "id": "returned",
    "processors": 2,
    "duration": 600,
    "memory": "1G",
    "gpus": 1,
    "clusters": ["gpu", "spare"],
    "not_before": "2100-01-01T00:30:00Z",
    "command": ["echo", "é"],
    "directory": "/tmp",
    "metadata": {"n": 1},
}
SWEEP = AT | {
    "id": "sweep",
    "name": "é",
    "share": "ada",
    "processors": 2,
    "duration": 600,
    "array": "1-5%3",
    "script": "#!/bin/sh\necho é\n",
    "arguments": ["one"],
    "environment": {"NAME": "é"},
    "stdout": "%a.out",
    "tasks": 2,
    "nodes": 2,
    "memory_per_node": "1G",
    "gpus_per_node": 1,
    "features": ["ib"],
    "retries": 1,
}
ADMIN_TOKEN, ADA_TOKEN = "a" * 16, "b" * 16
FILE = "cpus,runtime\n4,60\n8,30\n"

# Method, path, Idempotency-Key, body. The writes come last, and show that work goes on where it stopped.
QUESTIONS = [
    ("GET", "/v1/clusters", "-", ""),
    ("GET", "/v1/batches", "-", ""),
    *(("GET", f"{batch}{part}", "-", "") for batch in (NIGHT, DAY, "/v1/batches/current") for part in ("", "/jobs")),
    ("GET", f"{NIGHT}/schedule", "-", ""),
    ("GET", f"{NIGHT}/jobs/cancelled", "-", ""),
    ("POST", f"{NIGHT}/finalize", "-", '{"packer": "best", "reassign": true, "effort": 0.5}'),
    ("GET", "/v1/calendar", "-", ""),
    ("GET", f"{LIVE}/schedule", "-", ""),
    ("GET", f"{LIVE}/jobs", "-", ""),
    ("GET", "/v1/jobs?state=ended", "-", ""),
    ("GET", "/v1/events", "-", ""),
    *(("GET", f"/v1/jobs/{part}", "-", "") for part in ("sweep", "sweep/script", "sweep_2", "held", "owned")),
    ("POST", "/v1/jobs", "-", json.dumps(SINGLE)),
    ("POST", "/v1/jobs", "-", json.dumps(SWEEP)),
    (
        "POST",
        "/v1/calendar/reports",
        "-",
        json.dumps(AT | {"jobs": [{"id": "queued", "state": "returned", "claimant": "one"}]}),
    ),
    ("GET", "/v1/jobs?cluster=nodes&forecast=none", "-", ""),
    ("GET", "/v1/shares", "-", ""),
    ("POST", "/v1/batches", "keyed", ""),
    (
        "POST",
        "/v1/calendar/reports",
        "-",
        json.dumps({"at": "2100-01-01T00:01:00Z", "jobs": [FIRST | {"state": "ended"}]}),
    ),
    ("GET", "/v1/calendar", "-", ""),
    ("POST", f"{DAY}/import", "first", FILE),
    ("POST", f"{DAY}/jobs", "cancelled", '{"processors": 2, "duration": 500}'),
    ("POST", f"{DAY}/jobs", "new", '{"processors": 2, "duration": 5}'),
    ("POST", f"{DAY}/finalize", "-", ""),
    ("POST", "/v1/batches/current/finalize", "-", ""),
]


def fill(client: Client) -> None:
    """Puts something in every table and column."""
    client.add_clusters(a=4, b=8, é=8, vast=100_000_000)
    submit_as_owner(client)
    client.call("POST", "/v1/batches", {"id": "night", "clusters": ["a", "b", "é"]})
    client.call("POST", "/v1/batches", {"id": "day", "policy": "balanced"})
    client.headers["Idempotency-Key"] = "first"
    for batch in (NIGHT, DAY):
        client.call("POST", f"{batch}/jobs", {"id": "cancelled", "processors": 2, "duration": 500})
        client.call("POST", f"{batch}/import", FILE.encode())
        client.call("POST", f"{batch}/jobs", {"id": "listed", "processors": 1, "duration": 9, "clusters": ["a", "é"]})
        client.call("DELETE", f"{batch}/jobs/cancelled")
    client.call("POST", "/v1/batches/current/jobs", {"processors": 100_000_000, "duration": 315_576_000})
    client.call("PATCH", "/v1/clusters/b", {"drained": True})
    client.call("POST", f"{NIGHT}/finalize", {"packer": "best", "reassign": True, "effort": 0.5})
    fill_calendar(client)
    fill_single_jobs(client)
    fill_workflow(client)


def submit_as_owner(admin: Client) -> None:
    """An owner cannot give `at`, so this comes before the calendar's clock is moved."""
    ada = copy(admin)
    ada.headers = {"Authorization": f"Bearer {ADA_TOKEN}"}
    for name in ("owned", "withdrawn"):
        ada.call("POST", "/v1/jobs", {"id": name, "processors": 1, "duration": 9, "script": "#!/bin/sh", "held": True})
    ada.call("DELETE", "/v1/jobs/withdrawn")


def fill_calendar(client: Client) -> None:
    client.call("POST", "/v1/clusters", {"name": "fast", "processors": 8, "speed": 1.5, "max_duration": 9000})
    client.headers["Idempotency-Key"] = "keyed"
    client.call("POST", "/v1/batches")
    times = {"starts_at": "2100-01-01T01:00:00Z", "ends_at": "2100-01-01T02:00:00Z"}
    client.call("PUT", "/v1/clusters/fast/reservations/repair", times)
    client.call("PUT", "/v1/clusters/a/reservations/foreign", times | {"processors": 1})
    live = {"live": True, "starts_at": "2100-01-01T00:00:00Z", "policy": "earliest", "clusters": ["fast"]}
    client.call("POST", "/v1/batches", {"id": "live"} | live)
    for name in ("first", "freed", "last"):
        job = {"id": name, "processors": 8, "duration": 1000, "clusters": ["fast"], "metadata": {"owner": "é"}}
        client.call("POST", f"{LIVE}/jobs", job)
    client.call("POST", f"{LIVE}/finalize")
    client.call("DELETE", f"{LIVE}/jobs/freed")
    claim = FIRST | {"state": "queued", "claimant": "login", "reason": "due"}
    client.call("POST", "/v1/calendar/reports", {"jobs": [claim]})


def fill_single_jobs(client: Client) -> None:
    for name in ("gpu", "spare"):
        client.call("POST", "/v1/clusters", {"name": name, "processors": 4, "memory": "8G", "gpus": 2})
    client.call("POST", "/v1/clusters/gpu/heartbeat", AT | {"valid_for": 86_400})
    times = {"starts_at": "2100-01-02T01:00:00Z", "ends_at": "2100-01-02T02:00:00Z"}
    client.call("PUT", "/v1/clusters/gpu/reservations/foreign", times | {"processors": 1, "memory": 9, "gpus": 1})
    for name in ("returned", "failed", "cancelled"):
        client.call("POST", "/v1/jobs", SINGLE | {"id": name})
    client.call("DELETE", f"/v1/jobs/cancelled?at={AT['at']}")
    reports = [
        {"id": "returned", "state": "queued", "claimant": "one"},
        {"id": "returned", "state": "returned", "claimant": "one", "refused": True},
        {"id": "failed", "state": "ended", "exit_code": 3, "external_id": "7", "output": "/tmp/7.out", "reason": "é"},
    ]
    client.call("POST", "/v1/calendar/reports", AT | {"jobs": reports})


def fill_workflow(client: Client) -> None:
    def report(name: str, state: str, **more: object) -> None:
        answer = client.call("POST", "/v1/calendar/reports", AT | {"jobs": [{"id": name, "state": state} | more]})
        assert not answer["rejected"], answer

    nodes = {"nodes": 2, "node_processors": 8, "node_memory": "8G", "node_gpus": 4, "features": ["ib"], "preference": 1}
    client.call("POST", "/v1/clusters", {"name": "nodes", "processors": 16, "memory": "16G", "gpus": 8} | nodes)
    client.call("POST", "/v1/clusters/a/heartbeat", AT | {"valid_for": 0, "reason": "é"})
    client.call("PATCH", "/v1/shares/ada", {"weight": 2.5})
    client.call("POST", "/v1/jobs", SWEEP)
    small = AT | {"processors": 1, "duration": 60, "clusters": ["nodes"], "share": "bob"}
    others = {"held": {"held": True}, "queued": {}, "done": {}, "taken-back": {}, "sum": {"after_any": ["sweep"]}}
    for name, more in (others | {"doomed": {"after_ok": ["sweep_1"]}}).items():
        client.call("POST", "/v1/jobs", small | {"id": name} | more)

    report("sweep_1", "running", node_list="n[1-2]")
    client.call("PUT", "/v1/jobs/sweep_1/log", "é\n".encode())
    report("sweep_1", "ended", exit_code=1)
    report("done", "ended", started_at="2099-12-31T23:59:30Z", exit_code=0)
    report("sweep_2", "running")
    client.call("POST", "/v1/jobs/sweep_2/signals", {"signal": "USR1"})
    report("sweep_3", "running")
    report("sweep_3", "ended", interrupted=True, reason="NODE_FAIL")
    report("queued", "queued", claimant="one", expected_start="2100-01-01T00:10:00Z")
    client.call("PATCH", "/v1/jobs/queued", AT | {"duration": 120})
    report("taken-back", "queued", claimant="one")
    report("taken-back", "returned", claimant="one", retry_after=600)


def ask(client: Client, method: str, path: str, key: str, body: str) -> str:
    client.headers["Idempotency-Key"] = key
    status, answer = client.send(method, path, body.encode() or None)
    question = {"method": method, "path": path, "key": key, "body": body}
    return json.dumps(question | {"status": status, "answer": json.loads(answer)}, ensure_ascii=False)


def save_sqlite(database: str, fixture: Path) -> None:
    subprocess.run([BINARY, "backup", "--database", database, fixture], check=True)


def save_postgres(url: str, fixture: Path) -> None:
    """As plain statements, which need no psql to restore."""
    dump = subprocess.check_output(["pg_dump", "--inserts", "--no-owner", "--no-privileges", url], text=True)
    with open(fixture, "x") as file:
        file.writelines(line for line in dump.splitlines(keepends=True) if line.strip() and line[0] not in "-\\")


def main() -> None:
    version = subprocess.check_output([BINARY, "--version"], text=True).split()[1]
    url = os.environ.get("TEST_POSTGRES_URL")
    stem = ROOT / "tests/fixtures" / (f"{version}.postgres" if url else version)
    with tempfile.TemporaryDirectory() as folder:
        database = url or f"{folder}/live.db"
        tokens = f"admin:{ADMIN_TOKEN},user/ada:{ADA_TOKEN}"
        with serving("--database", database, "--tokens", tokens, token=ADMIN_TOKEN) as client:
            fill(client)
            if url:
                save_postgres(url, Path(f"{stem}.sql"))
            else:
                save_sqlite(database, Path(f"{stem}.sqlite"))
            answers = ",\n".join(ask(client, *question) for question in QUESTIONS)
    Path(f"{stem}.answers.json").write_text(f"[\n{answers}\n]\n")


if __name__ == "__main__":
    main()
