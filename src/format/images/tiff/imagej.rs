//! ImageJ's description of a stack, which is lines of `key=value`, and the tags in which it keeps labels.

use super::stack::{Stack, positive};
use crate::base::Result;
use crate::format::images::shared::placement::{millimetres, seconds};
use crate::format::{Reading, Rescale, rescale};
use crate::image::{Channels, DType, Image, Samples};

/// The tag with the length of each of ImageJ's items, and the tag with the items. The first item lists the others.
pub(super) const LENGTHS_TAG: u16 = 50_838;
pub(super) const ITEMS_TAG: u16 = 50_839;
const MAGIC: u32 = u32::from_be_bytes(*b"IJIJ");
const LABELS: u32 = u32::from_be_bytes(*b"labl");

/// ImageJ blends up to this many channels into one picture.
const MOST_COMPOSITE: usize = 7;

#[derive(Clone, Copy)]
pub(super) struct Keys<'a>(&'a str);

impl<'a> Keys<'a> {
    pub fn of(description: &'a str) -> Option<Self> {
        Some(Self(description)).filter(|keys| keys.get("ImageJ").is_some())
    }

    fn get(self, key: &str) -> Option<&'a str> {
        self.0.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('=')).map(str::trim)
    }

    /// `resolution` is the pixels in a unit along x and y, and `labels` those of the planes.
    pub fn stack(self, resolution: Option<[f64; 2]>, labels: &[String]) -> Stack {
        let count = |key| self.get(key).and_then(|count| count.parse::<usize>().ok());
        let frames = count("frames").unwrap_or(1);
        let channels = count("channels").unwrap_or(1);
        let implied = || count("images")?.checked_div(frames.checked_mul(channels)?);
        let slices = count("slices").or_else(implied).unwrap_or(1);
        let mut stack =
            Stack { axes: vec![('t', frames), ('z', slices), ('c', channels)], may_run_on: true, ..Stack::default() };

        // ImageJ passes a printer's default of dots per inch on as a unit.
        let unit = |key| self.get(key).filter(|&unit| unit != "inch").and_then(millimetres);
        if let Some((common, [x, y])) = unit("unit").zip(resolution) {
            stack.pixel_size = Some([common / x, unit("yunit").unwrap_or(common) / y]);
            // It leaves a stack's spacing out where that is 1.
            let step = self.get("spacing").and_then(positive).or((slices > 1).then_some(1.0));
            stack.slice_step = step.map(|step| step * unit("zunit").unwrap_or(common));
        }
        let time_unit = self.get("tunit").map_or(Some(1.0), seconds);
        stack.time_step = self.get("finterval").and_then(positive).zip(time_unit).map(|(step, unit)| step * unit);
        stack.description.unit =
            self.get("vunit").filter(|unit| !unit.eq_ignore_ascii_case("gray value")).map(str::to_owned);
        if channels > 1 {
            // Labels that differ from slice to slice are not the channels' names.
            let names = labels.get(..channels).filter(|&names| labels.chunks(channels).all(|others| others == names));
            let names = names.filter(|names| names.iter().any(|name| !name.is_empty()));
            stack.description.channels = Channels::Separate(names.unwrap_or_default().into());
        }
        stack
    }

    /// The real values of `stored`. ImageJ keeps even signed 16-bit values as unsigned ones and a straight line.
    pub fn calibrate(self, stored: Samples, reading: &Reading) -> Result<Samples> {
        let Some(function) = self.get("cf").filter(|_| stored.dtype().size() <= 2) else { return Ok(stored) };
        let coefficient = |index| self.get(&format!("c{index}"))?.parse().ok().filter(|value: &f64| value.is_finite());
        let coefficients = Vec::from_iter((0..5).map_while(coefficient));
        // ImageJ makes signed samples unsigned as it opens them, and calibrates those.
        let shift = if stored.dtype() == DType::I16 { -f64::from(i16::MIN) } else { 0.0 };
        let curve = |curve: &dyn Fn(f64) -> f64| {
            reading.admit_bytes(4.0 * stored.len() as f64)?;
            stored.map(DType::F32, |value| curve(value + shift))
        };
        match (function, &coefficients[..]) {
            ("0", &[intercept, slope, ..]) => {
                rescale(stored, &[Rescale { slope, intercept: intercept + slope * shift }], reading.threads())
            }
            // Polynomials of degree 2, 3 and 4.
            ("1", [_, _, _]) | ("2", [_, _, _, _]) | ("3", [_, _, _, _, _]) => {
                curve(&|x| coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient))
            }
            ("4", &[a, b]) => curve(&|x| a * (b * x).exp()),
            ("5", &[a, b]) => curve(&|x| a * x.powf(b)),
            _ => {
                reading
                    .warn("ImageJ's calibration is of a kind that is not applied; these are the stored values".into());
                Ok(stored)
            }
        }
    }
}

/// The first line of each plane's label, from the values of ImageJ's two tags.
pub(super) fn read_labels(lengths: &[usize], mut bytes: &[u8], big_endian: bool) -> Option<Vec<String>> {
    let word = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    let mut items = lengths.iter().map_while(|&length| bytes.split_off(..length));
    let (&magic, kinds) = items.next()?.as_chunks().0.split_first()?;
    if word(magic) != MAGIC {
        return None;
    }
    for &[kind, count] in kinds.as_chunks().0 {
        let of_this_kind = items.by_ref().take(word(count) as usize);
        if word(kind) == LABELS {
            let text =
                |item: &[u8]| String::from_utf16_lossy(&Vec::from_iter(item.as_chunks().0.iter().copied().map(unit)));
            return Some(of_this_kind.map(|item| text(item).lines().next().unwrap_or_default().to_owned()).collect());
        }
        of_this_kind.for_each(drop);
    }
    None
}

/// The values of ImageJ's two tags that label each of `planes` with its channel's name.
pub(super) fn write_labels(names: &[String], planes: usize) -> (Vec<u32>, Vec<u8>) {
    let mut bytes = [MAGIC, LABELS, planes as u32].map(u32::to_ne_bytes).concat();
    let mut lengths = vec![bytes.len() as u32];
    for name in names.iter().cycle().take(planes) {
        let before = bytes.len();
        bytes.extend(name.encode_utf16().flat_map(u16::to_ne_bytes));
        lengths.push((bytes.len() - before) as u32);
    }
    (lengths, bytes)
}

/// The description of a stack with so many channels on pages of their own. A single page needs none.
pub(super) fn describe(image: &Image, channels: usize) -> Option<String> {
    let grid = image.grid();
    let slices = grid.size()[2];
    let frames = image.frames();
    let pages = channels * slices * frames;
    let mut text = format!("ImageJ=1.11a\nimages={pages}\n");
    text.extend((channels > 1).then(|| format!("channels={channels}\n")));
    text += &format!("slices={slices}\n");
    text.extend((frames > 1).then(|| format!("frames={frames}\n")));
    text.extend((frames > 1 || channels > 1).then_some("hyperstack=true\n"));
    text.extend((channels > 1).then_some(if channels <= MOST_COMPOSITE {
        "mode=composite\n"
    } else {
        "mode=grayscale\n"
    }));
    text.extend(image.metadata().time_step.map(|step| format!("finterval={step}\n")));
    // The unit must be that of the resolution tags, and centimetres are the only metric one that those have.
    let has_spacing = grid.is_measured() && !grid.is_uneven();
    text.extend(has_spacing.then(|| format!("unit=cm\nspacing={}\n", grid.spacing()[2] / 10.0)));
    (pages > 1).then_some(text)
}
