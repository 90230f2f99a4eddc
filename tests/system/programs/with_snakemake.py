import re
import signal
import subprocess
import sys
from pathlib import Path

import work

WORKFLOW = f"""
rule all:
    input: {work.NAMES}

rule step:
    output: "{{name}}"
    threads: 4
    resources: runtime=10, mem_mb=500, slurm_account="lab"
    shell: "{sys.executable} {work.__file__} {{output}} && touch {{output}}"
"""
OPTIONS = "--executor slurm --jobs 3 --keep-going --verbose --slurm-init-seconds-before-status-checks 1"

Path("Snakefile").write_text(WORKFLOW)
log = Path("snakemake.log")
with log.open("w") as file:
    # As in a terminal, even if the tests run in the background.
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    snakemake = subprocess.Popen(["snakemake", *OPTIONS.split()], stderr=file, **interruptible)


def failures():
    return set(re.findall(r"failed, SLURM status is: '(\w+)'", log.read_text()))


work.wait_until(lambda: (failures() and "Finished jobid" in log.read_text()) or snakemake.poll() is not None)
snakemake.send_signal(signal.SIGINT)
assert snakemake.wait() != 0
print(*(name for name in work.NAMES if Path(name).exists()), *failures())
