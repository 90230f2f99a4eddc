"""Single jobs' waits over those under EASY backfilling, by `stripsched simulate`. They are the same on any machine.

python -m benches.waits FOLDER
"""

import gzip
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

from benches.workloads import read_grid, read_table
from tests.system.harness import BINARY

LATER_STRETCHES = 4
SECONDS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}

Ratios = list[float]


def usable_lines(path: Path, widest: int) -> list[str]:
    """The jobs that ran, fit and asked for a time, in order of submission."""
    with gzip.open(path, "rt") as file:
        rows = [line.split() for line in file if line.strip() and not line.lstrip().startswith(";")]
    rows = [row for row in rows if int(row[3]) > 0 and int(row[8]) > 0]
    rows = [row for row in rows if 0 < (int(row[4]) if int(row[4]) > 0 else int(row[7])) <= widest]
    return [" ".join(row) + "\n" for row in sorted(rows, key=lambda row: int(row[1]))]


def figures(table: str, scheduler: str) -> list[float]:
    """The mean wait, the bounded slowdown and the longest wait."""
    line = next(line for line in table.splitlines() if line.startswith(scheduler))
    _, mean, _, slowdown, _, longest = re.split(r"\s{2,}", line)
    return [seconds(mean), float(slowdown), seconds(longest)]


def seconds(duration: str) -> int:
    return sum(int(count) * SECONDS[unit] for count, unit in re.findall(r"(\d+)([dhms])", duration))


def over_easy(lines: list[str], grid: dict[str, int], load: str) -> Ratios | None:
    """None if no job waits under either."""
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as clusters:
        clusters.write("name,processors\n" + "".join(f"{name},{width}\n" for name, width in grid.items()))
        clusters.flush()
        options = ["--no-batches", "--clusters", clusters.name, *(["--load", str(int(load) / 100)] if load else [])]
        table = subprocess.check_output([BINARY, "simulate", *options, "-"], input="".join(lines), text=True)
    ours, theirs = figures(table, "single jobs"), figures(table, "EASY")
    return [max(a, 1) / max(b, 1) for a, b in zip(ours, theirs, strict=True)] if ours[2] or theirs[2] else None


def show(name: str, ratios: Ratios) -> None:
    print(f"{name:60}", "mean {:.2f}, bounded slowdown {:.2f}, longest {:.2f}".format(*ratios), flush=True)


def main(folder: Path) -> None:
    suite: list[Ratios] = []
    later: list[Ratios] = []
    for row in read_table(folder / "queue-suite.csv"):
        grid = {"only": int(row["grid"])} if row["grid"].isdigit() else read_grid(folder, row["grid"])
        lines, jobs = usable_lines(folder / "traces" / f"{row['trace']}.swf.gz", max(grid.values())), int(row["jobs"])
        for index, skip in enumerate(range(int(row["skip"]), len(lines) - jobs + 1, jobs)[: 1 + LATER_STRETCHES]):
            if ratios := over_easy(lines[skip : skip + jobs], grid, row["load"]):
                show(f"{row['trace']} from {skip} on {row['grid']}", ratios)
                (later if index else suite).append(ratios)
    for name, stretches in (("the suite", suite), ("later stretches", later), ("all", suite + later)):
        show(f"{name}: geometric mean of {len(stretches)}", [*map(geometric_mean, zip(*stretches, strict=True))])
        show(f"{name}: worst", [*map(max, zip(*stretches, strict=True))])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
