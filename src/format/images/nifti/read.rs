//! Reading NIfTI.

use super::header::*;
use super::{Kept, intent};
use crate::base::{Error, Result};
use crate::format::bytes::input::Input;
use crate::format::bytes::stream::Stream;
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::format::images::shared::placement::{distance, may_be_vectors, place, space};
use crate::format::images::shared::stored::Block;
use crate::format::{Reading, Rescale, rescale};
use crate::image::{Acquisition, FourthAxis, Gradients, Grid, Image, Metadata, SliceTiming, Space, Window};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Reads a single file, or a pair by its header. Either may be gzipped.
pub(in crate::format) fn read(file: Input, path: &Path, reading: &Reading) -> Result<Image> {
    let mut stream = Stream::detect(file)?;
    let header = Header::read(&mut stream)?.ok_or_else(|| Error::format("it does not hold a NIfTI header"))?;
    let (rank, [x, y, z, frames, components]) = lengths(&header)?;
    let code = header.number(DATATYPE);
    let Some(&(_, stored, colors)) = DATATYPES.iter().find(|known| f64::from(known.0) == code) else {
        return Err(Error::format(format!("NIfTI datatype {code} is not supported; it must be integer, real or RGB")));
    };
    if colors > 1 && components > 1 {
        return Err(Error::format("vectors of RGB voxels are not supported"));
    }

    let mut kept = kept(&header);
    // ITK writes a 2-D vector image with all five axes.
    let flat = rank <= 2 || rank >= 5 && z == 1;
    let block = Block { stored, big_endian: header.big_endian, shape: &[components, frames, z, y, x, colors] };
    let stream = data(&header, stream, block.bytes(), path, reading)?;
    let samples = block.read(stream, reading)?;
    let grid = grid(Grid::new(&[x, y, z][..if flat { 2 } else { 3 }])?, &header, &kept, reading)?;
    let mut samples = reorder(&samples, &[components, frames, z, y, x * colors], "ctzyx", IMAGE_ORDER)?;
    let [slope, intercept] = header.get(SCALE, 0);
    if slope.is_finite() && slope != 0.0 && colors == 1 {
        let intercept = if intercept.is_finite() { intercept } else { 0.0 };
        samples = rescale(samples, &[Rescale { slope, intercept }], reading.threads())?;
    }

    let text = header.text(DESCRIP);
    let mut description = intent::describe(&kept, &text, may_be_vectors(&grid, components, samples.dtype()));
    kept.quantity = description.quantity;
    description.text = Some(text).filter(|text| !text.is_empty());
    description.acquisition = acquisition(&header);
    // FSL writes a field's components as volumes.
    description.has_components |= kept.intent_code == intent::VECTOR && frames == 3;
    if frames > 1 && has_gradients_beside(path, reading) {
        description.fourth_axis = FourthAxis::Diffusion;
        description.gradients = Some(Gradients::Beside);
    }
    let [white, black] = header.get(CAL, 0);
    let metadata = Metadata {
        format: Some(if header.is_analyze() { "analyze" } else { "nifti" }),
        stored_type: stored.dtype(),
        window: Window::new((white + black) / 2.0, white - black).ok().filter(|_| colors == 1),
        picture: colors > 1,
        alpha: colors == 4,
        time_step: kept.seconds().map(|unit| unit * kept.time_step).filter(|&step| frames > 1 && step > 0.0),
        description,
        header: Some(Arc::new(kept)),
        ..Metadata::default()
    };
    Ok(Image::with_layout(grid, components * colors, frames, samples)?.with_metadata(metadata))
}

/// BIDS keeps the gradients of a diffusion series in a file of the same name, and FSL's own tools in `bvecs`.
fn has_gradients_beside(path: &Path, reading: &Reading) -> bool {
    let own = without_gz(path);
    let names = [own.with_extension("bvec"), own.with_extension("bvecs"), own.with_file_name("bvecs")];
    names.iter().any(|name| reading.resolve(name).is_ok())
}

/// The number of axes, and the lengths of x, y, z, time and the vector.
fn lengths(header: &Header) -> Result<(usize, [usize; 5])> {
    let dim: [f64; 8] = header.get(DIM, 0);
    let rank = dim[0] as usize;
    if !(1..=7).contains(&rank) || dim[1..=rank].iter().any(|&length| length < 1.0) {
        return Err(Error::format(format!("the NIfTI header is damaged: its dimensions are {dim:?}")));
    }
    if dim[..=rank].iter().skip(6).any(|&length| length > 1.0) {
        return Err(Error::format(format!("it has {rank} dimensions, and at most five can be read")));
    }
    Ok((rank, std::array::from_fn(|axis| if axis < rank { dim[axis + 1] as usize } else { 1 })))
}

fn kept(header: &Header) -> Kept {
    let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
    let time_step = finite(header.get::<1>(PIXDIM, 4)[0]);
    if header.is_analyze() {
        return Kept { time_step, ..Kept::default() };
    }
    Kept {
        units: header.number(UNITS) as u8,
        time_step,
        time_offset: finite(header.number(TIME_OFFSET)),
        intent_code: header.number(INTENT_CODE) as u16,
        intent_parameters: header.get(INTENT_PARAMETERS, 0).map(finite),
        intent_name: header.text(INTENT_NAME),
        ..Kept::default()
    }
}

fn acquisition(header: &Header) -> Option<Acquisition> {
    let packed = header.number(DIM_INFO) as usize;
    let timing = SliceTiming {
        order: header.number(SLICE_CODE) as u8,
        first: header.number(SLICE_START) as usize,
        last: header.number(SLICE_END) as usize,
        duration: header.number(SLICE_DURATION),
    };
    (packed != 0 && !header.is_analyze()).then(|| Acquisition {
        axes: [0, 2, 4].map(|shift| (packed >> shift & 3).checked_sub(1)),
        slice_timing: timing.duration.is_finite().then_some(timing),
    })
}

/// The sform if its code is set, else the qform, else the spacing alone.
fn grid(grid: Grid, header: &Header, kept: &Kept, reading: &Reading) -> Result<Grid> {
    let (size, unit) = (grid.size(), kept.millimetres());
    let qform = header.qform(unit, size);
    let codes = [QFORM_CODE, SFORM_CODE].map(|code| if header.is_analyze() { 0 } else { header.number(code) as u16 });
    let [has_qform, has_sform] = codes.map(|code| code > 0);
    let grid = grid.with_space(Space { form_codes: Some(codes), ..Space::default() });
    let form = match (has_sform, has_qform) {
        (true, _) => header.sform(unit),
        (false, true) => qform,
        (false, false) => {
            if header.is_analyze() {
                reading.warn("an Analyze file does not say which side is left".into());
            }
            // With no form and no unit, a spacing of 1 is only what the field must hold.
            let unitless = !header.is_analyze() && !kept.names_length() && header.spacing(size) == [1.0; 3];
            let grid = grid.with_space(Space { form_codes: Some(codes), unitless, ..Space::default() });
            return space(grid, header.spacing(size).map(|step| step * unit));
        }
    };
    let grid = place(grid, [0, 1, 2].map(|axis| form.matrix3.col(axis)), form.translation)?;
    // Near a half turn, a quaternion in f32 is only good to about a thousandth of a radian.
    let extent = (0..3).map(|axis| grid.spacing()[axis] * size[axis] as f64).fold(0.0, f64::max);
    let apart = distance(form, qform, size);
    if has_qform && apart > 2e-3 * extent {
        reading.warn(format!("the sform and the qform disagree by up to {apart:.1} mm; the sform is used"));
    }
    Ok(grid)
}

/// The stream of samples: the rest of the header's own, or the other file of the pair.
fn data(header: &Header, mut own: Stream, bytes: f64, path: &Path, reading: &Reading) -> Result<Stream> {
    let (offset, length) = (header.number(VOX_OFFSET), header.bytes.len() as f64);
    let least = if header.is_single() && offset != 0.0 { length } else { 0.0 };
    if !(least..1e18).contains(&offset) {
        return Err(Error::format(format!("the NIfTI header is damaged: its data offset is {offset}")));
    }
    if header.is_single() {
        // Some writers leave the offset at zero and put the samples in the usual place.
        own.skip(if offset == 0.0 { 4 } else { (offset - length) as u64 })?;
        return Ok(own);
    }
    let path = partner(path, "img");
    let file = reading.open_data(&path)?;
    // Samples can start with gzip's magic by chance.
    let plain = file.length()? as f64 == offset + bytes && !has_extension(&path, "gz");
    let mut stream = if plain { Stream::plain(file)? } else { Stream::detect(file)? };
    stream.skip(offset as u64)?;
    Ok(stream)
}

/// The header beside `path`, if that is the data of a pair. Such data has no mark of its own.
pub(in crate::format) fn header_of_data(path: &Path) -> Option<PathBuf> {
    has_extension(&without_gz(path), "img").then(|| partner(path, "hdr")).filter(|header| header.is_file())
}

/// The other file of a pair, gzipped or not.
fn partner(path: &Path, extension: &str) -> PathBuf {
    let plain = sibling(&without_gz(path), extension);
    let mut candidates = [plain.clone(), plain.with_added_extension("gz"), plain.with_extension(extension)];
    if has_extension(path, "gz") {
        candidates.swap(0, 1);
    }
    candidates.into_iter().find(|candidate| candidate.exists()).unwrap_or(plain)
}

/// `path` with another extension, in upper case if its own is.
pub(super) fn sibling(path: &Path, extension: &str) -> PathBuf {
    match path.extension() {
        Some(own) if own.eq_ignore_ascii_case(extension) => path.to_owned(),
        Some(own) if own.to_ascii_uppercase() == own => path.with_extension(extension.to_ascii_uppercase()),
        _ => path.with_extension(extension),
    }
}

fn without_gz(path: &Path) -> PathBuf {
    if has_extension(path, "gz") { path.with_extension("") } else { path.to_owned() }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}
