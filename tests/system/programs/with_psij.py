import sys
from datetime import timedelta
from pathlib import Path

import work
from psij import Job, JobAttributes, JobExecutor, JobSpec, ResourceSpecV1
from psij.executors.batch.slurm import SlurmExecutorConfig

config = SlurmExecutorConfig(queue_polling_interval=1, queue_polling_error_threshold=100)
executor = JobExecutor.get_instance("slurm", config=config)
common = {
    "executable": sys.executable,
    "directory": Path.cwd(),
    "resources": ResourceSpecV1(cpu_cores_per_process=4),
    "attributes": JobAttributes(duration=timedelta(minutes=10)),
}
jobs = [Job(JobSpec(arguments=[work.__file__, name], **common)) for name in work.NAMES]
for job in jobs:
    executor.submit(job)

assert [job.wait().exit_code for job in jobs[:2]] == [0, 3]
jobs[2].cancel()
assert set(executor.list()) == {job.native_id for job in jobs}
print(*(job.wait().state for job in jobs))
