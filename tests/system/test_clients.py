"""Other people's tools against our OpenAPI document and our files."""

import importlib
import io
import subprocess
import sys

import matplotlib
from evalys.jobset import JobSet
from evalys.visu.gantt import plot_gantt

from harness import BINARY, ROOT, serving

TOKEN = "a-token-for-this-test"


def test_schemathesis_finds_no_5xx_and_nothing_outside_the_document(tmp_path):
    checks = [
        "not_a_server_error",
        "status_code_conformance",
        "content_type_conformance",
        "response_headers_conformance",
        "response_schema_conformance",
        "unsupported_method",
    ]
    # A long wait is answered late by design, which would count as a timeout.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = "1ms"\n')
    with serving("--tokens", f"admin:{TOKEN}", token=TOKEN) as client:
        client.add_clusters(alpha=64, widest=100_000_000)
        client.call("POST", "/v1/batches/current/jobs", {"processors": 4, "duration": 60})
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{client.url}/openapi.json"]
        options = ["--checks", ",".join(checks), "--header", f"Authorization: Bearer {TOKEN}"]
        result = subprocess.run([*command, *options, "--max-examples", "25", "--seed", "1"], cwd=tmp_path, check=False)
        assert result.returncode == 0


def test_a_generated_client_runs_the_main_job(tmp_path, monkeypatch):
    with serving("--tokens", f"admin:{TOKEN}") as service:
        generate = [sys.executable, "-m", "openapi_python_client", "generate", "--meta", "none"]
        subprocess.run([*generate, "--url", f"{service.url}/openapi.json"], cwd=tmp_path, check=True)
        monkeypatch.syspath_prepend(tmp_path)
        client = importlib.import_module("stripsched_client").AuthenticatedClient(service.url, TOKEN)
        models = importlib.import_module("stripsched_client.models")

        def call(operation, *path, **body):
            return importlib.import_module(f"stripsched_client.api.{operation}").sync(*path, client=client, **body)

        call("clusters.add_cluster", body=models.NewCluster(name="a", processors=8))
        call("batches.open_batch", body=models.NewBatch(id="x", policy=models.Policy.BALANCED))
        job = call("jobs.submit_job", "x", body=models.NewJob(id="j", processors=6, duration="1h"))
        file = importlib.import_module("stripsched_client.types").File(io.BytesIO(b"cpus,runtime\n4,60\n"))
        report = call("jobs.import_jobs", "x", body=file)
        schedule = call("schedules.finalize_batch", "x", body=models.FinalizeOptions(packer=models.Packer.BEST))
        assert (job.cluster, report.imported, schedule.makespan) == ("a", 1, 3660)
        assert [placed.id for placed in schedule.clusters[0].jobs] == ["auto-2", "j"]
        assert call("jobs.get_job", "x", "absent").type_ == "urn:stripsched:problem:no-such-job"


def test_evalys_loads_and_plots_the_batsim_file(tmp_path):
    file = tmp_path / "jobs.csv"
    plan = [BINARY, "plan", "--clusters", "grid.csv", "jobs.csv", "--policy", "balanced", "--format", "batsim"]
    subprocess.run([*plan, "--output", file], cwd=ROOT / "examples", check=True)

    matplotlib.use("Agg")
    jobs = JobSet.from_csv(str(file))
    assert (len(jobs.df), jobs.MaxProcs) == (50, 192)
    assert all(jobs.df.allocated_resources.map(len) == jobs.df.requested_number_of_resources)
    plot_gantt(jobs)
    assert len(matplotlib.pyplot.gca().patches) == 50
