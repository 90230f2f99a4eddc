//! Workbooks, built from their parts.

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;

const RELATIONSHIPS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// Styles 1, 2 and 3 are `h:mm:ss`, `[h]:mm:ss` and a date with its time.
pub(super) fn parts(sheets: &[String], shared: &str) -> Vec<(String, String)> {
    let each = |part: &dyn Fn(usize) -> String| (0..sheets.len()).map(part).collect::<String>();
    let link = |id: &str, kind, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATIONSHIPS}/{kind}" Target="{target}"/>"#)
    };
    let links = each(&|n| link(&format!("r{n}"), "worksheet", &format!("worksheets/sheet{n}.xml")));
    let names = each(&|n| format!(r#"<sheet name="S{n}" sheetId="{n}" r:id="r{n}"/>"#));
    let styles = [0, 21, 46, 22].map(|id| format!(r#"<xf numFmtId="{id}"/>"#)).concat();
    let fixed = [
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("r", "officeDocument", "xl/workbook.xml"))),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{RELATIONSHIPS}"><sheets>{names}</sheets></workbook>"#)),
        ("xl/styles.xml", format!("<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>")),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{shared}</t></si></sst>")),
    ];
    let sheets = sheets.iter().enumerate().map(|(n, rows)| {
        (format!("xl/worksheets/sheet{n}.xml"), format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"))
    });
    fixed.into_iter().map(|(name, xml)| (name.into(), xml)).chain(sheets).collect()
}

pub(super) fn pack(parts: &[(String, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in parts {
        archive.start_file(name.as_str(), SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub(super) fn text(text: &str) -> String {
    format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#)
}

pub(super) fn number(value: f64, style: u8) -> String {
    format!(r#"<c s="{style}"><v>{value}</v></c>"#)
}

pub(super) fn row(cells: &[String]) -> String {
    format!("<row>{}</row>", cells.concat())
}

fn book(rows: &[String]) -> Vec<u8> {
    pack(&parts(&[rows.concat()], "a, \"b\""))
}

#[test]
fn cells_are_read_as_the_sheet_shows_them() {
    let file = book(&[
        row(&["id", "cpus", "runtime", "note"].map(text)),
        row(&[r#"<c t="s"><v>0</v></c>"#.into(), number(2.0, 0), number(1.0 / 72.0, 1), text("two\nlines")]),
        row(&[number(7.0, 0), number(3.0, 0), number(1.5, 2)]),
        row(&["<c/>".into(), text("4"), number(3_600.000_000_000_000_5, 0)]),
        row(&[text("d"), number(5.0, 0), number(1.5, 0)]),
    ]);
    for query in ["", "decimal=comma"] {
        assert_eq!(read(&file, query), jobs([("a, \"b\"", 2, 1200), ("7", 3, 129_600), ("", 4, 3600), ("d", 5, 2)]));
    }
    let span =
        [row(&["cpus", "start", "end"].map(text)), row(&[number(1.0, 0), number(46_000.75, 3), number(46_001.25, 3)])];
    assert_eq!(read(book(&span), ""), jobs([("", 1, 43_200)]));
}

#[test]
fn a_fault_is_reported_with_the_sheets_row_number() {
    let fault = r#"<row r="9"><c r="A9" t="e"><v>#REF!</v></c><c r="B9"><v>5</v></c></row>"#;
    assert_has(
        refusal(book(&[row(&["cpus", "runtime"].map(text)), fault.into()]), ""),
        "line 9: processors: \"(#REF!)\"",
    );
}

#[test]
fn a_formula_without_a_saved_value_matters_only_where_it_is_read() {
    let (header, unsaved) = (row(&["cpus", "runtime", "note"].map(text)), || "<c><f>1+1</f><v/></c>".to_string());
    let saved = row(&["<c><f>1+1</f><v>2</v></c>".into(), number(9.0, 0), unsaved()]);
    assert_eq!(read(book(&[header.clone(), saved.clone()]), ""), jobs([("", 2, 9)]));
    assert_has(
        refusal(book(&[header, saved, row(&[unsaved(), unsaved()])]), ""),
        "line 3: a formula has no saved value",
    );
}

#[test]
fn jobs_and_clusters_each_find_their_sheet() {
    let table = |header: [&str; 2], first| row(&header.map(text)) + &row(&[first, number(8.0, 0)]);
    let sheets =
        [row(&[text("Plan")]), table(["name", "cores"], text("a")), table(["cpus", "runtime"], number(2.0, 0))];
    let file = pack(&parts(&sheets, ""));
    assert_eq!(read(&file, ""), jobs([("", 2, 8)]));
    assert_eq!(
        super::clusters::grid(&file),
        ("a 8".into(), "Of the workbook's 3 sheets, only \"S1\" was read.".into())
    );
}

#[test]
fn what_is_no_workbook_or_too_large_is_refused() {
    assert_has(refusal(pack(&[("jobs.csv".into(), "cpus,runtime\n1,1\n")]), ""), "no valid .xlsx workbook");
    assert_has(refusal(book(&[]), ""), "the workbook is empty");
    assert_has(
        refusal(book(&[r#"<row><c r="B2"><v>1</v></c><c r="A1"><v>1</v></c></row>"#.into()]), ""),
        "out of order",
    );
    let styles = pack(&[("xl/Styles.xml".into(), " ".repeat((16 << 20) + 1))]);
    assert_eq!(refusal(styles, ""), "the workbook's \"xl/styles.xml\" exceeds the limit of 16777216 bytes");
}
