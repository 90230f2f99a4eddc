//! Slurm's short form for lists of nodes.

/// The names in a list such as `a[01-03,7],rack[1-2]n[1-4]`.
pub(crate) fn expand(list: &str) -> Vec<String> {
    let mut is_in_brackets = false;
    let ends_pattern = |letter| {
        is_in_brackets = letter == '[' || (is_in_brackets && letter != ']');
        letter == ',' && !is_in_brackets
    };
    list.split(ends_pattern).flat_map(expand_pattern).collect()
}

pub(crate) fn first_node(list: &str) -> Option<String> {
    expand(list).into_iter().next().filter(|name| !name.is_empty())
}

fn expand_pattern(pattern: &str) -> Vec<String> {
    let parts = pattern.split_once('[').and_then(|(head, rest)| Some((head, rest.split_once(']')?)));
    let Some((head, (ranges, tail))) = parts else { return vec![pattern.into()] };
    let (mut names, tails) = (Vec::new(), expand_pattern(tail));
    for range in ranges.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (Ok(from), Ok(to), digits) = (first.parse::<u64>(), last.parse(), first.len()) else { continue };
        for number in from..=to {
            names.extend(tails.iter().map(|tail| format!("{head}{number:0digits$}{tail}")));
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_expand_as_slurm_writes_them() {
        assert_eq!(expand("a[09-10,7],b,r[1-2]n[1-2]"), ["a09", "a10", "a7", "b", "r1n1", "r1n2", "r2n1", "r2n2"]);
    }
}
