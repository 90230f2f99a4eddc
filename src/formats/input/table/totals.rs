//! Rows that sum others up.

use std::collections::BTreeMap;

use super::cell;
use crate::formats::input::{Notes, Result, is_one_of};

const REFUSED_LABELS: [&str; 5] = ["Total", "TOTAL", "Totals", "Total:", "Grand Total"];
const WORDS: [&str; 9] = ["total", "totals", "subtotal", "sum", "all", "overall", "average", "summe", "gesamt"];
const BY_LABEL: &str = "A row is named like a line of totals; if it is one, remove it";
const BY_SUM: &str = "A row's numbers are the sums of other rows'; if it is a line of totals, remove it";

/// Refuses a row that is plainly a line of totals, and warns of one whose first cell or `name` suggests it.
pub(super) fn check_label(line: u32, cells: &[&str], name: &str, notes: &mut Notes) -> Result<(), String> {
    if REFUSED_LABELS.contains(&cell(cells, 0)) {
        return Err("this looks like a line of totals; remove it".into());
    }
    let is_label = |text: &&str| text.split([' ', ':']).any(|word| is_one_of(&WORDS, word));
    [cell(cells, 0), name].into_iter().filter(is_label).for_each(|label| notes.warn_of(line, label, BY_LABEL));
    Ok(())
}

/// A job or a cluster, with the numbers that a line of totals would add up.
pub(super) struct Summand<'a> {
    pub line: u32,
    pub name: &'a str,
    pub numbers: [u64; 2],
}

/// Warns of each row that is the sum of all others, or of those from it up or down to the next such row. That is tried
/// in the whole file, and in each of the sections that start at `section_lines`.
pub(super) fn note_sums<T>(rows: &[T], section_lines: &[u32], view: fn(&T) -> Summand, notes: &mut Notes) {
    let section = |row: &T| section_lines.partition_point(|&line| line < view(row).line);
    let sections = rows.chunk_by(|a, b| section(a) == section(b)).filter(|section| section.len() < rows.len());
    let mut sums = BTreeMap::new();
    for table in sections.chain([rows]) {
        let rows = || table.iter().map(view);
        sums.extend(subtotals(rows()).chain(subtotals(rows().rev())).map(|row| (row.line, row.name)));
        let others = || rows().filter(|row| !sums.contains_key(&row.line));
        let total = others().fold([0, 0], |sum, row| add(sum, row.numbers));
        let half = others().find(|row| add(row.numbers, row.numbers) == total && others().nth(2).is_some());
        sums.extend(half.map(|row| (row.line, row.name)));
    }
    sums.into_iter().for_each(|(line, name)| notes.warn_of(line, name, BY_SUM));
}

/// The rows that equal the sum of those since the last such row. Two equal rows and their double are too common.
fn subtotals<'a>(rows: impl Iterator<Item = Summand<'a>>) -> impl Iterator<Item = Summand<'a>> {
    let (mut sum, mut count, mut previous) = ([0, 0], 0, [0, 0]);
    rows.filter(move |row| {
        let is_sum = row.numbers == sum && (count > 2 || (count == 2 && sum != add(previous, previous)));
        (sum, count, previous) =
            if is_sum { Default::default() } else { (add(sum, row.numbers), count + 1, row.numbers) };
        is_sum
    })
}

fn add([a, b]: [u64; 2], [c, d]: [u64; 2]) -> [u64; 2] {
    [a + c, b + d]
}
