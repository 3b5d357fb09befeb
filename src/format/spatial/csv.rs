//! Tables of numbers as people and spreadsheets save them.

use crate::base::{Error, Result};
use crate::format::bytes::text::{lines, quote};

/// What stands between the fields of a row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Mark(char),
    Spaces,
}

impl Separator {
    /// Commas come last, because beside any other separator they are decimal commas.
    fn of(line: &str) -> Self {
        // Quoted fields may hold anything, so only what lies between them counts.
        let bare = line.split('"').step_by(2).collect::<Vec<_>>().join("0");
        let spaced = |field: &str| field.trim().contains(char::is_whitespace);
        let numeric = |field: &str| field.split_whitespace().all(|word| number(word).is_some());
        match [';', '\t', '|'].into_iter().find(|&mark| bare.trim().contains(mark)) {
            Some('\t') if bare.contains(",\t") => Self::Mark(','),
            Some('\t') if bare.contains("\t\t") || bare.split('\t').any(|field| spaced(field) && numeric(field)) => {
                Self::Spaces
            }
            Some(mark) => Self::Mark(mark),
            None if bare.contains(',') && !bare.split(',').any(|field| spaced(field) && numeric(field)) => {
                Self::Mark(',')
            }
            None => Self::Spaces,
        }
    }

    /// Replaces `fields` with those of `line`, without quotes and spaces, and without empty ones at the end.
    pub fn split<'a>(self, line: &'a str, fields: &mut Vec<&'a str>) {
        let mut quoted = false;
        let parts = line.split(|letter: char| {
            quoted ^= letter == '"';
            !quoted && if let Self::Mark(mark) = self { letter == mark } else { letter.is_whitespace() }
        });
        fields.clear();
        fields.extend(parts.filter(|part| self != Self::Spaces || !part.is_empty()));
        fields.iter_mut().for_each(|field| *field = field.trim().trim_matches('"').trim());
        while fields.pop_if(|field| field.is_empty()).is_some() {}
    }
}

/// A number with a decimal point or comma, and perhaps a typographic minus.
pub(super) fn number(field: &str) -> Option<f64> {
    field.parse().ok().or_else(|| field.replace(',', ".").replace('−', "-").parse().ok())
}

/// A row that begins with a spreadsheet's error, such as `#N/A` or `#REF!`, is not a comment: it must not go missing.
fn is_comment(line: &str) -> bool {
    let Some(rest) = line.trim_start().strip_prefix('#') else { return false };
    let word = rest.split([',', ';', '\t', '|', ' ']).next().unwrap_or(rest);
    let marked = word.ends_with(['!', '?']) || word.starts_with("N/") || ["NV", "NB", "Н/Д"].contains(&word);
    !(marked && word.chars().any(char::is_uppercase) && !word.chars().any(char::is_lowercase))
}

/// Whether a line at the top is a row of numbers, perhaps a faulty one, and not a title or a header.
fn is_data(fields: &[&str], separator: Separator) -> bool {
    let numbers = fields.iter().filter(|field| number(field).is_some()).count();
    let has_digit = |field: &&str| field.contains(|letter: char| letter.is_ascii_digit());
    // The words of a title such as "Scan 2" are not columns.
    let enough = if separator == Separator::Spaces { fields.len() / 2 + 1 } else { fields.len().div_ceil(2).min(2) };
    numbers >= enough.max(1) || numbers > 0 && fields.iter().all(has_digit)
}

/// The most lines that may stand above a table.
const MAX_HEADINGS: usize = 10_000;

/// A line above the numbers: a title, a comment, a header or a row of units.
pub(super) struct Heading<'a> {
    pub line: &'a str,
    pub is_comment: bool,
    pub fields: Vec<String>,
}

impl<'a> Heading<'a> {
    /// The table's rows have this `separator` and `width`.
    fn new(line: &'a str, separator: Separator, width: usize) -> Self {
        let is_comment = is_comment(line);
        let line = line.trim_start_matches(' ').strip_prefix('#').unwrap_or(line);
        let mut cells = Vec::new();
        separator.split(line, &mut cells);
        let separator = if cells.len() < width { Separator::of(line) } else { separator };
        separator.split(line, &mut cells);
        let mut fields = Vec::<String>::new();
        let is_bracketed = |cell: &str| cell.starts_with(['(', '[']);
        for cell in cells {
            match fields.last_mut() {
                // Between spaces, the unit in "x (mm)" would pass for a column.
                Some(name) if separator == Separator::Spaces && is_bracketed(cell) && !is_bracketed(name) => {
                    *name += cell
                }
                _ => fields.push(cell.into()),
            }
        }
        Self { line, is_comment, fields }
    }
}

/// Which fields of a row to read.
pub(super) struct Selection {
    pub columns: Vec<usize>,
    /// The most fields that a row may have.
    pub width: usize,
    /// Columns that say what the others mean, and so must be the same in every row.
    pub constant: Vec<usize>,
}

impl Selection {
    pub fn all(width: usize) -> Self {
        Self { columns: (0..width).collect(), width, constant: Vec::new() }
    }
}

/// Reads the rows that follow any headings, and gives the numbers in a row and then all numbers.
///
/// `choose` gets the headings, and the fields of the first row.
pub(super) fn read(
    text: &str,
    choose: impl FnOnce(&[Heading], &[&str]) -> Result<Selection>,
) -> Result<(usize, Vec<f64>)> {
    let is_blank = |line: &str| line.chars().all(|letter| letter.is_whitespace() || ",;\"".contains(letter));
    let mut rows = lines(text).filter(|(_, line)| !is_blank(line)).peekable();
    let mut fields = Vec::new();
    let mut above = Vec::new();
    let separator = loop {
        let &(_, line) = rows.peek().ok_or_else(|| Error::format("it has no rows of numbers"))?;
        let separator = Separator::of(line);
        separator.split(line, &mut fields);
        if !is_comment(line) && is_data(&fields, separator) {
            break separator;
        }
        if above.len() == MAX_HEADINGS {
            return Err(Error::format(format!("it has no rows of numbers in its first {MAX_HEADINGS} lines")));
        }
        above.push(line);
        rows.next();
    };
    let headings = Vec::from_iter(above.into_iter().map(|line| Heading::new(line, separator, fields.len())));
    let Selection { columns, width, constant } = choose(&headings, &fields)?;
    let first_row = fields.clone();

    let (mut values, mut point, mut comma) = (Vec::new(), None, None);
    for (index, line) in rows.filter(|(_, line)| !is_comment(line)) {
        let fault = |what: String| Error::format(format!("line {index}, {}, {what}", quote(line.trim())));
        separator.split(line, &mut fields);
        // Labels and notes at a row's end may be empty, but between spaces there is no telling which field is.
        let short = fields.len() < width && separator == Separator::Spaces;
        if short || fields.len() > width || columns.iter().any(|&column| column >= fields.len()) {
            return Err(fault(format!("has {} columns, not {width}", fields.len())));
        }
        if constant.iter().any(|&column| fields.get(column) != first_row.get(column)) {
            return Err(fault("has another unit or frame than the first row".into()));
        }
        for field in columns.iter().map(|&column| fields[column]) {
            let value = number(field).filter(|value| value.is_finite());
            values.push(value.ok_or_else(|| fault(format!("has {}, which is not a finite number", quote(field))))?);
            point = point.or(field.contains('.').then_some(field));
            comma = comma.or(field.contains(',').then_some(field));
            if let Some((point, comma)) = point.zip(comma) {
                let advice = "use one decimal mark, and none between thousands";
                return Err(fault(format!("is ambiguous: the file has both {point} and {comma}; {advice}")));
            }
        }
    }
    Ok((columns.len(), values))
}
