"""Records what the installed Slurm prints for a known set of jobs, into tests/fixtures/slurm/VERSION.

python -m tests.system.record_slurm
"""

import re

from tests.system.harness import ROOT, eventually
from tests.system.slurm_accounting import IS_INSTALLED, site_with_accounting
from tests.system.slurm_site import Layout, Site, slurm_site

LAYOUT = Layout(
    nodes=2,
    threads_per_core=2,
    gpus=2,
    allocates="CR_Core_Memory",
    partition="MaxTime=60 Hidden=YES",
    settings="PrivateData=jobs",
)
SETTINGS = ("ClusterName", "SelectType", "DefMemPer", "MaxMemPer", "PrivateData", "Preempt", "MinJobAge", "Propagate")


def create_jobs(site: Site) -> None:
    def submit(name: str, options: str, script: str = "sleep 600") -> None:
        site.run("sbatch", f"--job-name={name}", *options.split(), f"--wrap={script}", check=False)

    site.run("scontrol", "update", "nodename=node2", "state=drain", "reason=new State=IDLE disks")
    submit("succeeds", "--mem=1 --output=out-%x-%4j-%%-%u-%N", "true")
    submit("exits", "--mem=1", "exit 3")
    submit("killed", "--mem=1", "kill -9 $$")
    eventually("they have ended", site.is_empty)
    submit("runs|with\na break", "--ntasks=3 --mem-per-cpu=100 --gres=gpu:1 --time=30")
    submit("gpu", "--mem=1536 --gpus=1 --time=5")
    submit("in-line", "--ntasks=8 --mem=1G --gpus=2 --time=10")
    submit("array", "--ntasks=8 --mem=1G --array=1-2 --time=10")
    submit("held", "--hold")
    submit("too-long", "--time=100")
    submit("too-large", "--mem=100G")
    submit("withdrawn", "--ntasks=8")
    site.run("scancel", "--name=withdrawn")
    for name in ("taken-back", "taken-back-and-cancelled"):
        submit(name, "--ntasks=8")
        number = site.run("squeue", "--noheader", "--all", f"--name={name}", "--format=%i").strip()
        site.run("scontrol", "update", f"jobid={number}", "starttime=now+3650days")
    site.run("scancel", "--name=taken-back-and-cancelled")
    eventually("a start is expected", lambda: any(re.fullmatch(r"in-line \d.*", job) for job in site.jobs("%j %S")))
    window = ["duration=60", "nodes=node1", "users=root"]
    site.run("scontrol", "create", "reservation", "reservationname=whole", "starttime=now+1day", *window)
    site.run("scontrol", "create", "reservation", "reservationname=part", "starttime=now+2days", "corecnt=1", *window)


def record(site: Site) -> None:
    def ask(*command: str) -> str:
        text = site.run(*command, env=site.environment | {"SLURM_TIME_FORMAT": "%s"})
        return re.sub(r"OS=Linux .*?  ", "OS=Linux  ", text.replace(str(site.folder), "/home/grid"))

    source = ROOT / "src/dispatch/slurm"
    columns = re.findall(r'"(.+?)"', (source / "queue.rs").read_text().split("const COLUMNS")[1].split("];\n")[0])
    config = ask("scontrol", "show", "config").splitlines(keepends=True)
    queue_format = "--Format=" + ",".join(f"{column}:|mark|" for column in columns)
    listings = {
        "config": "".join(line for line in config if line.startswith(SETTINGS)),
        "partition": ask("scontrol", "--all", "--details", "--oneliner", "show", "partition"),
        "node": ask("scontrol", "--all", "--details", "--oneliner", "show", "node"),
        "reservation": ask("scontrol", "--oneliner", "show", "reservation"),
        "squeue": ask("squeue", "--noheader", "--all", "--array", "--states=all", queue_format),
    }
    if IS_INSTALLED:
        fields = re.findall(r'"(--format=.+)"', (source / "accounting.rs").read_text())
        sacct = ["sacct", "--noheader", "--parsable2", "--allocations", "--duplicates", "--starttime=now-600", *fields]
        eventually("the accounts are current", lambda: "CANCELLED" in ask(*sacct))
        listings["sacct"] = ask(*sacct)
    folder = ROOT / "tests/fixtures/slurm" / ask("sbatch", "--version").split()[1].rsplit(".", 1)[0]
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in listings.items():
        (folder / f"{name}.txt").write_text(text)


if __name__ == "__main__":
    with site_with_accounting("east", 8, LAYOUT) if IS_INSTALLED else slurm_site("east", 8, layout=LAYOUT) as site:
        create_jobs(site)
        record(site)
