//! ITK's text files: `.tfm` and `.txt`.

use super::Entry;
use crate::base::{Error, Result};
use crate::format::bytes::text::{lines, numbers, quote};

pub(in crate::format) fn is_transform(text: &str) -> bool {
    lines(text).any(|(_, line)| line.trim_start().to_lowercase().starts_with("transform:"))
}

pub(in crate::format) fn entries(text: &str) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for (index, line) in lines(text).map(|(index, line)| (index, line.trim())) {
        let (key, value) = line.split_once(':').unwrap_or((line, ""));
        match (key.trim().to_lowercase().as_str(), entries.last_mut()) {
            _ if line.is_empty() || line.starts_with('#') => {}
            ("transform", _) => entries.push(Entry::named(value.trim())),
            ("parameters", Some(entry)) => entry.parameters = numbers::<f64>(key, value)?.into(),
            ("fixedparameters", Some(entry)) => entry.fixed = numbers(key, value)?,
            _ => return Err(Error::format(format!("line {index}, {}, is not part of an ITK transform", quote(line)))),
        }
    }
    Ok(entries)
}
