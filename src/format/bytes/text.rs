//! Text as people save it.

use crate::base::{Error, Result};
use std::borrow::Cow;
use std::str::FromStr;

/// Whether UTF-16 text is big endian; `None` for other text. With no byte-order mark, ASCII gives it away by its zeros.
pub(in crate::format) fn utf16_order(bytes: &[u8]) -> Option<bool> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(false),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(true),
        _ => None,
    }
}

/// Decodes UTF-16, UTF-8 or, failing those, Latin-1, and drops a byte-order mark.
pub(in crate::format) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Some(big_endian) = utf16_order(bytes) {
        let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        return String::from_utf16_lossy(units.strip_prefix(&[0xfeff]).unwrap_or(&units)).into();
    }
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Cow::from)
}

/// The lines, numbered from 1, whether they end in LF, CRLF or CR. DOS's end-of-file mark is dropped.
pub(in crate::format) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.trim_end_matches('\x1a').lines().flat_map(|line| line.trim_end_matches('\r').split('\r')))
}

/// The start of a user's text, quoted and escaped for a message.
pub(in crate::format) fn quote(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}

/// The numbers, separated by spaces, in the value of the field `name`.
pub(in crate::format) fn numbers<T: FromStr>(name: &str, value: &str) -> Result<Vec<T>> {
    let wrong = |word| Error::format(format!("{name} has {}, which is not a valid number there", quote(word)));
    value.split_whitespace().map(|word| word.parse().map_err(|_| wrong(word))).collect()
}
