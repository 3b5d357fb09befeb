//! A set of attributes: looking values up, setting them, and encoding them.

use super::charset;
use super::tags::{self, Tag};
use crate::base::{Error, Result};

/// An attribute's value. Binary numbers are little-endian, whatever the file had.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Value {
    Bytes(Vec<u8>),
    /// As `Bytes`, for an attribute that is signed only when the pixels are.
    Signed(i16),
    Items(Vec<Dataset>),
}

/// Attributes in the order of their tags, all of them from [`tags`].
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Dataset(Vec<(Tag, Value)>);

impl Dataset {
    pub fn get(&self, tag: Tag) -> Option<&Value> {
        self.0.binary_search_by_key(&tag, |entry| entry.0).ok().map(|index| &self.0[index].1)
    }

    /// Empty where the attribute is absent.
    pub fn bytes(&self, tag: Tag) -> &[u8] {
        match self.get(tag) {
            Some(Value::Bytes(bytes)) => bytes,
            _ => &[],
        }
    }

    pub fn items(&self, tag: Tag) -> &[Dataset] {
        match self.get(tag) {
            Some(Value::Items(items)) => items,
            _ => &[],
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, tag: Tag) -> bool {
        self.get(tag).is_some()
    }

    /// A short code or UID, safe to print: without padding or control characters.
    pub fn text(&self, tag: Tag) -> String {
        self.text_in(tag, "")
    }

    /// As [`text`](Self::text), for words that people wrote. `character_set` is the file's SpecificCharacterSet.
    pub fn text_in(&self, tag: Tag, character_set: &str) -> String {
        const LONGEST: usize = 256;
        let bytes = self.bytes(tag);
        let text = charset::decode(&bytes[..bytes.len().min(LONGEST)], character_set);
        text.replace(char::is_control, " ").trim().to_owned()
    }

    /// Binary 16-bit values.
    pub fn words(&self, tag: Tag) -> Vec<u16> {
        self.bytes(tag).as_chunks().0.iter().map(|&word| u16::from_le_bytes(word)).collect()
    }

    /// The values of a numeric attribute: none where it is absent or empty, and an error where it is not numbers.
    pub fn numbers(&self, tag: Tag) -> Result<Vec<f64>> {
        let bytes = self.bytes(tag);
        match tags::vr(tag).as_ref() {
            Some(b"US") => Ok(self.words(tag).into_iter().map(f64::from).collect()),
            Some(b"UL") => Ok(bytes.as_chunks().0.iter().map(|&long| u32::from_le_bytes(long).into()).collect()),
            Some(b"SL") => Ok(bytes.as_chunks().0.iter().map(|&long| i32::from_le_bytes(long).into()).collect()),
            Some(b"FD") => {
                let numbers: Vec<_> = bytes.as_chunks().0.iter().map(|&double| f64::from_le_bytes(double)).collect();
                if numbers.iter().all(|number| number.is_finite()) { Ok(numbers) } else { Err(self.not_numbers(tag)) }
            }
            _ => {
                let text = String::from_utf8_lossy(bytes);
                let text = text.trim_matches([' ', '\0', '\\']);
                // Values are parted by backslashes, so a comma can only be a decimal comma.
                let parse = |part: &str| part.trim().replace(',', ".").parse().ok().filter(|n: &f64| n.is_finite());
                text.split_terminator('\\').map(parse).collect::<Option<_>>().ok_or_else(|| self.not_numbers(tag))
            }
        }
    }

    fn not_numbers(&self, tag: Tag) -> Error {
        let name = format!("({:04X},{:04X})", tag >> 16, tag & 0xFFFF);
        Error::format(format!("attribute {name} should hold numbers, not {:?}", self.text(tag)))
    }

    /// The first value of an attribute that the image can do without, so that nonsense counts as absence.
    pub fn number(&self, tag: Tag) -> Option<f64> {
        self.numbers(tag).ok()?.first().copied()
    }

    pub fn set(&mut self, tag: Tag, value: Value) {
        match self.0.binary_search_by_key(&tag, |entry| entry.0) {
            Ok(index) => self.0[index].1 = value,
            Err(index) => self.0.insert(index, (tag, value)),
        }
    }

    pub fn set_text(&mut self, tag: Tag, text: &str) {
        self.set(tag, Value::Bytes(text.into()));
    }

    pub fn set_numbers(&mut self, tag: Tag, numbers: &[f64]) {
        let bytes = match tags::vr(tag).as_ref() {
            Some(b"US") => numbers.iter().flat_map(|&number| (number as u16).to_le_bytes()).collect(),
            Some(b"UL" | b"AT") => numbers.iter().flat_map(|&number| (number as u32).to_le_bytes()).collect(),
            _ => numbers.iter().map(|&number| decimal(number)).collect::<Vec<_>>().join("\\").into(),
        };
        self.set(tag, Value::Bytes(bytes));
    }

    pub fn set_number(&mut self, tag: Tag, number: f64) {
        self.set_numbers(tag, &[number]);
    }

    /// Sets an attribute that must be present to no value.
    pub fn set_empty(&mut self, tag: Tag) {
        self.set(tag, if tags::vr(tag) == Some(*b"SQ") { Value::Items(Vec::new()) } else { Value::Bytes(Vec::new()) });
    }

    pub fn remove(&mut self, tag: Tag) -> Option<Value> {
        self.0.binary_search_by_key(&tag, |entry| entry.0).ok().map(|index| self.0.remove(index).1)
    }

    /// Takes over those of `tags` that `source` has, and names the owners of the private ones.
    pub fn copy(&mut self, source: &Dataset, tags: &[Tag]) {
        for &tag in tags {
            if let Some(value) = source.get(tag) {
                self.set(tag, value.clone());
                if let Some(creator) = tags::creator(tag) {
                    self.set_text(tags::creator_tag(tag), creator);
                }
            }
        }
    }

    /// Appends the attributes in explicit VR little endian.
    pub fn encode(&self, out: &mut Vec<u8>) {
        const UNDEFINED: u32 = u32::MAX;
        for &(tag, ref value) in &self.0 {
            let vr = tags::vr(tag).unwrap_or(*b"UN");
            match value {
                Value::Bytes(bytes) => {
                    let length = bytes.len().next_multiple_of(2);
                    // PS3.5 6.2.2: a value too long for its type's 16-bit length goes as UN.
                    let vr = if length > 0xFFFE { *b"UN" } else { vr };
                    encode_head(tag, Some(vr), length as u32, out);
                    out.extend(bytes);
                    out.extend((length > bytes.len()).then_some(if matches!(&vr, b"UI" | b"OB") { 0 } else { b' ' }));
                }
                Value::Signed(number) => {
                    encode_head(tag, Some(*b"SS"), 2, out);
                    out.extend(number.to_le_bytes());
                }
                Value::Items(items) => {
                    encode_head(tag, Some(vr), UNDEFINED, out);
                    for item in items {
                        encode_head(tags::ITEM, None, UNDEFINED, out);
                        item.encode(out);
                        encode_head(tags::ITEM_END, None, 0, out);
                    }
                    encode_head(tags::SEQUENCE_END, None, 0, out);
                }
            }
        }
    }
}

/// Appends what comes before a value. Items and delimiters have no type.
pub(crate) fn encode_head(tag: Tag, vr: Option<tags::Vr>, length: u32, out: &mut Vec<u8>) {
    out.extend(tag.rotate_left(16).to_le_bytes());
    out.extend(vr.iter().flatten());
    match vr {
        Some(vr) if !tags::has_long_length(vr) => out.extend((length as u16).to_le_bytes()),
        Some(_) => out.extend([0, 0].into_iter().chain(length.to_le_bytes())),
        None => out.extend(length.to_le_bytes()),
    }
}

/// A number as exactly as the 16 characters of a decimal string allow.
pub(crate) fn decimal(number: f64) -> String {
    let number = number + 0.0; // no negative zero
    let fixed = (1e-3..1e12).contains(&number.abs());
    let shorter =
        (0..15).rev().map(|digits| if fixed { format!("{number:.digits$}") } else { format!("{number:.digits$e}") });
    std::iter::once(number.to_string()).chain(shorter).find(|text| text.len() <= 16).unwrap_or_default()
}
