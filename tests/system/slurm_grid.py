"""A service with dispatchers on real Slurm sites, for the tests of the dispatcher."""

import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

from tests.system.harness import BINARY, Client, eventually, free_port
from tests.system.slurm_site import Layout, slurm_site

# Notes each run with its environment, and waits while a file asks it to.
SCRIPT = """#!/bin/sh
env -0 >"$$.part" && mv "$$.part" "$$.run"
while [ -e "keep-$STRIPSCHED_JOB_ID" ]; do sleep 0.2; done
[ "$STRIPSCHED_JOB_ID" != failing ] || exit 3
"""


def token(role):
    return f"token-of-{role.replace('/', '-')}-0123456789abcdef"


def seconds(moment):
    return datetime.fromisoformat(moment).timestamp()


class Grid:
    """Each site is registered as `stripsched cluster-file` prints it."""

    def __init__(self, sites, folder, cleanup):
        self.sites, self.folder, self.cleanup = sites, folder, cleanup
        self.port = free_port()
        self.client = Client(self.port, token("admin"))
        (folder / "job.sh").write_text(SCRIPT)
        self.start_service()
        for site in sites.values():
            self.client.call("POST", "/v1/import/clusters", site.run(BINARY, "cluster-file").encode())

    def start(self, *command, env, **options):
        process = subprocess.Popen(command, env=env, **{"cwd": self.folder} | options)
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process

    def start_service(self, database="grid.db"):
        users = [f"user/{name}" for name in ("ada", "eve", "root")]
        roles = ["admin", "submit", *users, *(f"dispatch/{name}" for name in [*self.sites, "desk"])]
        tokens = ",".join(f"{role}:{token(role)}" for role in roles)
        options = f"--listen 127.0.0.1:{self.port} --database {database} --live --finalize-every 1s --log-level error"
        self.service = self.start(BINARY, "serve", *options.split(), env={"STRIPSCHED_TOKENS": tokens})
        self.client.wait_until_ready()

    def environment(self, cluster):
        service = {"STRIPSCHED_SERVER": self.client.url, "STRIPSCHED_TOKEN": token(f"dispatch/{cluster}")}
        return self.sites[cluster].environment | service | {"STRIPSCHED_CLUSTER": cluster, "STRIPSCHED_PATIENCE": "20s"}

    def dispatch(self, cluster, *options, script="job.sh", **variables):
        variables = self.environment(cluster) | ({"STRIPSCHED_SCRIPT": script} if script else {}) | variables
        with open(self.folder / "dispatch.log", "ab") as log:
            return self.start(BINARY, "dispatch", *options, env=variables, stderr=log)

    def dispatch_with_sbatch(self, cluster, script, *options):
        """Its sbatch is this script, in which $SBATCH is the real one."""
        wrapper = self.folder / "bin/sbatch"
        wrapper.parent.mkdir()
        wrapper.write_text(f"#!/bin/sh\nSBATCH={shutil.which('sbatch')}\n{script}\n")
        wrapper.chmod(0o755)
        return self.dispatch(cluster, *options, PATH=f"{wrapper.parent}:{self.sites[cluster].environment['PATH']}")

    def slurm_user(self, owner="ada"):
        """Starts the dispatchers, and returns the environment of a user whose only Slurm is the service."""
        shims = self.folder / "slurm commands"
        subprocess.run([BINARY, "slurm-commands", shims], check=True)
        for cluster, site in self.sites.items():
            # The user's profile has put them on the dispatcher's path too.
            path = f"{shims}:{site.environment['PATH']}"
            self.dispatch(cluster, "--run-commands-of", owner, script=None, HOME=str(self.folder), PATH=path)
        service = {"STRIPSCHED_SERVER": self.client.url, "STRIPSCHED_TOKEN": token(f"user/{owner}")}
        path = f"{shims}:{Path(sys.executable).parent}:/usr/bin:/bin"
        return service | {"PATH": path, "HOME": str(self.folder), "USER": "root"}

    def log(self):
        return (self.folder / "dispatch.log").read_text()

    def submit(self, id, cluster=None, processors=1, duration=5, role="user/ada", path="/v1/jobs", **more):
        job = {"id": id, "processors": processors, "duration": duration} | ({"clusters": [cluster]} if cluster else {})
        return Client(self.port, token(role)).call("POST", path, job | more)

    def submit_in_batch(self, *arguments, **more):
        self.submit(*arguments, role="submit", path="/v1/batches/current/jobs", **more)

    def cancel(self, id):
        return self.client.call("DELETE", f"/v1/jobs/{quote(id, safe='')}")

    def jobs(self):
        return {job["id"]: job for job in self.client.call("GET", "/v1/jobs?limit=1000")["jobs"]}

    def wait_for(self, state, *ids, seconds=90):
        def have_it():
            jobs = self.jobs()
            return all(id in jobs and jobs[id]["state"] == state for id in ids)

        eventually(f"{ids} are {state}", have_it, seconds)
        return self.jobs()

    def wait_for_reason(self, id, part):
        eventually(f"the reason of {id} has {part!r}", lambda: part in (self.jobs()[id]["reason"] or ""))
        return self.jobs()[id]

    def outcomes(self, *ids):
        jobs = self.wait_for("ended", *ids)
        return [jobs[id]["outcome"] for id in ids]

    def reservations(self):
        bookings = self.client.call("GET", "/v1/calendar?state=reserved")["bookings"]
        return {booking["id"].removeprefix("dispatch:"): booking for booking in bookings}

    def wait_for_reservations(self, expected):
        """Each has its processors, memory and GPUs."""

        def sizes():
            kinds = ("processors", "memory", "gpus")
            return {id: tuple(found.get(kind, 0) for kind in kinds) for id, found in self.reservations().items()}

        eventually(f"the reservations are {expected}", lambda: sizes() == expected)
        return self.reservations()

    def is_online(self, cluster):
        return self.client.call("GET", f"/v1/clusters/{cluster}")["online"]

    def runs(self):
        files = (file.read_text().split("\0")[:-1] for file in self.folder.glob("*.run"))
        return [dict(variable.split("=", 1) for variable in file) for file in files]

    def ids_run(self):
        return sorted(run["STRIPSCHED_JOB_ID"] for run in self.runs())

    @contextmanager
    def keeping(self, *ids):
        for id in ids:
            (self.folder / f"keep-{id}").touch()
        yield
        for id in ids:
            (self.folder / f"keep-{id}").unlink()


@contextmanager
def site_and_grid(folder, processors=8, **layout):
    with slurm_site("east", processors, layout=Layout(**layout)) as site, grid_on({"east": site}, folder) as grid:
        yield site, grid


@contextmanager
def grid_on(sites, folder):
    try:
        with ExitStack() as cleanup:
            grid = Grid(sites, folder, cleanup)
            cleanup.callback(lambda: print(*(log.read_text() for log in folder.glob("*.log"))))
            yield grid
    finally:
        for site in sites.values():
            site.cancel_all()
            for name in re.findall(r"ReservationName=(\S+)", site.run("scontrol", "show", "reservation")):
                site.run("scontrol", "delete", f"reservationname={name}")
            eventually("the queue is empty", site.is_empty)
