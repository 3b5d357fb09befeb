//! Decodes the frames of a stack, in parallel, each into its place in one buffer.

use super::frame::Frame;
use super::stack::{Destination, Stack};
use crate::base::{Result, parallel};
use crate::format::images::collection::Collection;
use crate::format::images::dicom::pixels::decode::{Target, decode_file};
use crate::format::images::dicom::pixels::layout::Layout;
use crate::format::{Reading, Rescale, rescale};
use crate::image::{DType, Samples, write_samples};
use std::collections::BTreeMap;

/// The image's real values.
pub(super) fn load(files: &Collection, stack: &Stack, reading: &Reading) -> Result<Samples> {
    if stack.destinations.is_none() && stack.frames.iter().all(Frame::is_whole) {
        return decode(files, &Vec::from_iter(&stack.frames), reading);
    }
    let [columns, rows, depth] = stack.grid.size();
    let channels = stack.frames[0].layout.channels();
    let axes = [channels, columns, rows, depth, stack.volumes];
    // Before any decoding, with the narrowest type there can be.
    reading.admit(&axes, stack.frames[0].layout.dtype.size())?;

    // The tiles of a mosaic share one stored frame.
    let key = |frame: &Frame| (frame.file, frame.index);
    let mut stored = Vec::from_iter(&stack.frames);
    stored.sort_by_key(|frame| key(frame));
    stored.dedup_by_key(|frame| key(frame));
    let decoded = decode(files, &stored, reading)?;
    let dtype = decoded.dtype();
    reading.admit(&axes, dtype.size())?;

    let pixel_bytes = channels * dtype.size();
    let stored_bytes = decoded.as_bytes().len() / stored.len();
    Samples::build(dtype, &axes, |bytes| {
        if stack.background != 0.0 {
            bytes.chunks_exact_mut(dtype.size()).for_each(|sample| write_samples(dtype, &[stack.background], sample));
        }
        for (index, frame) in stack.frames.iter().enumerate() {
            let own_picture = Destination { picture: index, corner: [0, 0] };
            let to = stack.destinations.as_ref().map_or(own_picture, |destinations| destinations[index]);
            let source = &decoded.as_bytes()[stored.partition_point(|other| key(other) < key(frame)) * stored_bytes..];
            // The outer tiles of a slide may reach past it.
            let length = frame.size[0].min(columns - to.corner[0]) * pixel_bytes;
            for row in 0..frame.size[1].min(rows - to.corner[1]) {
                let from = (frame.corner[1] + row) * frame.layout.columns + frame.corner[0];
                let into = (to.picture * rows + to.corner[1] + row) * columns + to.corner[0];
                bytes[into * pixel_bytes..][..length].copy_from_slice(&source[from * pixel_bytes..][..length]);
            }
        }
        Ok(())
    })
}

/// The real values of the stored frames, one after another.
fn decode(files: &Collection, frames: &[&Frame], reading: &Reading) -> Result<Samples> {
    let first = frames[0].layout;
    let threads = reading.threads();
    let types = || frames.iter().map(|frame| frame.layout.table.unwrap_or(frame.layout.dtype));
    let holds = |wide: &DType| types().all(|own| own == *wide || covers(*wide, own));
    let dtype = types().take(1).chain([DType::I16, DType::U16, DType::I32]).find(holds).unwrap_or(DType::F64);
    let rescales: Vec<_> = frames.iter().map(|frame| frame.rescale).collect();
    let whole = rescales.iter().all(|rescale| rescale.slope.fract() == 0.0 && rescale.intercept.fract() == 0.0);
    let axes = [first.channels(), first.columns, first.rows, frames.len()];
    reading.admit(&axes, if whole { dtype.size() } else { dtype.size().max(4) })?;
    let stored = Samples::build(dtype, &axes, |bytes| {
        let mut jobs = BTreeMap::<usize, (Layout, Vec<Target>)>::new();
        for (frame, target) in frames.iter().zip(bytes.chunks_mut(bytes.len() / frames.len())) {
            jobs.entry(frame.file).or_insert((frame.layout, Vec::new())).1.push((frame.index, target));
        }
        // Files share the threads, and the frames of a file share what is left.
        let inner = threads.div_ceil(jobs.len());
        let done = parallel::map(threads, jobs, |(file, (layout, targets))| {
            let load =
                |reader: &mut dyn std::io::Read, length| decode_file(reader, length, layout, dtype, targets, inner);
            files.read_whole(file, load).map_err(|error| files.blame(file, error))
        });
        done.map(drop)
    })?;
    match shift_in_place(stored, &rescales, threads)? {
        Ok(real) => Ok(real),
        Err(stored) => rescale(stored, &rescales, threads),
    }
}

fn covers(wide: DType, narrow: DType) -> bool {
    wide.range().0 <= narrow.range().0 && wide.range().1 >= narrow.range().1 && !wide.is_float()
}

/// Gives what [`rescale`] would for the usual CT, whose 16-bit values move into i16, without a second buffer.
/// Any other samples come back as they were.
fn shift_in_place(stored: Samples, rescales: &[Rescale], threads: usize) -> Result<Result<Samples, Samples>> {
    let shifts = rescales.iter().all(|rescale| rescale.slope == 1.0 && rescale.intercept.fract() == 0.0);
    if stored.dtype().size() != 2 || !shifts || rescales.iter().all(|rescale| rescale.intercept == 0.0) {
        return Ok(Err(stored));
    }
    let len = stored.len() / rescales.len();
    let signed = stored.dtype() == DType::I16;
    // With its top bit flipped, a u16 is an i16 that is 32768 less.
    let (flip, base) = if signed { (0, 0.0) } else { (i16::MIN, 32768.0) };
    let parts = bytemuck::cast_slice::<u8, i16>(stored.as_bytes()).chunks(len).zip(rescales);
    let fits = parallel::map(threads, parts, |(part, rescale)| {
        let widen = |[low, high]: [i16; 2], &value: &i16| [low.min(value ^ flip), high.max(value ^ flip)];
        let ends = part.iter().fold([i16::MAX, i16::MIN], widen);
        Ok(ends.iter().all(|&end| (-32768.0..=32767.0).contains(&rescale.apply(f64::from(end) + base))))
    })?;
    if fits.contains(&false) {
        return Ok(Err(stored));
    }
    let mut values: Vec<i16> = if signed { stored.into_vec() } else { bytemuck::cast_vec(stored.into_vec::<u16>()) };
    parallel::map(threads, values.chunks_mut(len).zip(rescales), |(part, rescale)| {
        let shift = rescale.intercept as i64 as i16;
        part.iter_mut().for_each(|value| *value = value.wrapping_add(shift));
        Ok(())
    })?;
    Ok(Ok(values.into()))
}
