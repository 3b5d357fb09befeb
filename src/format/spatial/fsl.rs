//! The matrices of FSL's FLIRT: four lines of four numbers.

use crate::base::{Error, Result};
use crate::format::bytes::text::{lines, quote};
use crate::image::Transform;

/// Bytes in a file, which is many times what sixteen numbers need.
pub(super) const LONGEST: u64 = 1 << 14;

pub(super) fn read(text: &str) -> Result<Transform> {
    let number = |word: &str| {
        let number = word.parse().ok().or_else(|| hexadecimal(word));
        number.ok_or_else(|| Error::format(format!("it is not FLIRT's matrix: {} is not a number", quote(word))))
    };
    let rows = rows(text).map(|row| row.split_whitespace().map(number).collect::<Result<Vec<f64>>>());
    let rows = rows.collect::<Result<Vec<_>>>()?;
    let matrix = rows.into_iter().map(|row| row.try_into().ok()).collect::<Option<Vec<_>>>();
    let matrix = matrix.and_then(|rows| rows.try_into().ok());
    let matrix =
        matrix.ok_or_else(|| Error::format("FLIRT's matrix is four lines of four numbers, and this is not"))?;
    Transform::fsl(matrix).map_err(Error::format)
}

/// Whether the text is laid out as FSL's programs or FreeSurfer's print these matrices.
pub(super) fn has_its_layout(text: &str) -> bool {
    rows(text).count() == 4 && (rows(text).all(is_flirts_row) || rows(text).all(is_freesurfers_row))
}

/// Two spaces follow each number, the last too.
fn is_flirts_row(row: &str) -> bool {
    let words = Vec::from_iter(row.split_whitespace());
    words.len() == 4 && row == words.join("  ") + "  "
}

/// Each number is printed with `"%13.8f "`.
fn is_freesurfers_row(row: &str) -> bool {
    let numbers = Vec::from_iter(row.split_whitespace().filter_map(|word| word.parse::<f64>().ok()));
    numbers.len() == 4 && row == String::from_iter(numbers.iter().map(|number| format!("{number:13.8} ")))
}

fn rows(text: &str) -> impl Iterator<Item = &str> {
    lines(text).map(|(_, line)| line).filter(|line| !line.trim().is_empty())
}

/// A number as C's `%a` prints it, such as `-0x1.8p+1`. Some versions of FSL write these.
fn hexadecimal(word: &str) -> Option<f64> {
    let sign = if word.starts_with('-') { -1.0 } else { 1.0 };
    let (digits, exponent) = word.strip_prefix('-').unwrap_or(word).strip_prefix("0x")?.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mantissa = u64::from_str_radix(&format!("{whole}{fraction}"), 16).ok()?;
    let exponent = f64::from(exponent.parse::<i16>().ok()?) - 4.0 * fraction.len() as f64;
    Some(sign * mantissa as f64 * exponent.exp2())
}
