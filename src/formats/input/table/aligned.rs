//! Tables whose columns are lined up with spaces.

use std::ops::Range;

/// A word's bytes in its line, and where it stands on the screen.
struct Word {
    bytes: Range<usize>,
    place: Range<usize>,
}

/// Where the columns stand.
#[derive(Clone, Debug, Default)]
pub(super) struct Alignment {
    places: Vec<Range<usize>>,
    /// Whether `places` are the columns' whole widths, from a line of dashes, rather than those of their titles.
    is_ruled: bool,
}

/// Whether a line is `----- ---`, or the `---+---` and `|:--|` of other tables.
pub(super) fn is_ruler(line: &str) -> bool {
    (line.contains("--") || line.contains("=="))
        && line.chars().all(|mark| "-=+|:".contains(mark) || mark.is_whitespace())
}

impl Alignment {
    /// The alignment of a line that may be a header, as the line `below` it shows.
    pub fn of(line: &str, below: &str) -> Self {
        let places = |words: Vec<Word>| words.into_iter().map(|word| word.place).collect();
        let ruled = Self { places: places(words(below, char_width)), is_ruled: true };
        if is_ruler(below) && ruled.places.len() > 1 && ruled.by_place(line, char_width).is_some() {
            return ruled;
        }
        // `runtime (min)` is one title. So is `Run Time`, if there are wider gaps and the next row bears it out.
        let narrow = join(words(line, char_width), |word| line[word.bytes.clone()].starts_with(['(', '[']));
        let wide = join(words(line, char_width), |_| true);
        let row = words(below, char_width);
        let is_wide = narrow.len() != row.len() && wide.len() == join(row, |_| true).len();
        Self { places: places(if is_wide && wide.len() > 1 { wide } else { narrow }), is_ruled: false }
    }

    /// Splits a line by place if it is lined up, which allows for empty cells and spaces in cells, or else by words.
    pub fn cells<'a>(&self, line: &'a str) -> Vec<&'a str> {
        // Slurm pads by bytes.
        let lined_up = self.by_place(line, char_width).or_else(|| self.by_place(line, char::len_utf8));
        // Unpadded words may stand under the titles by chance. Padding after a cell of two words shows that it is one.
        let is_chance = |cells: &Vec<&str>| {
            let after_phrase = cells.iter().find(|cell| cell.contains(' ')).and_then(|phrase| line.split_once(phrase));
            after_phrase.is_some_and(|(_, rest)| !rest.trim_end().contains("  ")) && by_words(line).len() == cells.len()
        };
        lined_up.filter(|cells| self.is_ruled || !is_chance(cells)).unwrap_or_else(|| {
            let words = by_words(line);
            if words.len() > self.places.len() { self.partly_by_place(line).unwrap_or(words) } else { words }
        })
    }

    /// Splits a line in a format such as squeue's `%.9i %.12j %C %R`, which pads only its first columns.
    fn partly_by_place<'a>(&self, line: &'a str) -> Option<Vec<&'a str>> {
        let last_padded = self.places.windows(2).rposition(|pair| pair[1].start > pair[0].end + 1)? + 1;
        let padded = Self { places: self.places[..=last_padded].to_vec(), is_ruled: false };
        let (start, rest) = line.split_at_checked(self.places[last_padded].end)?;
        let cells = [padded.by_place(start, char::len_utf8)?, by_words(rest.strip_prefix(' ')?)].concat();
        (cells.len() == self.places.len()).then_some(cells)
    }

    fn by_place<'a>(&self, line: &'a str, width: fn(char) -> usize) -> Option<Vec<&'a str>> {
        let mut cells: Vec<Option<Word>> = self.places.iter().map(|_| None).collect();
        let mut previous = None;
        for word in words(line, width) {
            let next = self.places.partition_point(|place| place.end <= word.place.start);
            let is_under_next = self.places.get(next).is_some_and(|place| place.start < word.place.end);
            // In a gap, a word goes on with a cell that is flush left, or else starts one that is flush right.
            let is_flush_left = |&at: &usize| {
                let cell = cells[at].as_ref();
                cell.is_some_and(|it| it.place.start == self.places[at].start && it.place.end + 1 == word.place.start)
            };
            let column = previous.filter(|_| !is_under_next).filter(is_flush_left).unwrap_or(next);
            match cells.get_mut(column)? {
                Some(cell) => (cell.bytes.end, cell.place.end) = (word.bytes.end, word.place.end),
                empty => *empty = Some(word),
            }
            previous = Some(column);
        }
        let texts = cells.into_iter().enumerate().map(|(column, cell)| match cell {
            Some(cell) => self.fits(column, &cell.place).then(|| &line[cell.bytes]),
            None => Some(""),
        });
        texts.collect()
    }

    fn fits(&self, column: usize, cell: &Range<usize>) -> bool {
        let place = &self.places[column];
        let is_inside = place.start <= cell.start && cell.end <= place.end;
        let is_flush = cell.start == place.start || cell.end == place.end;
        let stops_in_time = self.places.get(column + 1).is_none_or(|next| cell.end < next.start);
        (is_flush && stops_in_time) || (self.is_ruled && is_inside)
    }
}

/// Makes a cell of each word, but one of squeue's `(a reason)` at the end, and one of LSF's `60 second(s)`.
fn by_words(line: &str) -> Vec<&str> {
    let line = line.trim_end();
    let remark = line.rfind(" (").filter(|_| line.ends_with(')'));
    let (start, remark) = line.split_at(remark.unwrap_or(line.len()));
    let cells = join(words(start, char::len_utf8), |word| &start[word.bytes.clone()] == "second(s)");
    cells
        .into_iter()
        .map(|word| &start[word.bytes])
        .chain([remark.trim_start()])
        .filter(|word| !word.is_empty())
        .collect()
}

fn char_width(_: char) -> usize {
    1
}

fn words(line: &str, width: fn(char) -> usize) -> Vec<Word> {
    let (mut words, mut byte, mut place) = (Vec::new(), 0, 0);
    for text in line.split(' ') {
        let length: usize = text.chars().map(width).sum();
        let word = Word { bytes: byte..byte + text.len(), place: place..place + length };
        (byte, place) = (word.bytes.end + 1, word.place.end + 1);
        words.extend((length > 0).then_some(word));
    }
    words
}

/// Joins each word that `belongs` to the one before it, if only one space parts them.
fn join(mut words: Vec<Word>, belongs: impl Fn(&Word) -> bool) -> Vec<Word> {
    words.dedup_by(|word, before| {
        let joins = before.place.end + 1 == word.place.start && belongs(word);
        if joins {
            (before.bytes.end, before.place.end) = (word.bytes.end, word.place.end);
        }
        joins
    });
    words
}
