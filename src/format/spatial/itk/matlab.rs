//! The `.mat` files of ITK and ANTs, in MATLAB 4's format.

use super::Entry;
use crate::base::{Error, Result};

pub(in crate::format) fn is_transform(bytes: &[u8]) -> bool {
    Variable::take(&mut &*bytes).is_some()
}

/// The file holds each transform's parameters under its name, and then its fixed parameters.
pub(in crate::format) fn entries(mut bytes: &[u8]) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    while !bytes.is_empty() {
        let mut next =
            || Variable::take(&mut bytes).ok_or_else(|| Error::format("the .mat file is cut short or damaged"));
        let Variable { name, values } = next()?;
        entries.push(Entry { name, parameters: values.into(), fixed: next()?.values });
    }
    Ok(entries)
}

/// A little-endian real matrix.
struct Variable {
    name: String,
    values: Vec<f64>,
}

impl Variable {
    const HEADER_BYTES: usize = 20;
    const DOUBLE: usize = 0;
    const SINGLE: usize = 10;

    /// Takes one off the start of `bytes`.
    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let (header, _) = bytes.split_off(..Self::HEADER_BYTES)?.as_chunks();
        let [kind, rows, columns, imaginary, name_bytes] =
            std::array::from_fn(|i| u32::from_le_bytes(header[i]) as usize);
        let size = match (kind, imaginary) {
            (Self::DOUBLE, 0) => size_of::<f64>(),
            (Self::SINGLE, 0) => size_of::<f32>(),
            _ => return None,
        };
        let name = String::from_utf8_lossy(bytes.split_off(..name_bytes)?).trim_end_matches('\0').into();
        let data = bytes.split_off(..rows.checked_mul(columns)?.checked_mul(size)?)?;
        let values = match kind {
            Self::DOUBLE => data.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
            _ => data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect(),
        };
        Some(Self { name, values })
    }
}
