"""Files too large or too foreign for the program's own tests."""

import gzip
import io
import json
import os
import zipfile
from pathlib import Path

import pytest

from harness import ROOT, serving


def workbook_with(parts):
    """A real workbook, with some parts written anew from the given pieces."""
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(ROOT / "tests/fixtures/files/week.xlsx") as real,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in real.namelist():
            with archive.open(name, "w") as part:
                part.writelines(parts.get(name, [real.read(name)]))
    return packed.getvalue()


def test_bombs_are_refused_and_the_service_goes_on():
    def bomb(start, filler, mebibytes):
        return gzip.compress(start) + gzip.compress(filler * (2**20 // len(filler))) * mebibytes

    sheet, strings, mebibyte = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", b"x" * 2**20
    one_string_everywhere = {
        strings: [b"<sst><si><t>", mebibyte, b"</t></si></sst>"],
        sheet: [b"<worksheet><sheetData>", b'<row><c t="s"><v>0</v></c></row>' * 600, b"</sheetData></worksheet>"],
    }
    cases = [
        (bomb(b"cpus,runtime\n", b"1,1\n", 10_000), 413, 512 * 2**20),
        (bomb(b"cpus,runtime\n", b"\n", 500), 413, 20_000_000),
        (bomb(b"cpus,runtime\n", b"1,1\n", 500), 413, 5_000_000),
        (bomb(b"cpus,runtime,clusters\n", b"1,1," + b"a;" * 1000 + b"a\n", 500), 413, 5_000_000),
        (bomb(b'[{"id": "', b"x", 500), 413, 2**20),
        (bomb(b"[", b"[", 500), 400, None),
        (b"JobID|ReqCPUS|Timelimit\n" + b"1_[1-3000000]|1|01:00:00\n" * 1000, 413, 5_000_000),
        (workbook_with({sheet: [mebibyte] * 600}), 413, 16 * 2**20),
        (workbook_with({sheet: [b"<row><c><v>", mebibyte, b"</v></c></row>"] * 600}), 413, 512 * 2**20),
        (workbook_with({strings: [b"<si><t>", mebibyte, b"</t></si>"] * 200}), 413, 128 * 2**20),
        (workbook_with(one_string_everywhere), 413, 512 * 2**20),
    ]
    with serving() as client:
        client.add_clusters(a=1)
        for file, status, limit in cases:
            answer = client.send("POST", "/v1/batches/current/import", file)
            assert (answer[0], json.loads(answer[1]).get("limit")) == (status, limit)
        assert client.call("GET", "/v1/batches")["batches"] == []


def jobs_that_ran(file):
    text = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    rows = [line.split() for line in text.splitlines() if line.strip() and not line.startswith(b";")]
    return len(rows), sum(int(row[3]) > 0 and max(int(row[4]), int(row[7])) > 0 for row in rows)


@pytest.mark.skipif("WORKLOADS" not in os.environ, reason="WORKLOADS names a folder of real logs")
def test_every_real_log_imports_in_one_request():
    data = Path(os.environ["WORKLOADS"])
    files = {file: ("", *jobs_that_ran(file)) for file in data.glob("traces/*")}
    files[data / "sacct/with-header.txt"] = "", 5, 2
    files[data / "sacct/no-header-arrays.txt"] = "?columns=id=2,duration=10,processors=16", 16, 8
    assert len(files) > 2
    with serving() as client:
        client.add_clusters(vast=100_000)
        for file, (query, rows, jobs) in files.items():
            client.call("POST", "/v1/batches", {"id": file.name})
            report = client.call("POST", f"/v1/batches/{file.name}/import{query}", file.read_bytes())
            assert (report["imported"], sum(report["skipped"].values())) == (jobs, rows - jobs), file.name
