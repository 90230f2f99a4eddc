"""An accounting database for a Slurm site on loopback. Needs slurmdbd and mariadb-server."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from tests.system.harness import eventually, free_port
from tests.system.slurm_site import Layout, Site, slurm_site

IS_INSTALLED = all(shutil.which(program, path="/usr/sbin") for program in ("slurmdbd", "mariadbd"))
SETTINGS = """\
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoInAddrAny
DbdHost=localhost
DbdAddr=127.0.0.1
DbdPort={port}
SlurmUser=root
PidFile={folder}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StoragePort={database_port}
StorageUser=root
"""


def start_accounting(site: Site, port: int) -> None:
    folder, database_port = site.folder, free_port()
    files = ["--no-defaults", "--user=root", f"--datadir={folder}/database"]
    site.run("mariadb-install-db", *files, "--skip-test-db", timeout=300)
    address = ["--bind-address=127.0.0.1", f"--port={database_port}", f"--socket={folder}/database.socket"]
    site.start("mariadbd", *files, *address, "--skip-grant-tables", log="database")
    eventually("the database listens", (folder / "database.socket").exists)

    (folder / "slurmdbd.conf").touch(0o600)
    (folder / "slurmdbd.conf").write_text(SETTINGS.format(folder=folder, port=port, database_port=database_port))
    site.start("slurmdbd", "-D", log="slurmdbd")
    eventually("slurmdbd answers", lambda: site.run("sacctmgr", "list", "clusters", check=False))


@contextmanager
def site_with_accounting(name: str, processors: int, layout: Layout) -> Iterator[Site]:
    port = free_port()
    storage = ["Type=accounting_storage/slurmdbd", "Host=127.0.0.1", f"Port={port}", "Pass={folder}/munge.socket"]
    settings = "\n".join([layout.settings, *(f"AccountingStorage{setting}" for setting in storage)])
    layout = replace(layout, settings=settings, before_controller=lambda site: start_accounting(site, port))
    with slurm_site(name, processors, layout=layout) as site:
        yield site
