//! Parses a DICOM file (PS3.10, PS3.5 section 7) as a stream, up to its pixel data.
//!
//! No length in the file is trusted: memory grows only with bytes that arrive, and attributes that we do not know
//! are skipped unread.

use super::dataset::{Dataset, Value};
use super::tags::{self, Tag, Vr};
use crate::base::{Error, Result, memory};
use flate2::read::{DeflateDecoder, MultiGzDecoder};
use std::collections::VecDeque;
use std::io::{self, BufReader, Chain, Read};

/// The bytes that tell whether a file is DICOM.
const PREAMBLE: usize = 132;
const UNDEFINED: u32 = u32::MAX;
const MAX_DEPTH: usize = 32;
/// Bytes before the pixel data.
const MAX_HEADER: u64 = 256 << 20;
/// Memory for the attributes that are kept, each of which costs `OVERHEAD` beyond its bytes.
const MAX_KEPT: u64 = 128 << 20;
const OVERHEAD: u64 = 128;
/// Deflate cannot shrink data by more than this factor.
const MAX_INFLATION: u64 = 1032;
const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];

/// Whether a file that starts with `head` is DICOM, with or without the preamble.
pub(crate) fn is_dicom(head: &[u8]) -> bool {
    has_preamble(head)
        || match *head {
            [2 | 8, 0, element, 0, a, b, c, d, ..] => {
                element <= 0x60 && (is_vr([a, b]) || (a <= 128 && [b, c, d] == [0; 3]))
            }
            [0, 8, 0, element, a, b, ..] => element <= 0x60 && is_vr([a, b]),
            _ => false,
        }
}

fn has_preamble(head: &[u8]) -> bool {
    head.get(128..PREAMBLE) == Some(b"DICM")
}

fn is_vr(vr: Vr) -> bool {
    vr.iter().all(u8::is_ascii_uppercase)
}

/// What comes before a value.
#[derive(Clone, Copy)]
pub(crate) struct Head {
    pub tag: Tag,
    pub vr: Option<Vr>,
    /// `None` where a delimiter ends the value.
    pub length: Option<u64>,
}

#[derive(Clone, Copy)]
struct Syntax {
    explicit: bool,
    big_endian: bool,
}

const IMPLICIT: Syntax = Syntax { explicit: false, big_endian: false };

/// Bytes that were looked at ahead of their turn, and then the rest.
type Input<'a> = Chain<VecDeque<u8>, Box<dyn Read + 'a>>;

/// A file that is being read from front to back.
pub(crate) struct Parser<'a> {
    reader: Input<'a>,
    position: u64,
    /// The file's length, or for a compressed file a bound on it.
    end: u64,
    kept: u64,
    syntax: Syntax,
    gzipped: bool,
    /// Whether the file says that it is DICOM, rather than just looking like it.
    pub certain: bool,
}

impl<'a> Parser<'a> {
    /// Starts on a file of `length` bytes, which may be gzipped, unless it is not DICOM.
    pub fn new(reader: &'a mut dyn Read, length: u64) -> Result<Option<Self>> {
        let reader = buffered(reader);
        let syntax = Syntax { explicit: true, big_endian: false };
        let mut parser = Self { reader, position: 0, end: length, kept: 0, syntax, gzipped: false, certain: false };
        let mut head = parser.peek(PREAMBLE)?;
        if head.starts_with(&GZIP_MAGIC) && !has_preamble(&head) {
            parser.gzipped = true;
            parser.inflate(MultiGzDecoder::new);
            // What cannot even start to unpack is any stray file.
            head = parser.peek(PREAMBLE).unwrap_or_default();
        }
        parser.certain = has_preamble(&head);
        if parser.certain {
            parser.skip(PREAMBLE as u64)?;
        }
        Ok(is_dicom(&head).then_some(parser))
    }

    /// Passes the rest of the file through a decompressor.
    fn inflate<D: Read + 'a>(&mut self, decompressor: fn(Input<'a>) -> D) {
        let rest = std::mem::replace(&mut self.reader, buffered(io::empty()));
        self.reader = buffered(decompressor(rest));
        self.end = self.remaining().saturating_mul(MAX_INFLATION).saturating_add(self.position);
    }

    /// Reads a gzipped file to its end, so that its checksum is checked. `unread` bounds the pixel data that is left.
    pub fn finish(mut self, unread: u64) -> Result<()> {
        if self.gzipped {
            io::copy(&mut (&mut self.reader).take(unread + MAX_HEADER), &mut io::sink()).map_err(read_error)?;
        }
        Ok(())
    }

    pub fn big_endian(&self) -> bool {
        self.syntax.big_endian
    }

    /// The most bytes that can still come.
    pub fn remaining(&self) -> u64 {
        self.end.saturating_sub(self.position)
    }

    /// Reads attributes into `dataset` and stops at the pixel data, if there is any. After an error, `dataset` has
    /// those that came before it.
    pub fn header(&mut self, dataset: &mut Dataset) -> Result<Option<Head>> {
        self.meta_group(dataset)?;
        self.attributes(dataset)
    }

    /// The part of [`header`](Self::header) that follows the meta group.
    pub fn attributes(&mut self, dataset: &mut Dataset) -> Result<Option<Head>> {
        while let Some(head) = self.head(self.syntax)? {
            if matches!(head.tag, tags::PIXELS | tags::FLOAT_PIXELS | tags::DOUBLE_PIXELS) {
                return Ok(Some(head));
            }
            // Some writers fill the end of a file with zeros.
            if head.tag == 0 {
                break;
            }
            self.value(head, self.syntax, Some(dataset), 0)?;
        }
        Ok(None)
    }

    /// Reads group 2, which is always explicit little endian, and switches to the encoding of the rest.
    pub fn meta_group(&mut self, dataset: &mut Dataset) -> Result<()> {
        let mut group_end = u64::MAX;
        let deflated = |dataset: &Dataset| dataset.text(tags::TRANSFER_SYNTAX) == "1.2.840.10008.1.2.1.99";
        // Deflated bytes can look like group 2.
        while !(self.position >= group_end && deflated(dataset)) && self.peek(2)? == [2, 0] {
            let head = self.head(self.syntax)?.ok_or_else(truncated)?;
            self.value(head, self.syntax, Some(dataset), 0)?;
            if head.tag == tags::META_LENGTH {
                group_end = self.position + dataset.number(head.tag).unwrap_or(0.0) as u64;
            }
        }
        if deflated(dataset) {
            self.inflate(DeflateDecoder::new);
        }
        // The first attribute is a better witness than the transfer syntax, which may be absent or wrong.
        if let [low, high, _, _, a, b] = self.peek(6)?[..] {
            self.syntax = Syntax { explicit: is_vr([a, b]), big_endian: is_vr([a, b]) && high > low };
        }
        Ok(())
    }

    /// The next head, or `None` at the end of the file.
    fn head(&mut self, syntax: Syntax) -> Result<Option<Head>> {
        let mut bytes = [0; 8];
        let count = self.reader.read(&mut bytes).map_err(read_error)?;
        if count == 0 {
            return Ok(None);
        }
        self.position += count as u64;
        self.fill(&mut bytes[count..])?;
        let number = |bytes: &[u8]| {
            let push = |number: u32, &byte: &u8| number << 8 | u32::from(byte);
            if syntax.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
        };
        let tag = number(&bytes[..2]) << 16 | number(&bytes[2..4]);
        let vr = Some([bytes[4], bytes[5]]).filter(|&vr| syntax.explicit && tag >> 16 != 0xFFFE && is_vr(vr));
        let length = match vr {
            Some(vr) if tags::has_long_length(vr) => {
                self.fill(&mut bytes[4..])?;
                number(&bytes[4..])
            }
            Some(_) => number(&bytes[6..]),
            None => number(&bytes[4..]),
        };
        Ok(Some(Head { tag, vr, length: (length != UNDEFINED).then_some(length.into()) }))
    }

    /// Reads the value that follows `head`, and keeps it if there is a `dataset` and we know the attribute.
    fn value(&mut self, head: Head, syntax: Syntax, dataset: Option<&mut Dataset>, depth: usize) -> Result<()> {
        self.check_length(head)?;
        let tag = dataset.as_deref().and_then(|dataset| known_tag(head.tag, dataset));
        let known = tag.and_then(tags::vr);
        // PS3.5 6.2.2: what a gateway did not understand stays implicit little endian inside.
        let syntax = if head.vr == Some(*b"UN") { IMPLICIT } else { syntax };
        let value = match (known, head.length) {
            (None, Some(length)) => return self.skip(length),
            (Some([b'S', b'Q']), _) => Value::Items(self.items(head, syntax, true, depth)?),
            (_, None) => return self.items(head, syntax, false, depth).map(drop),
            (Some(vr), Some(length)) => {
                self.charge(length)?;
                let mut bytes = self.take(length)?;
                match &vr {
                    b"US" | b"OW" if syntax.big_endian => bytes.chunks_exact_mut(2).for_each(<[u8]>::reverse),
                    b"UL" | b"SL" | b"FL" if syntax.big_endian => bytes.chunks_exact_mut(4).for_each(<[u8]>::reverse),
                    b"FD" if syntax.big_endian => bytes.chunks_exact_mut(8).for_each(<[u8]>::reverse),
                    _ => {}
                }
                Value::Bytes(bytes)
            }
        };
        if let (Some(dataset), Some(tag)) = (dataset, tag) {
            dataset.set(tag, value);
        }
        Ok(())
    }

    fn items(&mut self, sequence: Head, syntax: Syntax, keep: bool, depth: usize) -> Result<Vec<Dataset>> {
        if depth == MAX_DEPTH {
            return Err(Error::format(format!("the header nests sequences more than {MAX_DEPTH} deep")));
        }
        let mut items = Vec::new();
        let end = sequence.length.map(|length| self.position + length);
        while let Some(item) = self.head_before(end, tags::SEQUENCE_END, syntax)? {
            if item.tag != tags::ITEM {
                return Err(Error::format("the header is damaged: a sequence holds something other than items"));
            }
            self.check_length(item)?;
            if let (false, Some(length)) = (keep, item.length) {
                self.skip(length)?;
                continue;
            }
            let mut dataset = keep.then(Dataset::default);
            let end = item.length.map(|length| self.position + length);
            while let Some(head) = self.head_before(end, tags::ITEM_END, syntax)? {
                self.value(head, syntax, dataset.as_mut(), depth + 1)?;
            }
            if let Some(dataset) = dataset {
                self.charge(0)?;
                items.push(dataset);
            }
        }
        Ok(items)
    }

    /// The next head inside a value that stops at the position `end`, or else at `delimiter`.
    fn head_before(&mut self, end: Option<u64>, delimiter: Tag, syntax: Syntax) -> Result<Option<Head>> {
        if end.is_some_and(|end| self.position >= end) {
            return Ok(None);
        }
        match self.head(syntax)?.ok_or_else(truncated)? {
            Head { tag: 0, .. } => Err(Error::format("the header is damaged: a sequence is filled with zeros")),
            head => Ok((head.tag != delimiter).then_some(head)),
        }
    }

    fn check_length(&self, head: Head) -> Result<()> {
        let length = head.length.unwrap_or(0);
        if length > self.remaining() {
            let (group, element) = (head.tag >> 16, head.tag & 0xFFFF);
            return Err(Error::format(format!(
                "the file is truncated or damaged: attribute ({group:04X},{element:04X}) claims {length} bytes, more than are left"
            )));
        }
        if self.position + length > MAX_HEADER {
            return Err(Error::too_large(format!(
                "the header is past the limit of {}",
                memory::describe(MAX_HEADER as f64)
            )));
        }
        Ok(())
    }

    fn charge(&mut self, length: u64) -> Result<()> {
        self.kept += length + OVERHEAD;
        if self.kept > MAX_KEPT {
            let limit = memory::describe(MAX_KEPT as f64);
            return Err(Error::too_large(format!("the header's attributes need more than the limit of {limit}")));
        }
        Ok(())
    }

    /// The items of compressed pixel data, which may take up `limit` bytes. The first is the offset table.
    pub fn fragments(&mut self, limit: u64) -> Result<Vec<Vec<u8>>> {
        let mut fragments = Vec::new();
        let mut total = 0;
        loop {
            match self.head(IMPLICIT)? {
                // A file that lacks only the delimiter has lost nothing, and the decoder notices any other loss.
                None | Some(Head { tag: tags::SEQUENCE_END, .. }) => return Ok(fragments),
                Some(Head { tag: tags::ITEM, length: Some(length), .. }) => {
                    total += length + 32;
                    if length > self.remaining() {
                        return Err(truncated());
                    } else if total > limit {
                        return Err(Error::format(
                            "the compressed pixel data is far larger than the image it should hold",
                        ));
                    }
                    fragments.push(self.take(length)?);
                }
                Some(_) => {
                    return Err(Error::format("the compressed pixel data is damaged: it is not a list of fragments"));
                }
            }
        }
    }

    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.position += bytes.len() as u64;
        self.reader.read_exact(bytes).map_err(read_error)
    }

    pub fn take(&mut self, length: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length.min(1 << 20) as usize);
        self.position += (&mut self.reader).take(length).read_to_end(&mut bytes).map_err(read_error)? as u64;
        if bytes.len() as u64 == length { Ok(bytes) } else { Err(truncated()) }
    }

    pub fn skip(&mut self, length: u64) -> Result<()> {
        if length <= 256 {
            return self.fill(&mut [0; 256][..length as usize]);
        }
        self.position += length;
        let skipped = io::copy(&mut (&mut self.reader).take(length), &mut io::sink()).map_err(read_error)?;
        if skipped == length { Ok(()) } else { Err(truncated()) }
    }

    /// Up to `count` of the next bytes, which stay to be read.
    fn peek(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(count);
        (&mut self.reader).take(count as u64).read_to_end(&mut bytes).map_err(read_error)?;
        let (mut ahead, rest) = std::mem::replace(&mut self.reader, buffered(io::empty())).into_inner();
        bytes.iter().rev().for_each(|&byte| ahead.push_front(byte));
        self.reader = ahead.chain(rest);
        Ok(bytes)
    }
}

/// The dictionary's tag for an attribute of `dataset`, if we know it. A private one is known by its block's owner.
fn known_tag(tag: Tag, dataset: &Dataset) -> Option<Tag> {
    let Some(creator) = tags::creator(tag).filter(|_| tag & 0xFFFF >= 0x1000) else {
        return tags::vr(tag).map(|_| tag);
    };
    let known = tags::in_first_block(tag);
    tags::vr(known)?;
    let owner = dataset.text(tags::creator_tag(tag));
    // Anonymisers drop the owners' names, and United Imaging leaves them out inside sequences.
    (owner.eq_ignore_ascii_case(creator) || (owner.is_empty() && tag == known)).then_some(known)
}

fn buffered<'a>(reader: impl Read + 'a) -> Input<'a> {
    VecDeque::new().chain(Box::new(BufReader::new(reader)) as Box<dyn Read>)
}

fn truncated() -> Error {
    Error::format("the file is truncated: it ends in the middle of its data")
}

fn read_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => truncated(),
        io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
            Error::format(format!("the file is damaged: {error}"))
        }
        _ => error.into(),
    }
}
