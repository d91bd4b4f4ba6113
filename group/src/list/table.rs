//! A spreadsheet's export: a header, several columns, or both.

use csv::{ReaderBuilder, StringRecord, Trim};
use rlnx_protocol::{Fr, field, rate_commitment};

use super::lines::leaf_text;
use super::{placed, span};
use crate::GroupError;

/// The names of each column, in lower case and with letters alone. An earlier name goes before a later.
const LEAF: &[&str] = &["leaf", "leaves", "ratecommitment", "ratecommitments"];
const COMMITMENT: &[&str] = &["identitycommitment", "idcommitment", "commitment", "commitments"];
const LEAF_AT_LAST: &[&str] = &["member", "members", "value", "hash"];
const LIMIT: &[&str] = &["usermessagelimit", "messagelimit", "ratelimit", "limit"];
const INDEX: &[&str] = &["index", "treeindex", "leafindex", "memberindex"];

/// A number with this many digits is a hash.
const HASH_DIGITS: usize = 40;

const MOST_TITLE_LINES: usize = 10;

struct Columns {
    value: usize,
    /// With this, the value is an identity commitment.
    limit: Option<usize>,
    index: Option<usize>,
}

fn columns_by_name(header: &StringRecord) -> Option<Columns> {
    let letters = |cell: &str| cell.to_lowercase().replace(|it: char| !it.is_alphabetic(), "");
    let names: Vec<String> = header.iter().map(letters).collect();
    let find = |wanted: &[&str]| wanted.iter().find_map(|name| names.iter().position(|it| it == name));
    let index = find(INDEX);
    match (find(LEAF), find(COMMITMENT)) {
        (None, Some(value)) => Some(Columns { value, limit: find(LIMIT), index }),
        (leaf, _) => Some(Columns { value: leaf.or(find(LEAF_AT_LAST))?, limit: None, index }),
    }
}

/// Without a header, the one hash of a row is its leaf. Any other number could be a limit or an index,
/// so only a first column that starts at 0 is understood.
fn columns_by_content(row: &StringRecord) -> Option<Columns> {
    let index = (row.get(0) == Some("0")).then_some(0);
    let mut numbers = row.iter().enumerate().skip(usize::from(index.is_some()));
    let mut next_number = || numbers.find(|(_, cell)| field::parse(cell).is_ok());
    let (value, _) = next_number().filter(|(_, cell)| index.is_some() || cell.len() >= HASH_DIGITS)?;
    next_number().is_none().then_some(Columns { value, limit: None, index })
}

impl Columns {
    /// The row's index if it states one, and its leaf.
    fn read(&self, row: &StringRecord, line: usize) -> Result<(Option<u64>, Fr), GroupError> {
        let cell = |column: usize| row.get(column).unwrap_or_default();
        let integer = |column: usize, what: &str| {
            let bad = |_| GroupError::List(format!("has no whole number as the {what} on line {line}"));
            cell(column).parse::<u64>().map_err(bad)
        };
        // An apostrophe keeps a spreadsheet from rounding a number.
        let value = field::parse(cell(self.value).trim_start_matches('\''));
        let value = value.map_err(|problem| GroupError::Line { line, problem })?;
        let leaf = match self.limit {
            Some(column) if value != Fr::default() => rate_commitment(value, integer(column, "limit")?),
            _ => value,
        };
        Ok((self.index.map(|column| integer(column, "index")).transpose()?, leaf))
    }
}

fn delimiter_of(line: &str) -> u8 {
    [b'\t', b';', b','].into_iter().find(|it| line.as_bytes().contains(it)).unwrap_or(b',')
}

fn reader_for(first_line: &str) -> ReaderBuilder {
    let mut reader = ReaderBuilder::new();
    reader.delimiter(delimiter_of(first_line)).has_headers(false).flexible(true).trim(Trim::All);
    reader
}

fn is_header(line: &str) -> bool {
    let row = reader_for(line).from_reader(line.as_bytes()).into_records().next();
    row.and_then(Result::ok).is_some_and(|row| columns_by_name(&row).is_some())
}

/// `None` if the text is no table, which its first lines show.
pub(super) fn read(text: &str) -> Option<Result<Vec<Fr>, GroupError>> {
    // Excel may name its delimiter on a line of its own.
    let is_row = |line: &&str| leaf_text(line).is_some_and(|it| !it.starts_with("sep="));
    let mut lines = text.lines().filter(is_row).map(|line| line.trim_start_matches('\u{feff}')).peekable();
    let first = *lines.peek()?;
    if field::parse(leaf_text(first)?).is_ok() {
        return None;
    }
    // A title may stand above the header. A line with a hash in it is none, since that may be a member.
    let has_no_hash =
        |line: &&str| line.split(|it: char| !it.is_ascii_hexdigit()).all(|it| it.len() < HASH_DIGITS);
    let first =
        lines.take(MOST_TITLE_LINES).take_while(has_no_hash).find(|line| is_header(line)).unwrap_or(first);
    let start = span(text, first).start;
    let reader = reader_for(first);
    let rows = reader.from_reader(text[start..].trim_end_matches(['\u{1a}', '\n']).as_bytes()).into_records();
    let mut rows = rows.map(|row| row.expect("text with rows of any length always reads")).peekable();

    let named = columns_by_name(rows.peek()?);
    rows.next_if(|_| named.is_some());
    let Some(columns) = named.or_else(|| columns_by_content(rows.peek()?)) else {
        let advice = "has several columns; give it a header that names `leaf`, or `commitment` and `limit`";
        return (rows.peek()?.len() > 1).then(|| Err(GroupError::List(advice.into())));
    };
    let lines_before = text[..start].matches('\n').count();
    let has_content = |row: &StringRecord| {
        leaf_text(row.as_slice()).is_some() || row.len() > 1 && !row.as_slice().is_empty()
    };
    let member = |(place, row): (u64, StringRecord)| {
        let line = lines_before + row.position().map_or(0, |position| position.line() as usize);
        let (index, leaf) = columns.read(&row, line)?;
        Ok((index.unwrap_or(place), leaf))
    };
    Some((0..).zip(rows.filter(has_content)).map(member).collect::<Result<_, _>>().and_then(placed))
}
