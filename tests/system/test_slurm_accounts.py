"""The dispatcher under the limits and the federation that Slurm's accounting brings. Needs slurmdbd and MariaDB."""

from contextlib import ExitStack, contextmanager

import pytest

from tests.system.harness import eventually
from tests.system.manual import Reader
from tests.system.slurm_accounting import IS_INSTALLED, site_with_accounting
from tests.system.slurm_grid import grid_on
from tests.system.slurm_site import Layout

pytestmark = pytest.mark.skipif(not IS_INSTALLED, reason="needs slurmdbd and MariaDB")


@pytest.fixture(scope="module")
def site():
    with site_with_accounting("east", 8, Layout(settings="AccountingStorageEnforce=associations,limits,qos")) as site:
        yield site


@pytest.fixture
def grid(site, tmp_path):
    with grid_on({"east": site}, tmp_path) as grid:
        yield grid


@contextmanager
def limited(site, flags, **limits):
    def change(*settings):
        site.run("sacctmgr", "--immediate", "modify", "qos", "normal", "set", *settings)

    change(*flags, *(f"{name}={value}" for name, value in limits.items()))
    yield
    lifted = (f"{name}={'cpu=' * ('TRES' in name)}-1" for name in limits)
    change("flags=-1", *lifted)


def test_the_manuals_commands_replay_the_sites_own_log(site, tmp_path):
    first = site.run("sbatch", "--parsable", "--output=/dev/null", "--time=5", "--wrap=sleep 2").strip()
    site.run("sbatch", "--wait", "--output=/dev/null", f"--dependency=afterok:{first}", "--wrap=sleep 1")
    with ExitStack() as cleanup:
        reader = Reader(tmp_path, cleanup, "docs/simulate.md")
        eventually("both ends are logged", lambda: site.run("sacct", "-X", "-o", "State").count("COMPLETED") >= 2)
        table = reader.run_block_with("sacct", **site.environment)
    assert int(table.split()[1]) >= 2 and "\nas logged " in table


@pytest.mark.parametrize("flags", [[], ["flags=DenyOnLimit"]])
def test_a_job_is_refused_for_its_own_limit_and_never_for_its_padding(site, grid, flags):
    with limited(site, flags, MaxWall="2:00:00", MinTRESPerJob="cpu=2"):
        grid.submit("too-small")
        grid.submit("too-long", processors=2, duration="121m")
        grid.submit("longest", processors=2, duration="2h")
        grid.submit_in_batch("batched", processors=2, duration="110m")
        grid.dispatch("east")
        assert grid.outcomes("longest", "batched", "too-long", "too-small") == ["succeeded"] * 2 + ["refused"] * 2
    jobs = grid.jobs()
    assert "MaxWall" in jobs["too-long"]["reason"] and "MinCpu" in jobs["too-small"]["reason"]


def test_a_job_that_alone_exceeds_its_users_limit_says_so_and_is_refused_in_the_end(site, grid):
    with limited(site, [], MaxTRESPerUser="cpu=4"):
        grid.dispatch("east")
        grid.submit("wide", processors=6)
        assert grid.wait_for_reason("wide", "QOSMaxCpuPerUserLimit")["state"] == "queued"
        assert grid.outcomes("wide") == ["refused"]


def test_a_job_says_that_its_account_has_no_access_and_starts_once_it_has(site, grid):
    site.run("scontrol", "update", "partitionname=batch", "allowaccounts=others")
    grid.dispatch("east")
    grid.submit("locked-out")
    grid.wait_for_reason("locked-out", "account not permitted")
    site.run("scontrol", "update", "partitionname=batch", "allowaccounts=ALL")
    assert grid.outcomes("locked-out") == ["succeeded"]


def test_in_a_federation_jobs_are_kept_on_their_cluster(site, grid):
    site.run("sacctmgr", "--immediate", "add", "federation", "all", "clusters=east")
    eventually("the controller has joined", lambda: site.run("scontrol", "show", "federation"))
    grid.submit("stays")
    grid.dispatch_with_sbatch("east", 'echo "$@" >>calls; exec "$SBATCH" "$@"')
    assert grid.outcomes("stays") == ["succeeded"]
    assert "--clusters=east" in (grid.folder / "calls").read_text()
