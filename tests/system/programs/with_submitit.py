import submitit
from work import NAMES, wait_until, work_or_exit

executor = submitit.AutoExecutor(folder="logs")
assert executor.cluster == "slurm"
executor.update_parameters(timeout_min=10, cpus_per_task=4)
jobs = executor.map_array(work_or_exit, NAMES)


def states():
    return [job.get_info(mode="force").get("State") for job in jobs]


wait_until(lambda: not {None, "PENDING", "RUNNING"} & set(states()[:2]))
assert jobs[0].result() is None and jobs[1].exception()
jobs[2].cancel()
wait_until(lambda: states()[2] != "RUNNING")
print(*states())
