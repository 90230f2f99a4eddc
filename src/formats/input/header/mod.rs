//! Which known columns a header has.

pub(super) mod mapping;
pub(super) mod units;
pub(super) mod vocabulary;

use std::collections::HashMap;
use std::sync::LazyLock;

use units::{Unit, words};
use vocabulary::{Field, Form, HINTS, MEMORY_UNITS, SIGNATURES, TERMS, TIMES, Term, Tool};

use crate::name::quote;

/// What may be joined to the front of a hint, as in `nthreads`.
const PREFIXES: [&str; 6] = ["", "n", "num", "omp", "mpi", "hyper"];
const LONGEST_NAME: usize = 32;

/// For each name, the places in the vocabulary of the terms that have it.
static RANKS: LazyLock<HashMap<&str, Vec<usize>>> = LazyLock::new(|| {
    let mut ranks = HashMap::<_, Vec<_>>::new();
    for (rank, Term(.., names)) in TERMS.iter().enumerate() {
        names.split(' ').for_each(|name| ranks.entry(name).or_default().push(rank));
    }
    ranks
});

/// Keeps only lower case letters, digits and `%`, so that `Run Time (s)` is `runtimes` but `%cpu` is not `cpu`.
pub(crate) fn normalise(header: &str) -> String {
    header.chars().filter(|&c| c.is_alphanumeric() || c == '%').flat_map(char::to_lowercase).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Column {
    pub index: usize,
    pub field: Field,
    pub tool: Tool,
    pub form: Form,
    /// The unit that follows the name, as in `runtimems`.
    pub unit: Option<Unit>,
    /// The place of the column's term in the vocabulary.
    rank: usize,
}

/// A row that may be a header.
#[derive(Clone, Default)]
pub(crate) struct Header {
    pub cells: Vec<String>,
    names: Vec<String>,
    /// The tool whose signature the header has.
    pub signature: Option<Tool>,
    /// The columns that the vocabulary knows, by rank.
    pub known: Vec<Column>,
}

impl Header {
    pub fn new(cells: &[String]) -> Self {
        let names: Vec<_> = cells.iter().map(|cell| normalise(cell)).collect();
        let spellings = || cells.iter().chain(&names);
        let has_any = |list: &str| list.split(' ').any(|name| spellings().any(|spelling| spelling == name));
        let signature = SIGNATURES.iter().find(|(_, lists)| lists.iter().all(|names| has_any(names)));
        let signature = signature.map(|&(tool, _)| tool);
        let words = names.iter().enumerate().filter(|(_, name)| name.starts_with(char::is_alphabetic));
        let mut known: Vec<_> = words.flat_map(|(index, name)| meanings(index, name, signature)).collect();
        known.sort_by_key(|column| column.rank);
        Self { cells: cells.to_vec(), names, signature, known }
    }

    /// The columns that hold `field`, best first.
    pub fn all(&self, field: Field) -> impl Iterator<Item = Column> {
        self.known.iter().copied().filter(move |column| column.field == field)
    }

    pub fn first(&self, field: Field) -> Option<Column> {
        self.all(field).next()
    }

    /// The best column for `field`, or an error if two are as good.
    pub fn only(&self, field: Field) -> Result<Option<Column>, String> {
        let mut columns = self.all(field);
        match (columns.next(), columns.next()) {
            (Some(a), Some(b)) if a.rank == b.rank => {
                let (a, b) = (self.quoted(a.index), self.quoted(b.index));
                Err(format!("the columns {a} and {b} could mean the same; keep one"))
            }
            (best, _) => Ok(best),
        }
    }

    pub fn known_at(&self, index: usize) -> Option<Column> {
        self.known.iter().copied().find(|column| column.index == index)
    }

    /// The field that a column with an unknown title may bear on, if a word before any "per" suggests one.
    /// A unit of time does so too, unless it is the `usual` one.
    pub fn hinted_at(&self, index: usize, usual: Option<Unit>) -> Option<Field> {
        let words = words(&self.cells[index].replace('/', " per "));
        let subject = || words.iter().take_while(|word| *word != "per");
        let is_like = |word: &String, hint| PREFIXES.iter().any(|prefix| word.strip_prefix(prefix) == Some(hint));
        let has = |hints: &'static str| hints.split(' ').any(|hint| subject().any(|word| is_like(word, hint)));
        let has_unit = Unit::in_header(&self.cells[index]).is_some_and(|unit| Some(unit) != usual);
        let mut possible = HINTS.iter().filter(|(_, _, unless)| !has(unless));
        possible.find(|(field, hints, _)| has(hints) || (has_unit && *field == Field::ActualTime)).map(|hint| hint.0)
    }

    /// The column that the user chose for `field`, with whatever is known of it.
    pub fn chosen(&self, index: usize, field: Field) -> Column {
        let is_like = |other| other == field || (field, other) == (Field::ActualTime, Field::RequestedTime);
        let known = self.known.iter().find(|column| column.index == index && is_like(column.field));
        let form = if self.cells.is_empty() { Form::Plain } else { Form::Unstated };
        known.copied().unwrap_or(Column { index, field, tool: Tool::Any, form, unit: None, rank: usize::MAX })
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        let wanted = normalise(name);
        self.names.iter().position(|name| *name == wanted)
    }

    /// A column's title, for the report.
    pub fn title(&self, index: usize) -> String {
        let cell = self.cells.get(index).filter(|cell| !cell.is_empty());
        cell.map_or_else(|| format!("column {}", index + 1), String::clone)
    }

    /// A column's title, for a message.
    pub fn quoted(&self, index: usize) -> String {
        quote(&self.title(index))
    }

    /// The columns that have a title and are not `used`.
    pub fn others(&self, used: &[usize]) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|index| !self.cells[*index].is_empty() && !used.contains(index))
    }
}

/// The terms that a normalised title matches, whole or with a unit after it.
fn meanings(index: usize, name: &str, signature: Option<Tool>) -> impl Iterator<Item = Column> {
    let splits = (1..=name.len().min(LONGEST_NAME)).filter_map(|length| name.split_at_checked(length));
    let matches = splits.filter_map(|(start, ending)| Some((RANKS.get(start)?, ending)));
    let matches = matches.flat_map(|(ranks, ending)| ranks.iter().map(move |&rank| (rank, ending)));
    matches.filter_map(move |(rank, ending)| {
        let Term(field, tool, form, _) = TERMS[rank];
        let is_time = TIMES.contains(&field);
        let is_size = field == Field::Memory && MEMORY_UNITS.contains(&ending);
        let fits = ending.is_empty() || is_size || (is_time && Unit::is_ending(ending));
        let applies = Some(tool) == signature || SIGNATURES.iter().all(|&(signed, _)| signed != tool);
        (fits && applies).then(|| Column { index, field, tool, form, unit: Unit::named(ending), rank })
    })
}
