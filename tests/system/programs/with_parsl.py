"""Its jobs are pools of workers. A bad task takes its pool down, and the other pools are cancelled in the end."""

import logging
import time

import parsl
from parsl.executors import HighThroughputExecutor
from parsl.providers import SlurmProvider
from work import NAMES


@parsl.python_app
def task(name):
    import os
    import signal

    from work import work

    if not work(name):
        os.kill(os.getppid(), signal.SIGKILL)
    return name


parsl.set_stream_logger("parsl.providers", logging.DEBUG)
provider = SlurmProvider(init_blocks=3, max_blocks=3, walltime="00:10:00")
executor = HighThroughputExecutor(provider=provider, max_workers_per_node=1, address="127.0.0.1")


def states():
    return sorted(status.state.name for status in provider.status(list(provider.resources)))


with parsl.load(parsl.Config(executors=[executor], strategy="none", strategy_period=0.5)):
    tasks = [task(name) for name in NAMES]
    assert tasks[0].result() == "good"
    # Parsl asks no more about a job that has ended, and then takes it for completed.
    while set(seen := states()) <= {"PENDING", "RUNNING"}:
        time.sleep(0.5)
print(*seen)
