//! What NRRD and MetaImage share: a header of named fields, and samples after it or in files that it names.

use crate::base::{Error, Result, memory};
use crate::format::Reading;
use crate::format::bytes::input::Input;
use crate::format::bytes::stream::{Source, Stream, bytes_left, cut_short, decompressed_length, peek};
use crate::format::bytes::text;
use crate::format::images::entry::Detached;
use crate::format::images::shared::stored::{Block, Stored};
use crate::format::reading::check_axes;
use crate::image::{DType, Image, Quantity, Samples, write_samples};
use std::collections::HashMap;
use std::io::{BufRead, BufReader, Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;

const MAX_HEADER_BYTES: u64 = 16 << 20;

/// A file whose start is read as lines of text.
pub(in crate::format) struct Lines {
    source: BufReader<Box<dyn Source>>,
    budget: u64,
    /// The file was UTF-16, so no binary data can follow the header.
    recoded: bool,
}

impl Lines {
    pub fn new(mut file: Input) -> Result<Self> {
        let recoded = text::utf16_order(&peek(&mut file, 4)?).is_some();
        let source: Box<dyn Source> = if recoded {
            let bytes = peek(&mut file, 2 * MAX_HEADER_BYTES + 1)?;
            if bytes.len() as u64 > 2 * MAX_HEADER_BYTES {
                return Err(too_long());
            }
            Box::new(Cursor::new(text::decode(&bytes).into_owned()))
        } else {
            Box::new(file)
        };
        Ok(Self { source: BufReader::new(source), budget: MAX_HEADER_BYTES, recoded })
    }

    /// The next line, without the spaces round it.
    pub fn next(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        self.budget -= (&mut self.source).take(self.budget).read_until(b'\n', &mut line)? as u64;
        if self.budget == 0 {
            return Err(too_long());
        }
        Ok((!line.is_empty()).then(|| text::decode(&line).trim().trim_end_matches('\x1a').to_owned()))
    }

    /// The start of what comes next, as text.
    pub fn ahead(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(&peek(&mut self.source, 1 << 10)?).into_owned())
    }
}

fn too_long() -> Error {
    Error::too_large(format!("the header is too large: the limit is {} MiB", MAX_HEADER_BYTES >> 20))
}

/// A header's fields. Case and spaces in their names do not count.
#[derive(Default)]
pub(in crate::format) struct Fields(HashMap<String, String>);

pub(in crate::format) fn key(name: &str) -> String {
    name.split_whitespace().collect::<String>().to_lowercase()
}

impl Fields {
    pub fn insert(&mut self, name: &str, value: &str) -> Result<()> {
        match self.0.insert(key(name), value.trim().to_owned()) {
            Some(earlier) if earlier != value.trim() => Err(Error::format(format!(
                "the header gives {} twice, with different values",
                text::quote(name.trim())
            ))),
            _ => Ok(()),
        }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&key(name)).map(String::as_str)
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| missing(name))
    }

    /// The field's numbers, of which there must be `count`.
    pub fn numbers<T: FromStr>(&self, name: &str, count: usize) -> Result<Option<Vec<T>>> {
        self.get(name).map(|value| counted(name, text::numbers(name, value)?, count)).transpose()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.numbers(name, 1)?.and_then(|mut numbers| numbers.pop()))
    }

    /// The lengths of the axes, from the fields that give their number and their lengths.
    pub fn sizes(&self, rank: &str, sizes: &str) -> Result<Vec<usize>> {
        let count = self.number(rank)?.ok_or_else(|| missing(rank))?;
        self.numbers(sizes, count)?.ok_or_else(|| missing(sizes))
    }
}

pub(in crate::format) fn missing(name: &str) -> Error {
    Error::format(format!("the header is cut short or incomplete: it has no {name:?}"))
}

/// `items`, if the field `name` had `count` of them.
pub(in crate::format) fn counted<T>(name: &str, items: Vec<T>, count: usize) -> Result<Vec<T>> {
    match items.len() {
        found if found == count => Ok(items),
        found => Err(Error::format(format!("{name} should have {count} values, but has {found}"))),
    }
}

/// The files that a data field names: one file, a `LIST` in the header's remaining lines, or a numbered pattern.
pub(in crate::format) fn data_files(value: &str, lines: &mut Lines, header: &Path) -> Result<Vec<PathBuf>> {
    let words: Vec<&str> = value.split_whitespace().collect();
    let mut names = Vec::new();
    if words.len() <= 2 && words.first().is_some_and(|word| word.eq_ignore_ascii_case("list")) {
        while let Some(line) = lines.next()? {
            names.extend(Some(line).filter(|line| !line.is_empty() && !line.starts_with('#')));
            check_count(names.len() as i64)?;
        }
    } else {
        names = numbered(&words)?.unwrap_or_else(|| vec![value.to_owned()]);
    }
    if names.iter().all(String::is_empty) {
        return Err(Error::format("the header names no data file"));
    }
    let folder = header.parent().unwrap_or(Path::new(""));
    // Headers made on Windows have its separator.
    Ok(names.iter().map(|name| folder.join(name.trim_matches('"').replace('\\', "/"))).collect())
}

/// The data file that the start of a header names, as it is spelt there.
pub(in crate::format) fn data_file_named(start: &str) -> Option<&str> {
    let mut fields = start.lines().filter_map(|line| line.split_once([':', '=']));
    let found = fields.find(|(name, _)| matches!(&*key(name), "datafile" | "elementdatafile"));
    found.map(|(_, value)| value.trim().trim_start_matches("./"))
}

/// Spells out `slice%03d.raw FIRST LAST STEP`; `None` if the words are not of that form.
fn numbered(words: &[&str]) -> Result<Option<Vec<String>>> {
    let parse = || {
        let [pattern, first, last, step, ..] = *words else { return None };
        let (before, rest) = pattern.split_once('%').filter(|_| pattern.len() < 256)?;
        let (digits, after) = rest.split_once(['d', 'i'])?;
        let width = if digits.is_empty() { 0 } else { digits.parse::<u8>().ok()?.into() };
        let [first, last, step] = [first, last, step].map(|word| word.parse::<i32>().ok().map(i64::from));
        Some((before, width, after, first?, (last? - first?).checked_div(step?)? + 1, step?))
    };
    let Some((before, width, after, first, count, step)) = parse() else { return Ok(None) };
    check_count(count)?;
    Ok(Some((0..count).map(|index| format!("{before}{:0width$}{after}", first + index * step)).collect()))
}

fn check_count(files: i64) -> Result<()> {
    const MAX_FILES: i64 = 100_000;
    match files > MAX_FILES {
        true => Err(Error::too_large(format!("the header names too many data files: the limit is {MAX_FILES}"))),
        false => Ok(()),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::format) enum Encoding {
    Raw,
    /// Gzip or zlib.
    Compressed,
    Text,
}

/// Where a header says its samples are, and how they are stored.
pub(in crate::format) struct Data<'a> {
    pub block: Block<'a>,
    pub encoding: Encoding,
    /// Empty if the samples follow the header.
    pub files: Vec<PathBuf>,
    /// Lines and then bytes to pass over in each file, before any decompression.
    pub file_skip: (usize, u64),
    /// Bytes to pass over after any decompression; −1 if the samples are the last bytes.
    pub byte_skip: i64,
}

impl Data<'_> {
    pub fn read(&self, header: Lines, reading: &Reading) -> Result<Samples> {
        check_axes(self.block.shape)?;
        if header.recoded && self.files.is_empty() && self.encoding != Encoding::Text {
            return Err(Error::format("the file was saved as UTF-16 text, which has damaged its binary data"));
        }
        let open =
            |path: &PathBuf| reading.open_data(path).map(|file| BufReader::new(Box::new(file) as Box<dyn Source>));
        let first = self.files.first().map_or(Ok(header.source), open)?;
        let others = self.files.iter().skip(1).map(open);
        if self.encoding == Encoding::Text {
            return self.read_text(std::iter::once(Ok(first)).chain(others), reading);
        }
        if self.encoding == Encoding::Compressed && self.byte_skip < 0 {
            // Finding where such data starts takes as long as reading it.
            reading.admit(self.block.shape, self.block.stored.carrier().size())?;
        }
        self.block.read_parts(self.stream(first)?, others.map(|source| self.stream(source?)), reading)
    }

    fn pass_over(&self, source: &mut BufReader<Box<dyn Source>>) -> Result<()> {
        for _ in 0..self.file_skip.0 {
            if source.skip_until(b'\n')? == 0 {
                return Err(Error::format("the file is cut short: it ends within the lines to skip"));
            }
        }
        let bytes = self.file_skip.1.min(bytes_left(source)?);
        Ok(source.seek_relative(bytes as i64)?)
    }

    fn stream(&self, mut source: BufReader<Box<dyn Source>>) -> Result<Stream> {
        self.pass_over(&mut source)?;
        let skip = u64::try_from(self.byte_skip).or_else(|_| self.bytes_before_samples(&mut source))?;
        let mut stream =
            if self.encoding == Encoding::Raw { Stream::plain(source)? } else { Stream::compressed(source)? };
        stream.skip(skip)?;
        Ok(stream)
    }

    /// What to pass over where the samples are the last bytes.
    fn bytes_before_samples(&self, source: &mut impl Source) -> Result<u64> {
        let samples = (self.block.bytes() / self.files.len().max(1) as f64) as u64;
        if self.encoding == Encoding::Raw {
            return Ok(bytes_left(source)?.saturating_sub(samples));
        }
        let before = decompressed_length(source, samples.saturating_add(MAX_HEADER_BYTES + 1))?.saturating_sub(samples);
        if before > MAX_HEADER_BYTES { Err(too_long()) } else { Ok(before) }
    }

    fn read_text(
        &self,
        sources: impl Iterator<Item = Result<BufReader<Box<dyn Source>>>>,
        reading: &Reading,
    ) -> Result<Samples> {
        let dtype = match self.block.stored {
            Stored::Plain(dtype) => dtype,
            _ => DType::F64,
        };
        // Each value takes at least one character, and none needs as many as 64.
        let least = self.block.bytes() / dtype.size() as f64;
        let (mut bytes, most) = (Vec::new(), (64.0 * least + 4096.0).min(1e18) as u64);
        for source in sources {
            let mut source = source?;
            self.pass_over(&mut source)?;
            source.seek_relative(self.byte_skip.max(0))?;
            let left = bytes_left(&mut source)?;
            if left + bytes.len() as u64 > most {
                return Err(Error::format(format!("it has far more text than the header's {least} values need")));
            }
            // A list may name one file many times, so the text itself has to be within the limits.
            reading.admit_bytes(left as f64 + bytes.len() as f64)?;
            memory::checked_len(&[left as usize + bytes.len()], 4)?;
            source.read_to_end(&mut bytes)?;
            bytes.extend(text::utf16_order(&bytes).is_none().then_some(b'\n'));
        }
        if (bytes.len() as f64) < least {
            return Err(cut_short(least, &format!("only {} are there", bytes.len() - 1)));
        }
        let len = reading.admit(self.block.shape, dtype.size())?;
        let text = text::decode(&bytes);
        let mut words =
            text.split(|letter: char| letter.is_whitespace() || letter == ',').filter(|word| !word.is_empty());
        let (low, high) = dtype.range();
        let fits = |value: &f64| dtype.is_float() || value.fract() == 0.0 && (low..=high).contains(value);
        let samples = Samples::build(dtype, &[len], |bytes| {
            for (index, sample) in bytes.chunks_mut(dtype.size()).enumerate() {
                let short = || Error::format(format!("the file is cut short: it has {index} of {len} values"));
                let word = words.next().ok_or_else(short)?;
                let wrong = || Error::format(format!("the value {} is not of type {dtype}", text::quote(word)));
                write_samples(dtype, &[word.parse().ok().filter(fits).ok_or_else(wrong)?], sample);
            }
            Ok(())
        })?;
        match words.next() {
            Some(_) => {
                Err(Error::format(format!("it has more than the header's {len} values; are its decimals commas?")))
            }
            None => Ok(samples),
        }
    }
}

/// The name by which a header refers to its data file, which lies beside it.
fn data_name(path: &Path) -> Result<String> {
    let name = path.file_name().and_then(|name| name.to_str());
    let name = name.filter(|name| !name.contains(|letter: char| letter.is_control() || "%\\\"".contains(letter)));
    let name = name.ok_or_else(|| {
        Error::usage("output", "a header cannot name a data file with %, \\, \" or a control character in its name")
    })?;
    // Readers trim spaces, and take a name that starts with these words for the keyword.
    let plain =
        !name.starts_with(char::is_whitespace) && !["list", "local"].iter().any(|word| key(name).starts_with(word));
    Ok(if plain { name.to_owned() } else { format!("./{name}") })
}

/// Values as a header lists them.
pub(in crate::format) fn join<T: ToString>(values: impl IntoIterator<Item = T>, between: &str) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(between)
}

/// Makes a header for raw samples, which follow it or are in the file that is named.
type MakeHeader = fn(&Image, Option<&str>) -> String;

/// Writes one file. Both formats' space is LPS, so vectors are turned into that.
pub(in crate::format) fn write_attached(image: &Image, header: MakeHeader, out: &mut dyn Write) -> Result<()> {
    let image = image.with_lps_vectors()?;
    out.write_all(header(&image, None).as_bytes())?;
    Ok(out.write_all(image.samples().as_bytes())?)
}

/// As [`write_attached`], for a header whose samples go to the file `data`.
pub(in crate::format) fn write_detached(image: &Image, header: MakeHeader, data: &Path) -> Result<Detached> {
    let image = image.with_lps_vectors()?;
    Ok((header(&image, Some(&data_name(data)?)).into(), image.into_samples()))
}

/// The paths of a detached header and its data.
pub(in crate::format) fn with_raw(header: &Path) -> [PathBuf; 2] {
    [header.to_owned(), header.with_extension("raw")]
}

/// Text that cannot end its line and start another field.
pub(in crate::format) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Neither format has a field for what the values are, but both allow keys of one's own.
pub(in crate::format) const QUANTITY_KEY: &str = "Quantity";

const KEYED_QUANTITIES: [Quantity; 3] = [Quantity::Labels, Quantity::Statistic, Quantity::Dose];

pub(in crate::format) fn quantity_word(quantity: Quantity) -> Option<&'static str> {
    quantity.word().filter(|_| KEYED_QUANTITIES.contains(&quantity))
}

pub(in crate::format) fn quantity_named(word: &str) -> Option<Quantity> {
    KEYED_QUANTITIES.into_iter().find(|quantity| quantity.word() == Some(&word.to_lowercase()))
}
