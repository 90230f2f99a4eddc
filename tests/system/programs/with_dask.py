"""Its jobs are workers, which it knows by their connections alone."""

import os

import dask
from dask.distributed import Client, KilledWorker
from dask_jobqueue import SLURMCluster
from work import NAMES, wait_until, work


def task(name):
    if not work(name):
        os._exit(3)
    return name


if __name__ == "__main__":
    dask.config.set({"distributed.scheduler.allowed-failures": 0})
    options = {"scheduler_options": {"host": "127.0.0.1", "dashboard_address": None}, "nanny": False}
    # A worker that leaves by itself would be gone before its cancel.
    options["job_script_prologue"] = ["trap '[ $? != 0 ] || sleep 600' EXIT"]
    with SLURMCluster(cores=4, processes=1, memory="1GB", walltime="00:10:00", **options) as cluster:
        cluster.scale(jobs=3)
        with Client(cluster) as client:
            client.wait_for_workers(3)
            workers = client.scheduler_info()["workers"]
            tasks = [client.submit(task, name, workers=[worker]) for name, worker in zip(NAMES, workers, strict=True)]
            assert tasks[0].result() == "good" and isinstance(tasks[1].exception(), KilledWorker)
            wait_until(lambda: os.path.exists("service-is-back"))
            states = [task.status for task in tasks]
    print(*states)
