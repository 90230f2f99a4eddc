"""Single jobs' waits over those under EASY backfilling, by `stripsched simulate`. They are the same on any machine.
With users as shares, they are over those under EASY in fair-share order.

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

Ratios = dict[str, float]


def usable_lines(path: Path, widest: int) -> list[str]:
    """The jobs that ran, fit and asked for a time, in order of submission."""
    with gzip.open(path, "rt") as file:
        rows = [line.split() for line in file if line.strip() and not line.lstrip().startswith(";")]
    rows = [row for row in rows if int(row[3]) > 0 and int(row[8]) > 0]
    rows = [row for row in rows if 0 < (int(row[4]) if int(row[4]) > 0 else int(row[7])) <= widest]
    return [" ".join(row) + "\n" for row in sorted(rows, key=lambda row: int(row[1]))]


def figures(table: str, scheduler: str) -> dict[str, float]:
    line = next(line for line in table.splitlines() if line.startswith(scheduler))
    _, mean, _, slowdown, _, longest, users = re.split(r"\s{2,}", line)
    return {"mean": seconds(mean), "slowdown": float(slowdown), "longest": seconds(longest), "users": seconds(users)}


def seconds(duration: str) -> int:
    return sum(int(count) * SECONDS[unit] for count, unit in re.findall(r"(\d+)([dhms])", duration))


def over_easy(lines: list[str], grid: dict[str, int], load: str) -> Ratios | None:
    """None if no job waits under either."""
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as clusters:
        clusters.write("name,processors\n" + "".join(f"{name},{width}\n" for name, width in grid.items()))
        clusters.flush()
        options = ["--no-batches", "--clusters", clusters.name, *(["--load", str(int(load) / 100)] if load else [])]
        command: list[str | Path] = [BINARY, "simulate", *options, "-"]
        table = subprocess.run(command, input="".join(lines), text=True, capture_output=True, check=True).stdout
    ratios: Ratios = {}
    for kind, rows in (("", ("single jobs", "EASY")), ("shares' ", ("users as shares", "fair-share EASY"))):
        ours, theirs = (figures(table, row) for row in rows)
        ratios |= {kind + name: max(ours[name], 1) / max(theirs[name], 1) for name in ours}
    if forecast := re.search(r"a factor of (\d+\.\d)", table):
        ratios["forecast"] = float(forecast[1])
    return ratios if figures(table, "single jobs")["longest"] or figures(table, "EASY")["longest"] else None


def show(name: str, ratios: Ratios) -> None:
    print(f"{name:55}", ", ".join(f"{figure} {ratio:.2f}" for figure, ratio in ratios.items()), flush=True)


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
        columns = {figure: [it[figure] for it in stretches if figure in it] for figure in stretches[0]}
        show(f"{name}: geometric mean of {len(stretches)}", {key: geometric_mean(it) for key, it in columns.items()})
        show(f"{name}: worst", {key: max(it) for key, it in columns.items()})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
