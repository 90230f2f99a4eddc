"""`stripsched dispatch --local` as the manual shows it, and beside a real Slurm."""

import json
from contextlib import ExitStack
from pathlib import Path

from tests.system.harness import BINARY, serving
from tests.system.manual import Reader
from tests.system.slurm_grid import site_and_grid, token


def test_the_readmes_job_and_script_are_followed_to_their_ends(tmp_path):
    with ExitStack() as cleanup:
        client, reader = cleanup.enter_context(serving()), Reader(tmp_path, cleanup, "README.md")
        reader.port = int(client.url.rpartition(":")[2])
        reader.run_block_with("current/finalize")
        assert reader.run_block_with("dispatch --local").endswith("hello\n")
        printed = json.loads(next(block for block in reader.blocks if '"outcome"' in block).removeprefix("json"))
        assert printed.items() <= client.call("GET", "/v1/jobs/hello").items()
        assert reader.run_block_with("squares.sh", STRIPSCHED_SERVER=client.url).endswith("\n9\n")


def test_the_manuals_commands_for_trying_it_out(tmp_path):
    with ExitStack() as cleanup:
        assert Reader(tmp_path, cleanup, "docs/workstation.md").run_block_with("serve").endswith("\nhello\n")


def test_one_queue_is_spread_over_slurm_and_a_workstation(tmp_path):
    ids = [f"j{number}" for number in range(24)]
    with site_and_grid(tmp_path, processors=4) as (_, grid):
        grid.client.add_clusters(desk=2)
        grid.dispatch("east", "--run-commands-of", "ada", script=None)
        options = f"--local --server {grid.client.url} --cluster desk --run-commands-of ada"
        variables = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin", "STRIPSCHED_TOKEN": token("dispatch/desk")}
        grid.start(BINARY, "dispatch", *options.split(), env=variables)
        for number, id in enumerate(ids):
            script = f'echo "$STRIPSCHED_JOB_CLUSTER ${{SLURM_JOB_ID-none}}"; echo {id} >>runs; sleep 1; exit {number}'
            grid.submit(id, duration=60, command=["sh", "-c", script])
        jobs = grid.wait_for("ended", *ids)

    assert sorted((tmp_path / "runs").read_text().split()) == sorted(ids)
    assert [jobs[id]["exit_code"] for id in ids] == list(range(24))
    clusters = [job["cluster"] for job in jobs.values()]
    assert clusters.count("east") >= 4 and clusters.count("desk") >= 4, clusters
    for job in jobs.values():
        in_slurm = job["external_id"] if job["cluster"] == "east" else "none"
        assert Path(job["output"]).read_text() == f"{job['cluster']} {in_slurm}\n"
