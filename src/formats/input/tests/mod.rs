//! Each reader on files as people save them, and on seeded random ones.

mod clusters;
mod histories;
mod json;
mod logs;
mod properties;
mod slurm;
mod tables;
mod workbooks;

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

type Jobs = Vec<(String, u32, u32)>;

fn read_file(bytes: impl AsRef<[u8]>, query: &str) -> Result<JobFile, ReadError> {
    let file = read_jobs(Cursor::new(bytes.as_ref()), &serde_urlencoded::from_str(query).unwrap())?;
    file.invalid.refuse_if_any().map(|()| file)
}

fn read(bytes: impl AsRef<[u8]>, query: &str) -> Jobs {
    let jobs = read_file(bytes, query).unwrap().jobs.into_iter().map(|line| line.job);
    jobs.map(|job| (job.id.as_deref().unwrap_or_default().into(), job.shape().processors, job.shape().duration))
        .collect()
}

fn refusal(bytes: impl AsRef<[u8]>, query: &str) -> String {
    read_file(bytes, query).unwrap_err().to_string()
}

fn jobs<const N: usize>(jobs: [(&str, u32, u32); N]) -> Jobs {
    jobs.map(|(id, processors, duration)| (id.into(), processors, duration)).into()
}

fn skipped(text: &str, query: &str) -> Vec<(Skip, usize)> {
    read_file(text, query).unwrap().skipped.into_iter().collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn swf_line(id: u32, run_time: &str, allocated: i32, requested: (i32, i32), status: i32) -> String {
    format!("{id} 0 0 {run_time} {allocated} -1 -1 {} {} -1 {status} 1 1 -1 1 -1 -1 -1\n", requested.0, requested.1)
}

fn warnings(file: impl AsRef<[u8]>, query: &str) -> String {
    read_file(file, query).unwrap().notes.warnings().join("\n")
}

fn metadata(file: impl AsRef<[u8]>, query: &str) -> Vec<String> {
    let jobs = read_file(file, query).unwrap().jobs.into_iter();
    jobs.map(|line| line.job.metadata.map_or(String::new(), |metadata| metadata.as_str().into())).collect()
}

#[track_caller]
fn assert_has(text: String, part: &str) {
    assert!(text.contains(part), "{text:?} does not have {part:?}");
}

/// Each file has one job. Its warnings have the last text, or are none if that is empty.
#[track_caller]
fn assert_shapes(cases: &[(&str, &str, (u32, u32), &str)]) {
    for &(file, query, shape, warning) in cases {
        let shapes: Vec<_> =
            read(file, query).into_iter().map(|(_, processors, duration)| (processors, duration)).collect();
        assert_eq!(shapes, [shape], "{file}");
        let said = warnings(file, query);
        assert!(said.contains(warning) && said.is_empty() == warning.is_empty(), "{file}{said}");
    }
}

#[test]
fn input_past_the_limits_is_refused() {
    let bomb = gzip(&[b'\n'; 100_000]).repeat(3);
    let decode = |limit| Text::decode(Cursor::new(&bomb), limit, &mut Notes::default()).err();
    assert_eq!(decode(300_000), None);
    let refused = decode(299_999).unwrap();
    assert_eq!(refused.to_string(), "the unpacked file exceeds the limit of 299999 bytes");
    for start in ["cpus,runtime\n", "\n[\"", "\n{"] {
        let row = format!("{start}{}", "x".repeat(2 << 20));
        assert_eq!(refusal(row, ""), "the row at line 2 exceeds the limit of 1048576 bytes");
    }
    let endless_row = format!("cpus,runtime\n\"\n{}\"\n", format!("\"{}\"\n", ",".repeat(400_000)).repeat(4));
    assert_eq!(refusal(endless_row, ""), "line 2: a quote is never closed");
    let many = |id: &str, copies: &str| refusal(format!("id,cpus,runtime,copies\n{id},1,1,{copies}\n"), "");
    for refusal in [many("1_[0-4294967295]", ""), many("a", "5000001"), many("a", "1e300")] {
        assert_eq!(refusal, "the file exceeds the limit of 5000000 jobs");
    }
    let lists =
        format!("JobID|NCPUS|Elapsed|clusters\n1_[1-9000]|1|00:00:01|\n1_[1-9000]|1|00:00:01|{}a\n", "a;".repeat(600));
    assert_eq!(refusal(lists, ""), "the file exceeds the limit of 5000000 names in clusters lists");
    let heavy = format!("cpus,runtime,copies,note\n1,1,70000,{}\n", "x".repeat(4000));
    assert_eq!(refusal(heavy, "keep=note"), "the file exceeds the limit of 268435456 bytes of metadata");
    let packed = gzip(b"cpus,runtime\n1,1\n");
    assert!(refusal(&packed[..packed.len() - 4], "").starts_with("the file is damaged or cut short"));
}

#[test]
fn every_invalid_row_is_counted_and_the_first_ten_are_listed() {
    let message = refusal(format!("cpus,runtime\n{}", "x,1\n".repeat(25)), "");
    assert_eq!((message.lines().count(), message.lines().last()), (11, Some("and 15 more: 25 invalid rows in all")));
}

#[test]
fn a_report_stored_by_the_first_release_still_reads() {
    let stored = r#"{"batch":"x","format":"csv","encoding":"UTF-8","imported":2,"duplicates":0,"skipped":{},
        "invalid":0,"invalid_rows":[]}"#;
    let report: ImportReport = serde_json::from_str(stored).unwrap();
    assert_eq!((report.imported, report.warnings.len(), report.columns.len()), (2, 0, 0));
}
