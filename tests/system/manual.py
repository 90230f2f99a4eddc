"""Runs the commands on a page of the manual."""

import os
import signal
import subprocess
from contextlib import suppress

from tests.system.harness import BINARY, ROOT, free_port


class Reader:
    """Types the page's commands, with a free port for the service and `folder` for the shared file system."""

    def __init__(self, folder, cleanup, page="docs/workflows.md"):
        self.blocks = (ROOT / page).read_text().split("```")[1::2]
        self.folder, self.cleanup, self.port = folder, cleanup, free_port()
        (folder / "examples").symlink_to(ROOT / "examples")
        (folder / "bin").mkdir()
        (folder / "bin/stripsched").symlink_to(BINARY)

    def block_with(self, text):
        return next(block for block in self.blocks if text in block).split("\n", 1)[1]

    def run_block_with(self, text, **variables):
        return self.run(self.block_with(text), **variables)

    def run(self, script, **variables):
        """Returns its output. What it starts in the background runs until the cleanup."""
        for url in ("http://localhost:8080", "localhost:8080", "https://grid.example.org"):
            script = script.replace(url, f"http://127.0.0.1:{self.port}")
        script = script.replace("/shared/ada", str(self.folder)).replace("east", variables.get("CLUSTER", "east"))
        path = f"{self.folder}/bin:{variables.get('PATH', os.environ['PATH'])}"
        variables |= {"PATH": path, "HOME": str(self.folder), "STRIPSCHED_LISTEN": f"127.0.0.1:{self.port}"}
        with open(self.folder / "output", "w") as output:
            options = {"env": variables, "cwd": self.folder, "stdout": output, "start_new_session": True}
            shell = subprocess.Popen(["bash", "-ec", script], **options)
        self.cleanup.callback(kill_group, shell.pid)
        assert shell.wait(timeout=240) == 0
        return (self.folder / "output").read_text()


def kill_group(leader):
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)
