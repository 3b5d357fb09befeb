//! Writing NIfTI.

use super::header::*;
use super::{Kept, intent};
use crate::base::Result;
use crate::format::bytes::gzip;
use crate::format::images::entry::Detached;
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::format::images::shared::placement::{axes_to_write, distance};
use crate::image::{Acquisition, Grid, Image, Quantity, Samples, Space};
use glam::DAffine3;
use std::io::Write;

/// Writes a single file, gzipped if a number of threads to do that with is given.
pub(super) fn write(image: &Image, gzip_threads: Option<usize>, out: &mut (dyn Write + Send)) -> Result<()> {
    let image = &in_known_frame(image)?;
    let header = header(image, false);
    let samples = samples(image)?;
    let Some(threads) = gzip_threads else {
        out.write_all(&header.bytes)?;
        return Ok(out.write_all(samples.as_bytes())?);
    };
    let voxel = image.dtype().size() * colors(image);
    gzip::write(&[&header.bytes, samples.as_bytes()], [voxel, voxel * image.grid().size()[0]], threads, out)
}

/// The contents of a pair's `.hdr` and `.img`.
pub(super) fn write_pair(image: &Image) -> Result<Detached> {
    let image = &in_known_frame(image)?;
    Ok((header(image, true).bytes, samples(image)?))
}

/// A NIfTI source's intent says which frame its vectors are in. Any others are turned into LPS, as ITK's are.
fn in_known_frame(image: &Image) -> Result<Image> {
    if Kept::of(image).is_some() { Ok(image.clone()) } else { image.with_lps_vectors() }
}

/// The channels that lie side by side in the file: those of RGB and RGBA. Others are the fifth axis.
fn colors(image: &Image) -> usize {
    // ITK overruns its buffer if the intent describes a fifth axis and there is none.
    let vectors = intent::FIFTH_AXIS.contains(&fields(image).intent_code);
    let color = (image.channels() == 3 || image.metadata().alpha)
        && !vectors
        && image.description().quantity == Quantity::Intensities;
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
    let grid = image.grid();
    let kept = fields(image);
    let short = grid.size().into_iter().chain([image.frames(), image.channels()]).all(|length| length <= 32_767);
    let mut trial = Header::new(Version::One, pair);
    trial.set_sform(grid.transform(), kept.millimetres());
    let exact = distance(trial.sform(kept.millimetres()), grid.transform(), grid.size()) <= tolerance(grid);
    // Beside a far origin, a step that an f32 turns into zero does not show in that distance.
    let has_steps = grid.spacing().into_iter().all(|step| (step as f32).is_normal());
    let mut header = Header::new(if short && exact && has_steps { Version::One } else { Version::Two }, pair);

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
    let unexplained = components > 1 && kept.intent_code == 0;
    header.set(INTENT_CODE, 0, [f64::from(if unexplained { intent::VECTOR } else { kept.intent_code })]);
    header.set(INTENT_PARAMETERS, 0, kept.intent_parameters);
    header.set_text(INTENT_NAME, &kept.intent_name);
    header.set_text(DESCRIP, image.description().text.as_deref().unwrap_or_default());
    if let Some(acquisition) = &image.description().acquisition {
        set_acquisition(&mut header, acquisition);
    }
    if let Some(window) = image.metadata().window {
        header.set(CAL, 0, [0.5, -0.5].map(|side| window.level() + side * window.width()));
    }
    set_forms(&mut header, grid, &kept);
    header
}

/// The source's fields, or else millimetres and seconds as far as they are known, with an intent that is still true.
fn fields(image: &Image) -> Kept {
    let plain = || Kept::plain(image.grid().is_measured(), image.metadata().time_step);
    let mut kept = Kept::of(image).cloned().unwrap_or_else(plain);
    if kept.quantity != image.description().quantity {
        intent::set(&mut kept, image.description().quantity);
    }
    kept
}

fn set_acquisition(header: &mut Header, acquisition: &Acquisition) {
    let codes = acquisition.axes.map(|axis| axis.map_or(0, |axis| axis + 1));
    header.set(DIM_INFO, 0, [(codes[0] | codes[1] << 2 | codes[2] << 4) as f64]);
    if let Some(timing) = acquisition.slice_timing {
        header.set(SLICE_CODE, 0, [timing.order.into()]);
        header.set(SLICE_START, 0, [timing.first as f64]);
        header.set(SLICE_END, 0, [timing.last as f64]);
        header.set(SLICE_DURATION, 0, [timing.duration]);
    }
}

/// Writes the form codes of the grid's space, as far as those forms can hold the grid.
fn set_forms(header: &mut Header, grid: &Grid, kept: &Kept) {
    let to_lps = grid.transform();
    let unit = kept.millimetres();
    header.set_qform(to_lps, unit);
    header.set_sform(to_lps, unit);
    let holds = |form| distance(form, to_lps, grid.size()) <= tolerance(grid);
    let [qform, sform] = match grid.space().form_codes {
        None if grid.is_placed() => [Space::SCANNER; 2],
        Some([0, 0]) if holds(DAffine3::from_scale(grid.spacing().into())) => [0, 0],
        // What was made from an image with no place still has to line up with it.
        None | Some([0, 0]) => [Space::ALIGNED; 2],
        Some([qform, 0]) if !holds(header.qform(unit, grid.size())) => [qform, qform],
        Some(codes) => codes,
    };
    // Given a sheared sform, ITK would fall back on the qform and misplace the slices.
    let sheared = grid.is_sheared() && sform > 0;
    header.set(QFORM_CODE, 0, [if sheared { 0.0 } else { qform.into() }]);
    header.set(SFORM_CODE, 0, [sform.into()]);
}
