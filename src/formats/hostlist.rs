//! Slurm's short form for lists of nodes.

const MAX_NODES: usize = 1 << 20;

/// The names in a list such as `a[01-03,7],rack[1-2]n[1-4]`, or `None` if it is malformed or has over a million names.
pub(crate) fn expand(list: &str) -> Option<Vec<String>> {
    let mut names = Vec::new();
    for pattern in items(list).flat_map(str::split_whitespace) {
        names.extend(expand_pattern(pattern, MAX_NODES - names.len())?);
    }
    Some(names)
}

pub(crate) fn first_node(list: &str) -> Option<String> {
    expand(list)?.into_iter().next()
}

/// Splits a list at the commas that are not in brackets: `a[1,3],b` gives `a[1,3]` and `b`.
pub(crate) fn items(list: &str) -> impl Iterator<Item = &str> {
    let mut is_in_brackets = false;
    list.split(move |letter| {
        is_in_brackets = letter == '[' || (is_in_brackets && letter != ']');
        letter == ',' && !is_in_brackets
    })
}

fn expand_pattern(mut pattern: &str, most: usize) -> Option<Vec<String>> {
    let mut names = vec![String::new()];
    while let Some((head, rest)) = pattern.split_once('[') {
        let (ranges, tail) = rest.split_once(']')?;
        let numbers = numbers_in(ranges, most / names.len())?;
        names =
            names.iter().flat_map(|name| numbers.iter().map(move |number| format!("{name}{head}{number}"))).collect();
        pattern = tail;
    }
    (names.len() <= most).then(|| names.into_iter().map(|name| name + pattern).collect())
}

/// The numbers in ranges such as `01-03,7`, with their leading zeros. The result is never empty.
fn numbers_in(ranges: &str, most: usize) -> Option<Vec<String>> {
    let mut numbers = Vec::new();
    for range in ranges.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let range = first.parse::<u64>().ok()?..=last.parse().ok()?;
        if range.is_empty() || range.end() - range.start() >= (most - numbers.len()) as u64 {
            return None;
        }
        let digits = first.len().min(u8::MAX.into());
        numbers.extend(range.map(|number| format!("{number:0digits$}")));
    }
    Some(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_expand_as_slurm_writes_them() {
        let names = expand("a[09-10,7],b,r[1-2]n[1-2]x").unwrap();
        assert_eq!(names, ["a09", "a10", "a7", "b", "r1n1x", "r1n2x", "r2n1x", "r2n2x"]);
        assert_eq!(expand(""), Some(Vec::new()));
    }

    #[test]
    fn a_list_that_is_malformed_or_vast_is_refused() {
        for list in ["a[1", "a[]", "a[x]", "a[2-1]", "a[0-18446744073709551615]", "a[1-2000]b[1-2000]"] {
            assert_eq!(expand(list), None, "{list}");
        }
    }
}
