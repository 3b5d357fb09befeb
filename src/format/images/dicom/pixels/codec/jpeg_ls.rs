//! JPEG-LS (ITU-T T.87), lossless and near-lossless, in all three interleave modes.
//!
//! The letters and the clause numbers are the standard's.

use super::samples::{Decoded, check_shape, store, unsigned_bits};
use crate::base::{Error, Result, memory};
use crate::format::images::dicom::pixels::layout::Layout;

/// J: the order of the run-length code at each run index (A.2.1).
const RUN_ORDER: [u32; 32] =
    [0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 11, 12, 13, 14, 15];

fn damaged() -> Error {
    Error::format("it is truncated or damaged")
}

pub(super) fn decode(stream: &[u8], layout: &Layout, samples: &mut [u8]) -> Result<Decoded> {
    let mut rest = stream.strip_prefix(b"\xFF\xD8").ok_or_else(damaged)?;
    let (mut precision, mut preset, mut restart) = (0, [0; 5], 0);
    // Each component's identifier, until its scan has been decoded.
    let mut waiting = Vec::new();
    let mut values = memory::zeroed::<u16>(layout.columns * layout.rows * layout.samples())?;
    let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | usize::from(byte));
    while waiting.is_empty() || waiting.iter().any(Option::is_some) {
        let (marker, segment) = next_segment(&mut rest).ok_or_else(damaged)?;
        match (marker, segment) {
            (0xF7, &[bits, y0, y1, x0, x1, count, ref components @ ..]) => {
                precision = u32::from(bits);
                check_shape(layout, [number(&[x0, x1]), number(&[y0, y1]), count.into()], precision)?;
                let components = components.as_chunks::<3>().0;
                if !(2..=16).contains(&bits) || components.len() != usize::from(count) {
                    return Err(damaged());
                } else if components.iter().any(|component| component[1] != components[0][1]) {
                    return Err(Error::format("subsampled components are not supported"));
                }
                waiting = components.iter().map(|component| Some(component[0])).collect();
            }
            (0xF8, [1, fields @ ..]) if fields.len() == 10 => {
                preset = std::array::from_fn(|k| number(&fields[2 * k..][..2]) as i32)
            }
            (0xF8, _) => return Err(Error::format("mapping tables are not supported")),
            (0xDD, interval) if interval.len() <= 4 => restart = number(interval),
            (0xE8, [b'm', b'r', b'f', b'x', 1..=255]) => {
                return Err(Error::format("HP's colour transforms are not supported"));
            }
            (0xDA, &[_, ref selectors @ .., near, interleave, 0]) => {
                let claim = |&[id, _]: &[u8; 2]| {
                    let channel = waiting.iter().position(|&waiting| waiting == Some(id))?;
                    waiting[channel].take().map(|_| channel)
                };
                let channels: Option<Vec<_>> = selectors.as_chunks().0.iter().map(claim).collect();
                let channels = channels.filter(|channels| !channels.is_empty()).ok_or_else(damaged)?;
                let parameters = Parameters::new(precision, near.into(), preset).ok_or_else(damaged)?;
                let lines = if restart == 0 { layout.rows } else { restart.min(layout.rows) };
                for band in values.chunks_mut(lines * layout.columns * layout.samples()) {
                    let mut scan = Scan::new(parameters, take_coded(&mut rest));
                    scan.band(layout, &channels, interleave == 2, band).ok_or_else(damaged)?;
                    if let [0xFF, 0xD0..=0xD7, after @ ..] = rest {
                        rest = after;
                    }
                }
            }
            (0xE0..=0xEF | 0xFE, _) => {}
            _ => return Err(damaged()),
        }
    }
    store(values.into_iter().map(i32::from), layout, samples)?;
    Ok(Decoded { bits: unsigned_bits(layout, precision), rgb: false })
}

fn next_segment<'a>(rest: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    while let [0xFF, 0xFF, ..] = rest {
        *rest = &rest[1..];
    }
    let &[0xFF, marker, high, low] = rest.split_off(..4)? else { return None };
    Some((marker, rest.split_off(..usize::from(u16::from_be_bytes([high, low])).checked_sub(2)?)?))
}

/// The coded bytes up to the next marker.
fn take_coded<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let end = rest.windows(2).position(|pair| pair[0] == 0xFF && pair[1] >= 0x80).unwrap_or(rest.len());
    rest.split_off(..end).unwrap_or_default()
}

#[derive(Clone, Copy)]
struct Parameters {
    max: i32,
    near: i32,
    thresholds: [i32; 3],
    reset: i32,
    range: i32,
    /// qbpp: the bits of an error that is written out in full.
    error_bits: u32,
    /// The longest code.
    limit: u32,
}

impl Parameters {
    /// `preset` is MAXVAL, T1, T2, T3 and RESET, with zero for the default (C.2.4.1.1).
    fn new(precision: u32, near: i32, preset: [i32; 5]) -> Option<Self> {
        let or = |given: i32, default: i32| if given == 0 { default } else { given };
        let max = or(preset[0], (1 << precision) - 1);
        let mut floor = near + 1;
        let thresholds = [(1, 3, 2, 3), (2, 7, 3, 5), (3, 21, 4, 7)].map(|(index, basic, least, growth)| {
            let default = match max {
                128.. => (max.min(4095) + 128) / 256 * (basic - least) + least + growth * near,
                _ => least.max(basic / (256 / (max + 1)) + growth * near),
            };
            floor = or(preset[index], if (floor..=max).contains(&default) { default } else { floor });
            floor
        });
        let range = (max + 2 * near) / (2 * near + 1) + 1;
        let bits = |count: i32| (count as u32).next_power_of_two().ilog2();
        let sample_bits = bits(max + 1).max(2);
        let limit = 2 * (sample_bits + sample_bits.max(8));
        let parameters =
            Self { max, near, thresholds, reset: or(preset[4], 64), range, error_bits: bits(range), limit };
        (max < 1 << precision && near <= max / 2 && parameters.reset >= 3).then_some(parameters)
    }

    /// The region, from −4 to 4, of a local gradient (A.3.3).
    fn region(&self, gradient: i32) -> i32 {
        let size = gradient.abs();
        gradient.signum()
            * (i32::from(size > self.near) + self.thresholds.iter().map(|&t| i32::from(size >= t)).sum::<i32>())
    }

    /// The sample that an error stands for, undoing its reduction modulo the range (A.4.5).
    fn reconstruct(&self, prediction: i32, error: i32) -> i32 {
        let step = 2 * self.near + 1;
        let value = prediction + error * step;
        let turns = i32::from(value < -self.near) - i32::from(value > self.max + self.near);
        (value + turns * self.range * step).clamp(0, self.max)
    }
}

/// Coded bits, the most significant first. A byte after 0xFF holds only seven.
struct Bits<'a> {
    data: &'a [u8],
    /// `count` bits at the top, and zeros below.
    buffer: u64,
    count: u32,
    stuffed: bool,
}

impl Bits<'_> {
    #[inline]
    fn refill(&mut self) {
        while self.count <= 56
            && let Some(&byte) = self.data.split_off_first()
        {
            self.count += 8 - u32::from(self.stuffed);
            self.buffer |= u64::from(byte) << (64 - self.count);
            self.stuffed = byte == 0xFF;
        }
    }

    #[inline]
    fn take(&mut self, count: u32) -> Option<i32> {
        if self.count < count {
            self.refill();
        }
        self.count = self.count.checked_sub(count)?;
        let value = self.buffer >> 1 >> (63 - count);
        self.buffer <<= count;
        Some(value as i32)
    }

    /// A Golomb code of limited length (A.5.3).
    #[inline]
    fn golomb(&mut self, k: u32, limit: u32, error_bits: u32) -> Option<i32> {
        if self.buffer == 0 {
            self.refill();
        }
        let (zeros, escape) = (self.buffer.leading_zeros(), limit.checked_sub(error_bits + 1)?);
        if zeros > escape || k > 17 {
            return None;
        }
        self.take(zeros + 1)?;
        let value = if zeros < escape { (zeros as i32) << k | self.take(k)? } else { self.take(error_bits)? + 1 };
        // No error is larger, and the sums of the contexts rely on that.
        (value <= 2 << error_bits).then_some(value)
    }
}

/// What has been seen in one context.
#[derive(Clone, Copy)]
struct Context {
    /// A: the sum of the errors' magnitudes.
    magnitude: i64,
    /// B: the sum of the errors. In the two run contexts, Nn: the number of negative errors.
    bias: i32,
    /// C: what is added to the prediction.
    correction: i32,
    /// N.
    count: i32,
}

impl Context {
    /// The Golomb parameter k.
    #[inline]
    fn order(&self, magnitude: i64) -> u32 {
        (0..18).find(|k| i64::from(self.count) << k >= magnitude).unwrap_or(18)
    }

    #[inline]
    fn age(&mut self, reset: i32) {
        if self.count == reset {
            (self.magnitude, self.bias, self.count) = (self.magnitude >> 1, self.bias >> 1, self.count >> 1);
        }
        self.count += 1;
    }
}

struct Scan<'a> {
    parameters: Parameters,
    bits: Bits<'a>,
    /// 365 regular contexts, and two for samples that interrupt a run.
    contexts: [Context; 367],
}

impl<'a> Scan<'a> {
    fn new(parameters: Parameters, data: &'a [u8]) -> Self {
        let context =
            Context { magnitude: ((parameters.range + 32) / 64).max(2).into(), bias: 0, correction: 0, count: 1 };
        Self { parameters, bits: Bits { data, buffer: 0, count: 0, stuffed: false }, contexts: [context; 367] }
    }

    /// Decodes `channels` of the rows in `band`: pixel by pixel, or else a line of each in turn.
    fn band(&mut self, layout: &Layout, channels: &[usize], by_pixel: bool, band: &mut [u16]) -> Option<()> {
        match channels {
            &[a, b, c] if by_pixel => self.rows(layout, &[[a, b, c]], band),
            [_, _] if by_pixel => None,
            _ => self.rows(layout, channels.as_chunks::<1>().0, band),
        }
    }

    fn rows<const N: usize>(&mut self, layout: &Layout, groups: &[[usize; N]], band: &mut [u16]) -> Option<()> {
        let (width, stride) = (layout.columns, layout.samples());
        // Lines have one more pixel at each end, which stands in for the missing neighbours (A.2.1).
        let blank = vec![[0; N]; width + 2];
        let mut states = vec![(blank.clone(), blank, 0); groups.len()];
        for row in band.chunks_mut(width * stride) {
            for (channels, (above, line, run_index)) in groups.iter().zip(&mut states) {
                (above[width + 1], line[0]) = (above[width], above[1]);
                self.line(above, line, run_index)?;
                for (pixel, values) in row.chunks_exact_mut(stride).zip(&line[1..]) {
                    channels.iter().zip(values).for_each(|(&channel, &value)| pixel[channel] = value as u16);
                }
                std::mem::swap(above, line);
            }
        }
        Some(())
    }

    fn line<const N: usize>(&mut self, above: &[[i32; N]], line: &mut [[i32; N]], run_index: &mut usize) -> Option<()> {
        let (p, end) = (self.parameters, line.len() - 1);
        let mut x = 1;
        while x < end {
            let (a, b, c, d) = (line[x - 1], above[x], above[x - 1], above[x + 1]);
            let contexts: [i32; N] =
                std::array::from_fn(|n| 81 * p.region(d[n] - b[n]) + 9 * p.region(b[n] - c[n]) + p.region(c[n] - a[n]));
            if contexts != [0; N] {
                for n in 0..N {
                    line[x][n] =
                        self.regular(contexts[n], (a[n] + b[n] - c[n]).clamp(a[n].min(b[n]), a[n].max(b[n])))?;
                }
            } else {
                let length = self.run(end - x, run_index)?;
                line[x..x + length].fill(a);
                x += length;
                if x < end {
                    for n in 0..N {
                        let alike = N == 1 && (a[n] - above[x][n]).abs() <= p.near;
                        line[x][n] = self.interruption(a[n], above[x][n], alike, *run_index)?;
                    }
                    *run_index = run_index.saturating_sub(1);
                }
            }
            x += 1;
        }
        Some(())
    }

    /// A sample in regular mode (A.4 to A.6). A negative `context` is the mirror image of the positive one.
    #[inline]
    fn regular(&mut self, context: i32, prediction: i32) -> Option<i32> {
        let (p, sign) = (&self.parameters, if context < 0 { -1 } else { 1 });
        let context = &mut self.contexts[context.unsigned_abs() as usize];
        let prediction = (prediction + sign * context.correction).clamp(0, p.max);
        let k = context.order(context.magnitude);
        let mapped = self.bits.golomb(k, p.limit, p.error_bits)?;
        let flipped = p.near == 0 && k == 0 && 2 * context.bias <= -context.count;
        let error = (mapped >> 1) ^ -((mapped & 1) ^ i32::from(flipped));
        context.magnitude += i64::from(error.abs());
        context.bias += error * (2 * p.near + 1);
        context.age(p.reset);
        if context.bias <= -context.count {
            context.bias = (context.bias + context.count).max(1 - context.count);
            context.correction = (context.correction - 1).max(-128);
        } else if context.bias > 0 {
            context.bias = (context.bias - context.count).min(0);
            context.correction = (context.correction + 1).min(127);
        }
        Some(p.reconstruct(prediction, sign * error))
    }

    /// The length of a run in a line that has `left` pixels to go (A.7.1).
    fn run(&mut self, left: usize, run_index: &mut usize) -> Option<usize> {
        let mut length = 0;
        while self.bits.take(1)? == 1 {
            length += 1 << RUN_ORDER[*run_index];
            if length <= left {
                *run_index = (*run_index + 1).min(31);
            }
            if length >= left {
                return Some(left);
            }
        }
        Some(length + self.bits.take(RUN_ORDER[*run_index])? as usize).filter(|&length| length < left)
    }

    /// The sample that ends a run (A.7.2), with `a` to its left and `b` above it.
    fn interruption(&mut self, a: i32, b: i32, alike: bool, run_index: usize) -> Option<i32> {
        let (p, kind) = (&self.parameters, i32::from(alike));
        let context = &mut self.contexts[365 + usize::from(alike)];
        let k = context.order(context.magnitude + i64::from(kind * (context.count >> 1)));
        let mapped = self.bits.golomb(k, p.limit - RUN_ORDER[run_index] - 1, p.error_bits)?;
        let odd = (mapped + kind) & 1;
        let size = (mapped + kind + odd) / 2;
        let error = if (k != 0 || 2 * context.bias >= context.count) == (odd == 1) { -size } else { size };
        context.bias += i32::from(error < 0);
        context.magnitude += i64::from((mapped + 1 - kind) >> 1);
        context.age(p.reset);
        Some(if alike { p.reconstruct(a, error) } else { p.reconstruct(b, if a > b { -error } else { error }) })
    }
}
