"""Our commands print what Slurm's own do for like jobs. Needs root, slurm-wlm, munge, slurmdbd and mariadb-server."""

import re
import subprocess
from contextlib import suppress

import pytest

from tests.system.harness import eventually
from tests.system.slurm_accounting import IS_INSTALLED, site_with_accounting
from tests.system.slurm_grid import grid_on
from tests.system.slurm_site import Layout

pytestmark = pytest.mark.skipif(not IS_INSTALLED, reason="needs slurmdbd and mariadb-server")

JOBS = """
submit() { sbatch --parsable -t 5 --mem 100 -o out "$@"; }
submit -J good --wrap true
submit -J bad --comment 'two words' --wrap 'exit 3'
long=$(submit -J 'a name that is longer than 20' -t 300 -c 2 --mem 2048 --gres gpu:1 --wrap 'sleep 600') && echo $long
submit -J after -p batch -d afterok:$long --wrap true
submit -J later -b 2100-01-01 --wrap true
submit -J held -p batch -H -t 2-3 -n 3 --mem 1500 --wrap true
submit -J array -p batch -t 90 -a 1-6%2 --wrap 'sleep 600'
submit -J spaced -p batch -H -a 0-30:5 --wrap true
"""
# Each gets the jobs' numbers as $JOBS. The order of sacct's lines is the database's, so those are sorted.
LINES = [
    "squeue -j $JOBS -n after,later,held,array",
    "squeue -j $JOBS -S j,i",
    "squeue -j $JOBS -n good,bad,held -l -t all",
    "squeue -j $JOBS -n later,held --start",
    "squeue -j $JOBS -r -h -n array,held -S j,-t,i -o '%i %F %K %T'",
    "squeue -j $JOBS -n good,bad,held --states=ALL --sort=-j --form='[%5j|%.5j|%.j|%012l] %a %k %m %C %r %Z %V %e'",
    "squeue -j $JOBS -t r -o '%b %c %d %f %h %l %m %n %v %w %x %y %z %B %D %E %H %N %O %S %W %X %Y'",
    "squeue -j $JOBS -n after -o %E",
    "squeue -j $JOBS -n good -o %all",
    "squeue -j $JOBS -t all -S j -O JobArrayID,StateCompact,reason,NAME,exit_code",
    "squeue -j $JOBS -t all -S j -O 'name:5,name:.12|,TimeLimit:|,numtasks:0,tres-alloc:40,cpus-per-task:.3,'",
    "sacct -j $JOBS -X --name good,bad,held",
    "sacct -j $JOBS -X -b | sort",
    "sacct -j $JOBS -Xn -o jobid%30,jobname%-12,st%10,stat%4 -o ela,alloccpus,nodelist,timelimit,user | sort",
    "sacct -j $JOBS -Xp -o JobName,ReqMem,ReqCPUS,NNodes,AllocNodes,End,ExitCode,TimelimitRaw,MaxRSS | sort",
    "sacct -j $JOBS -XP --delim=';;' --units=G -o jobname,reqmem --name held,good",
    "sacct -j $JOBS -X --name good,held -o jobname,reqtres%40,alloctres,workdir%-9,submit,eligible,cputime",
    "sacct -j $JOBS -Xl --name good | head -2",
    "sinfo -o '%.12R|%5a|%.10l|%c|%m|%G'",
    "sinfo -O PartitionName,Available:.8,Nodes:6",
    "scontrol show hostnames 'a[08-11],b,c[1-2]d[3,5]'",
]
# The numbers, and the times that have passed since the jobs were submitted. Their lengths still count.
VARYING = r"\b\d{8}(?!\d)|20[2-9]\d-[\dT:-]+|^\w{3} \w{3} \d\d .*|\b[01]:\d\d(?![:\d])|\b00:0[01]:\d\d"


@pytest.fixture(scope="module")
def shells(tmp_path_factory):
    """Slurm's and ours. The cluster has its partition's name, and its numbers are as long as ours."""
    settings = "FirstJobId=60000000\nMinJobAge=900\nAccountingStorageTRES=gres/gpu"
    layout = Layout(gpus=2, allocates="CR_CPU_Memory", settings=settings)
    with (
        site_with_accounting("batch", 16, layout) as site,
        grid_on({"batch": site}, tmp_path_factory.mktemp("g")) as grid,
    ):

        def shell(environment):
            def run(line):
                return subprocess.check_output(["bash", "-ec", line], env=environment, cwd=grid.folder, text=True)

            environment = environment | {"LC_ALL": "C"}
            environment["JOBS"] = ",".join(run(JOBS).split())
            eventually("three jobs run", lambda: len(run("squeue -j $JOBS -h -t R").splitlines()) == 3)
            return run

        yield shell(site.environment), shell(grid.slurm_user("root"))


@pytest.mark.parametrize("line", LINES)
def test_a_line_gives_the_same_output(shells, line):
    def outputs():
        return [re.sub(VARYING, lambda found: "#" * len(found[0]), run(line), flags=re.MULTILINE) for run in shells]

    # Slurm's accounting lags behind its controller, and so do we.
    with suppress(TimeoutError):
        eventually("they agree", lambda: len(set(outputs())) == 1, seconds=20)
    slurms, ours = outputs()
    assert slurms and ours == slurms


def test_sacct_has_each_of_slurms_fields_at_its_width(shells):
    slurm, ours = shells
    line = f"sacct -j 1 -o {','.join(slurm('sacct --helpformat').split())}"
    assert ours(line) == slurm(line)


def test_scontrol_gives_a_job_the_same_values(shells):
    def pairs(run):
        record = run("scontrol -o show job $(squeue -h -j $JOBS -t all -n bad -o %i)")
        record = re.sub(VARYING, "#", record)
        return dict(re.findall(r"(\S+?)=(.*?) *(?= \S+=|$)", record))

    slurms, ours = map(pairs, shells)
    differing = {key for key in ours if ours[key] != slurms.get(key)}
    assert len(ours) > 25 and differing == {"UserId", "Priority", "ExternalId"}
