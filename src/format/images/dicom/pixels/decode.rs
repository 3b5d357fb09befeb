//! Decodes the frames of one file, each into the place that it is given.

use super::codec;
use super::compression::Compression;
use super::layout::{Colour, Layout};
use super::table::Table;
use crate::base::{Error, Result, memory, parallel};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::parse::Parser;
use crate::image::{Convert, DType, with_dtype, write_samples};

/// A frame's index in its file, and where its samples go.
pub(crate) type Target<'a> = (usize, &'a mut [u8]);

/// Decodes the frames that `targets` names, as `dtype`.
pub(crate) fn decode_file(
    reader: &mut dyn std::io::Read,
    length: u64,
    layout: Layout,
    dtype: DType,
    targets: Vec<Target>,
    threads: usize,
) -> Result<()> {
    let changed = || Error::format("the file changed while it was being read");
    let mut parser = Parser::new(reader, length)?.ok_or_else(changed)?;
    let mut dataset = Dataset::default();
    let pixels = parser.header(&mut dataset)?.ok_or_else(changed)?;
    if Layout::new(&dataset, pixels, &parser)? != layout {
        return Err(changed());
    }
    let table = layout.table.map(|_| Table::new(&dataset, &layout)).transpose()?;
    let output = Output { layout, table, dtype };
    match layout.compression {
        Some(compression) => decode_compressed(&mut parser, compression, &output, targets, threads)?,
        None => decode_plain(&mut parser, &output, targets)?,
    }
    parser.finish(pixels.length.unwrap_or(0))
}

fn decode_plain(parser: &mut Parser, output: &Output, mut targets: Vec<Target>) -> Result<()> {
    let layout = output.layout;
    let bits = layout.frame_bits();
    // Here a frame need not start on a byte, or on one of the words that must be swapped.
    if layout.bits_allocated == 1 || layout.swap > layout.dtype.size() {
        let mut data = parser.take((bits * layout.frames as u64).div_ceil(8).next_multiple_of(layout.swap as u64))?;
        swap_bytes(&mut data, layout.swap);
        return targets.into_iter().try_for_each(|(index, target)| {
            output.fill(target, |samples| {
                let start = bits as usize * index;
                if layout.bits_allocated == 1 {
                    samples.iter_mut().zip(start..).for_each(|(sample, bit)| *sample = data[bit / 8] >> (bit % 8) & 1);
                } else {
                    samples[..bits as usize / 8].copy_from_slice(&data[start / 8..][..bits as usize / 8]);
                    unpack(&layout, samples);
                }
                Ok(())
            })
        });
    }
    targets.sort_by_key(|target| target.0);
    let mut next = 0;
    for (index, target) in targets {
        parser.skip((index - next) as u64 * bits / 8)?;
        next = index + 1;
        output.fill(target, |samples| {
            parser.fill(&mut samples[..bits as usize / 8])?;
            swap_bytes(samples, layout.swap);
            unpack(&layout, samples);
            Ok(())
        })?;
    }
    Ok(())
}

fn decode_compressed(
    parser: &mut Parser,
    compression: Compression,
    output: &Output,
    targets: Vec<Target>,
    threads: usize,
) -> Result<()> {
    let layout = &output.layout;
    // Noise grows a little under compression, and each frame may bring tables and comments.
    let limit = (3 * layout.frame_bytes() as u64 + 4096).saturating_mul(layout.frames as u64).saturating_add(1 << 20);
    let streams = codec::frames(parser.fragments(limit)?, layout.frames)?;
    let done = parallel::map(threads, targets, |(index, target)| {
        output.fill(target, |samples| {
            let decoded = codec::decode(compression, &streams[index], layout, samples)?;
            keep_bits(layout, decoded.bits, samples);
            if !decoded.rgb {
                ybr_to_rgb(layout, samples);
            }
            Ok(())
        })
    });
    done.map(drop)
}

/// The last step of a file's frames: through its table, if it has one, to the type of the buffer.
struct Output {
    layout: Layout,
    table: Option<Table>,
    dtype: DType,
}

impl Output {
    /// Has `decode` write a frame's stored samples: straight into `target` where they need no change.
    fn fill(&self, target: &mut [u8], decode: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<()> {
        const RUN: usize = 1024;
        if self.table.is_none() && self.layout.dtype == self.dtype {
            return decode(target);
        }
        let bytes = self.layout.frame_bytes();
        let mut aligned = memory::zeroed::<u64>(bytes.div_ceil(8))?;
        let stored = &mut bytemuck::cast_slice_mut(&mut aligned)[..bytes];
        decode(stored)?;
        let growth = self.layout.channels() / self.layout.samples();
        let mut values = Vec::new();
        for (stored, target) in
            stored.chunks(RUN * self.layout.dtype.size()).zip(target.chunks_mut(RUN * growth * self.dtype.size()))
        {
            values.clear();
            with_dtype!(self.layout.dtype, T => {
                let stored = bytemuck::cast_slice::<u8, T>(stored).iter().map(|value| value.to_f64());
                match &self.table {
                    Some(table) => values.extend(stored.flat_map(|value| table.look_up(value))),
                    None => values.extend(stored),
                }
            });
            write_samples(self.dtype, &values, target);
        }
        Ok(())
    }
}

fn swap_bytes(bytes: &mut [u8], unit: usize) {
    match unit {
        1 => {}
        2 => bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| *pair = [pair[1], pair[0]]),
        _ => bytes.chunks_exact_mut(unit).for_each(<[u8]>::reverse),
    }
}

/// Turns an uncompressed frame, which lies at the start of `samples`, into whole grey or RGB pixels.
fn unpack(layout: &Layout, samples: &mut [u8]) {
    let size = layout.dtype.size();
    let pixels = layout.columns * layout.rows;
    let mut gather = |source_of: &dyn Fn(usize, usize) -> usize| {
        let packed = samples.to_vec();
        for (index, sample) in samples.chunks_exact_mut(size).enumerate() {
            sample.copy_from_slice(&packed[source_of(index / 3, index % 3) * size..][..size]);
        }
    };
    if layout.colour == Colour::Ybr422 {
        // Two pixels are stored as Y Y Cb Cr.
        gather(&|pixel, channel| pixel / 2 * 4 + if channel == 0 { pixel % 2 } else { channel + 1 });
    } else if layout.planar && layout.samples() == 3 {
        gather(&|pixel, channel| channel * pixels + pixel);
    }
    keep_bits(layout, layout.bits_stored, samples);
    ybr_to_rgb(layout, samples);
}

/// Keeps `bits` bits of each sample and extends the sign. The other bits may hold an overlay, or anything.
fn keep_bits(layout: &Layout, bits: u32, samples: &mut [u8]) {
    let unused = (8 * layout.dtype.size() as u32).saturating_sub(bits);
    let above = unused.saturating_sub(layout.low_bits);
    macro_rules! shift {
        ($($variant:ident $type:ty),+) => {
            match layout.dtype {
                $(DType::$variant if unused > 0 => {
                    bytemuck::cast_slice_mut::<u8, $type>(samples).iter_mut().for_each(|sample| *sample = *sample << above >> unused)
                })+
                _ => {}
            }
        };
    }
    shift!(U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32);
}

/// The inverse of the equations in PS3.3 C.7.6.3.1.2, if the layout calls for it.
fn ybr_to_rgb(layout: &Layout, samples: &mut [u8]) {
    fn convert<T: Convert>(samples: &mut [u8], middle: f64) {
        for pixel in bytemuck::cast_slice_mut::<u8, T>(samples).as_chunks_mut::<3>().0 {
            let (y, blue, red) = (pixel[0].to_f64(), pixel[1].to_f64() - middle, pixel[2].to_f64() - middle);
            let rgb = [y + 1.402 * red, y - 0.344_136 * blue - 0.714_136 * red, y + 1.772 * blue];
            *pixel = rgb.map(|level| T::from_f64(level.min(2.0 * middle - 1.0)));
        }
    }
    if matches!(layout.colour, Colour::Ybr | Colour::Ybr422) {
        let middle = f64::from(1u32 << (layout.bits_stored - 1));
        if layout.dtype.size() == 1 { convert::<u8>(samples, middle) } else { convert::<u16>(samples, middle) }
    }
}
