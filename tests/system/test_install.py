"""Both ways of installing give a program that works outside the checkout."""

import shutil
import subprocess
import tarfile

from harness import ROOT, eventually, serving


def install(*source, root):
    # Without optimisation, and with the dependencies that the other tests have built.
    options = ["--debug", "--locked", "--root", root, "--target-dir", ROOT / "target"]
    subprocess.run(["cargo", "install", *source, *options], check=True)
    return root / "bin/stripsched"


def assert_works(binary):
    with serving(binary=binary) as client:
        client.add_clusters(a=4)
        client.call("POST", "/v1/batches/current/jobs", {"processors": 4, "duration": "1m"})
        assert client.call("POST", "/v1/batches/current/finalize")["makespan"] == 60
        assert [client.send("GET", path)[0] for path in ("/", "/docs", "/docs/swagger-ui-bundle.js")] == [200] * 3
    with serving("--live", "--policy", "earliest", "--finalize-every", "2s", binary=binary) as client:
        client.add_clusters(a=4)
        client.call("POST", "/v1/batches/current/jobs", {"id": "mesh", "processors": 4, "duration": "2h"})
        eventually("the job is booked", lambda: client.call("GET", "/v1/calendar?id=mesh")["bookings"])


def test_install_from_git(tmp_path):
    assert_works(install("--git", ROOT.as_uri(), root=tmp_path))


def test_install_from_the_package(tmp_path):
    package = ["cargo", "package", "--locked", "--no-verify", "--allow-dirty", "--target-dir", tmp_path]
    subprocess.run(package, cwd=ROOT, check=True)
    with tarfile.open(next(tmp_path.glob("package/*.crate"))) as archive:
        archive.extractall(tmp_path / "source", filter="data")
    binary = install("--path", next((tmp_path / "source").iterdir()), root=tmp_path)
    shutil.rmtree(tmp_path / "source")
    assert_works(binary)
