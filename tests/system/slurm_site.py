"""Real Slurm controllers on loopback, with pretend nodes. Needs root, slurm-wlm and munge."""

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tests.system.harness import eventually, free_port

SETTINGS = """\
ClusterName={name}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
MailProg=/bin/true

# The nodes claim more than the machine has, and need no cgroups.
SlurmdParameters=config_overrides
TaskPlugin=task/none
ProctrackType=proctrack/pgid
SelectType=select/cons_tres
SelectTypeParameters={layout.allocates}
GresTypes=gpu
ReturnToService=2

# Jobs last seconds here, so the scheduler looks every second.
SchedulerType=sched/backfill
SchedulerParameters=sched_interval=1,batch_sched_delay=0,bf_interval=1,bf_resolution=1,default_queue_depth=500
MessageTimeout={timeout}
"""


@dataclass(frozen=True)
class Layout:
    """What differs between sites. The counts are each node's, and the texts go into slurm.conf."""

    nodes: int = 1
    threads_per_core: int = 1
    memory: int = 16384
    gpus: int = 0
    gpu_types: tuple[str, ...] = ()  # one for each GPU, if they have any
    features_of_last_node: str = ""
    allocates: str = "CR_CPU"
    partition: str = ""
    settings: str = ""
    before_controller: Callable[["Site"], None] = lambda _: None


PLAIN = Layout()


class Site:
    """The daemons stay in the foreground, so each is a child that can be ended by its id."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self.folder, self.cleanup = folder, cleanup
        self.environment = {"PATH": os.environ["PATH"] + ":/usr/sbin", "SLURM_CONF": str(folder / "slurm.conf")}

    def start(self, *command: str | Path, log: str, **variables: str) -> subprocess.Popen[bytes]:
        with open(self.folder / f"{log}.log", "ab") as file:
            environment = self.environment | variables
            process = subprocess.Popen(command, env=environment, cwd=self.folder, stdout=file, stderr=file)
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process

    def start_controller(self) -> None:
        self.controller = self.start("slurmctld", "-D", log="slurmctld")

    def start_controller_again(self) -> None:
        """Waits for the nodes to register, as slurmd can delete the script of a job that it launches at that moment."""
        self.start_controller()
        eventually("the nodes have registered", self.have_nodes_registered)

    def have_nodes_registered(self) -> bool:
        nodes = self.run("scontrol", "show", "node", check=False)
        return bool(nodes) and "SlurmdStartTime=None" not in nodes

    def run(self, *command: str | Path, check: bool = True, **options: Any) -> str:
        options = {"env": self.environment, "cwd": self.folder, "timeout": 60, **options}
        return str(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=check, **options).stdout)

    def enqueue(self, *options: str) -> str:
        """Submits a job that is not the dispatcher's and goes on until it is cancelled. Returns its number."""
        return self.run(
            "sbatch", "--parsable", "--time=30", "--output=/dev/null", *options, "--wrap=sleep 1800"
        ).strip()

    def occupy(self, *options: str) -> str:
        """Enqueues a job and waits until it runs, as Slurm leaves it pending for a second even on an idle node."""
        number = self.enqueue(*options)
        eventually(f"job {number} runs", lambda: f"{number} RUNNING" in self.jobs("%i %T"))
        return number

    def jobs(self, fields: str) -> list[str]:
        return self.run("squeue", "--noheader", "--all", "--states=all", f"--format={fields}").splitlines()

    def is_idle(self) -> bool:
        return self.run("sinfo", "--noheader", "--all", "--format=%T", check=False).strip() == "idle"

    def cancel_all(self) -> None:
        if numbers := self.run("squeue", "--noheader", "--all", "--format=%F", check=False).split():
            self.run("scancel", *numbers, check=False)

    def is_empty(self) -> bool:
        return not self.run("squeue", "--noheader", "--all", check=False)


def configure(folder: Path, name: str, processors: int, timeout: int, layout: Layout) -> list[str]:
    """Returns the nodes' names."""
    nodes = [f"node{number}" for number in range(1, layout.nodes + 1)]
    cores = f"Sockets=1 CoresPerSocket={processors // layout.threads_per_core} ThreadsPerCore={layout.threads_per_core}"
    gres = ",".join(f"gpu:{name}:1" for name in layout.gpu_types) or f"gpu:{layout.gpus}"
    hardware = f"{cores} RealMemory={layout.memory}" + (f" Gres={gres}" if layout.gpus else "")
    node_lines = [f"NodeName={name} NodeHostname=localhost NodeAddr=127.0.0.1 Port={free_port()}" for name in nodes]
    if layout.features_of_last_node:
        node_lines[-1] += f" Features={layout.features_of_last_node}"
    lines = [
        SETTINGS.format(name=name, folder=folder, port=free_port(), timeout=timeout, layout=layout),
        layout.settings.format(folder=folder),
        *(f"{line} {hardware}" for line in node_lines),
        f"PartitionName=batch Nodes=ALL Default=YES {layout.partition}\n",
    ]
    (folder / "slurm.conf").write_text("\n".join(lines))
    # Slurm wants a device for each GPU, and takes any.
    gpus = [folder / f"gpu{number}" for number in range(layout.gpus)]
    for gpu in gpus:
        gpu.symlink_to(os.devnull)
    types = [f" Type={name}" for name in layout.gpu_types] or [""] * layout.gpus
    devices = (f"Name=gpu{kind} File={gpu}\n" for kind, gpu in zip(types, gpus, strict=True))
    (folder / "gres.conf").write_text("".join(devices))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    return nodes


@contextmanager
def slurm_site(name: str, processors: int, timeout: int = 10, layout: Layout = PLAIN) -> Iterator[Site]:
    """On free ports and in a folder of its own, with the partition `batch`. `processors` are each node's."""
    with tempfile.TemporaryDirectory(prefix="slurm-") as path, ExitStack() as cleanup:
        folder = Path(path)
        folder.chmod(0o755)  # munged insists that its socket can be reached
        nodes = configure(folder, name, processors, timeout, layout)

        site = Site(folder, cleanup)
        if not site.run("sbatch", "--version").split()[1].startswith("22."):
            # Later versions look for cgroups even where no plugin uses them.
            (folder / "cgroup.conf").write_text("CgroupPlugin=disabled\n")
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        site.start("munged", "--foreground", f"--socket={folder}/munge.socket", *files, log="munged")
        eventually("munged listens", (folder / "munge.socket").exists)
        layout.before_controller(site)
        site.start_controller()
        for node in nodes:
            site.start("slurmd", "-D", "-N", node, log="slurmd")
        eventually("the nodes are idle", site.is_idle)
        try:
            yield site
        finally:
            # A running job would outlive the daemons.
            site.cancel_all()
            eventually("the jobs are gone", site.is_empty)


@contextmanager
def two_sites(timeout: int = 10) -> Iterator[dict[str, Site]]:
    """Two controllers that know nothing of each other: `east` with 4 processors, and `west` with 8 and 2 GPUs."""
    with slurm_site("east", 4, timeout) as east, slurm_site("west", 8, timeout, Layout(gpus=2)) as west:
        yield {"east": east, "west": west}
