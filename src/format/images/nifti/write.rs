//! Writing NIfTI.

use super::header::*;
use super::{INTENT_VECTOR, Kept};
use crate::base::Result;
use crate::format::bytes::gzip;
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::format::images::shared::placement::{axes_to_write, distance};
use crate::image::{Grid, Image, Samples};
use glam::DAffine3;
use std::io::Write;

/// Writes a single file, gzipped if a number of threads to do that with is given.
pub(in crate::format) fn write(image: &Image, gzip_threads: Option<usize>, out: &mut (dyn Write + Send)) -> Result<()> {
    let (header, samples) = (header(image, false), samples(image)?);
    let Some(threads) = gzip_threads else {
        out.write_all(&header.bytes)?;
        return Ok(out.write_all(samples.as_bytes())?);
    };
    let voxel = image.dtype().size() * colors(image);
    gzip::write(&[&header.bytes, samples.as_bytes()], [voxel, voxel * image.grid().size()[0]], threads, out)
}

/// The contents of a pair's `.hdr` and `.img`.
pub(in crate::format) fn write_pair(image: &Image) -> Result<(Vec<u8>, Samples)> {
    Ok((header(image, true).bytes, samples(image)?))
}

/// The channels that lie side by side in the file: those of RGB and RGBA. Others are the fifth axis.
fn colors(image: &Image) -> usize {
    // The intents from a general matrix to a quaternion describe a fifth axis. ITK overruns its buffer if there is none.
    let vectors = Kept::of(image).is_some_and(|kept| (1004.0..=1010.0).contains(&kept.intent_code));
    let color = (image.channels() == 3 || image.metadata().alpha) && !vectors;
    if color && datatype(image.dtype(), image.channels()).is_some() { image.channels() } else { 1 }
}

fn samples(image: &Image) -> Result<Samples> {
    let [x, y, z] = image.grid().size();
    let order = if colors(image) > 1 { IMAGE_ORDER } else { "ctzyx" };
    reorder(image.samples(), &[image.frames(), z, y, x, image.channels()], IMAGE_ORDER, order)
}

/// How far a header may misplace a voxel: a hundredth of its size, and no more than two micrometres.
fn tolerance(grid: &Grid) -> f64 {
    grid.spacing().into_iter().fold(0.2, f64::min) / 100.0
}

/// NIfTI-1, which every program reads, unless its 16-bit sizes or 32-bit positions would be wrong.
fn header(image: &Image, pair: bool) -> Header {
    let (grid, kept) = (image.grid(), Kept::of(image).cloned().unwrap_or_else(|| fresh(image)));
    let short = grid.size().into_iter().chain([image.frames(), image.channels()]).all(|length| length <= 32_767);
    let mut trial = Header::new(Version::One, pair);
    trial.set_sform(grid.transform(), kept.millimetres());
    let exact = distance(trial.sform(kept.millimetres()), grid.transform(), grid.size()) <= tolerance(grid);
    let mut header = Header::new(if short && exact { Version::One } else { Version::Two }, pair);

    let (colors, [x, y, z]) = (colors(image), grid.size());
    let components = image.channels() / colors;
    let rank = match (components, image.frames()) {
        (2.., _) => 5,
        (_, 2..) => 4,
        _ => axes_to_write(grid),
    };
    header.set(DIM, 0, [rank, x, y, z, image.frames(), components, 1, 1].map(|length| length as f64));
    header.set(DATATYPE, 0, datatype(image.dtype(), colors).map(f64::from));
    header.set(BITPIX, 0, [(8 * image.dtype().size() * colors) as f64]);
    header.set(SCALE, 0, [1.0, 0.0]);
    header.set(PIXDIM, 4, [kept.time_step, 1.0, 1.0, 1.0]);
    header.set(UNITS, 0, [f64::from(kept.units)]);
    header.set(TIME_OFFSET, 0, [kept.time_offset]);
    // ITK reads a fifth axis only if the intent says what it is.
    let unexplained = components > 1 && kept.intent_code == 0.0;
    header.set(INTENT_CODE, 0, [if unexplained { INTENT_VECTOR } else { kept.intent_code }]);
    header.set(INTENT_PARAMETERS, 0, kept.intent_parameters);
    if let Some(window) = image.metadata().window {
        header.set(CAL, 0, [0.5, -0.5].map(|side| window.level() + side * window.width()));
    }
    set_forms(&mut header, grid, &kept);
    header
}

/// The fields for an image that did not come from NIfTI: the scanner's space, millimetres and seconds.
fn fresh(image: &Image) -> Kept {
    let (code, step) = (if image.grid().is_placed() { 1.0 } else { 2.0 }, image.metadata().time_step);
    Kept {
        qform_code: code,
        sform_code: code,
        units: if step.is_some() { 2 | 8 } else { 2 },
        time_step: step.unwrap_or(1.0),
        time_offset: 0.0,
        intent_code: 0.0,
        intent_parameters: [0.0; 3],
    }
}

/// Keeps the source's form codes, as far as those forms can hold the grid.
fn set_forms(header: &mut Header, grid: &Grid, kept: &Kept) {
    let (to_lps, unit) = (grid.transform(), kept.millimetres());
    header.set_qform(to_lps, unit);
    header.set_sform(to_lps, unit);
    let holds = |form| distance(form, to_lps, grid.size()) <= tolerance(grid);
    let [qform, sform] = match (kept.qform_code, kept.sform_code) {
        (0.0, 0.0) if holds(DAffine3::from_scale(grid.spacing().into())) => [0.0, 0.0],
        // What was made from an image with no place still has to line up with it: code 2 is "aligned".
        (0.0, 0.0) => [2.0, 2.0],
        (qform, 0.0) if !holds(header.qform(unit, grid.size())) => [qform, qform],
        (qform, sform) => [qform, sform],
    };
    // Given a sheared sform, ITK would fall back on the qform and misplace the slices.
    let sheared = grid.is_sheared() && sform > 0.0;
    header.set(QFORM_CODE, 0, [if sheared { 0.0 } else { qform }]);
    header.set(SFORM_CODE, 0, [sform]);
}
