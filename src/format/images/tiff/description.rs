//! What ImageJ, OME and tifffile say about a stack in its first page's description.

use crate::base::{Error, Result};
use crate::format::images::shared::placement::millimetres;

/// How the pages make up an image.
pub(super) struct Stack {
    /// The letter and length of each axis that runs over pages, slowest first.
    pub axes: Vec<(char, usize)>,
    /// In millimetres.
    pub spacing: Option<[f64; 3]>,
    /// In seconds.
    pub time_step: Option<f64>,
}

impl Stack {
    /// `samples` is the number in a pixel, and `resolution` the pixels in a unit along x and y.
    pub fn new(description: &str, pages: usize, samples: usize, resolution: Option<[f64; 2]>) -> Result<Self> {
        let described = imagej(description, resolution).or_else(|| ome(description, samples));
        let plain = || Self { axes: vec![('z', pages)], spacing: None, time_step: None };
        let stack = described
            .unwrap_or_else(|| Self { axes: shaped(description, pages, samples).unwrap_or(plain().axes), ..plain() });
        let promised = stack.axes.iter().map(|&(_, length)| length as f64).product::<f64>();
        if promised == 1.0 {
            return Ok(Self { axes: plain().axes, ..stack });
        }
        if promised != pages as f64 {
            let cause = "it is cut short, or holds part of a set or several images";
            return Err(Error::format(format!(
                "its description calls for {promised} pages, but it has {pages}: {cause}"
            )));
        }
        Ok(stack)
    }

    pub fn length(&self, letter: char) -> usize {
        self.axes.iter().find(|axis| axis.0 == letter).map_or(1, |axis| axis.1)
    }
}

fn positive(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value| (1e-20..1e20).contains(value))
}

fn imagej(description: &str, resolution: Option<[f64; 2]>) -> Option<Stack> {
    let value = |key: &str| description.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    value("ImageJ")?;
    let count = |key| value(key).and_then(|count| count.trim().parse::<usize>().ok());
    let (frames, channels) = (count("frames").unwrap_or(1), count("channels").unwrap_or(1));
    let slices = count("slices").or_else(|| count("images")?.checked_div(frames.checked_mul(channels)?)).unwrap_or(1);
    let spacing = value("unit").and_then(millimetres).zip(resolution).map(|(unit, [x, y])| {
        let own = |key| value(key).and_then(millimetres).unwrap_or(unit);
        [unit / x, own("yunit") / y, own("zunit") * value("spacing").and_then(positive).unwrap_or(1.0)]
    });
    let time_step = value("finterval").and_then(positive).filter(|_| value("tunit").is_none_or(|unit| unit == "sec"));
    Some(Stack { axes: vec![('t', frames), ('z', slices), ('c', channels)], spacing, time_step })
}

fn ome(description: &str, samples: usize) -> Option<Stack> {
    let pixels = description.split_once("<OME")?.1.split_once("Pixels ")?.1.split('>').next()?;
    let pixels = format!(" {}", pixels.replace(char::is_whitespace, " "));
    let value = |key: &str| pixels.split_once(&format!(" {key}="))?.1.split(['"', '\'']).nth(1);
    let order = value("DimensionOrder")?.strip_prefix("XY").filter(|order| order.len() == 3)?;
    let axis = |letter: char| {
        let length: usize = value(&format!("Size{letter}"))?.parse().ok()?;
        Some((letter.to_ascii_lowercase(), if letter == 'C' { length / samples } else { length }))
    };
    let step = |letter: char| {
        let unit = value(&format!("PhysicalSize{letter}Unit")).map_or(Some(1e-3), millimetres)?;
        Some(unit * positive(value(&format!("PhysicalSize{letter}"))?)?)
    };
    Some(Stack {
        axes: order
            .chars()
            .rev()
            .map(axis)
            .collect::<Option<_>>()
            .filter(|_| "ZCT".chars().all(|c| order.contains(c)))?,
        spacing: step('X').zip(step('Y')).map(|(x, y)| [x, y, step('Z').unwrap_or(x)]),
        time_step: value("TimeIncrement")
            .and_then(positive)
            .filter(|_| value("TimeIncrementUnit").is_none_or(|unit| unit == "s")),
    })
}

/// tifffile records the array's shape, and perhaps its axes, as JSON.
fn shaped(description: &str, pages: usize, samples: usize) -> Option<Vec<(char, usize)>> {
    let json: serde_json::Value = serde_json::from_str(description).ok()?;
    let shape: Vec<usize> = serde_json::from_value(json.get("shape")?.clone()).ok()?;
    let lengths = &shape[..shape.len().checked_sub(if samples > 1 { 3 } else { 2 })?];
    let named = json.get("axes").and_then(|axes| axes.as_str()).map(str::to_ascii_lowercase);
    let named = named.as_deref().and_then(|axes| axes.get(..lengths.len()));
    let named =
        named.filter(|axes| axes.chars().all(|letter| "tzc".contains(letter) && axes.matches(letter).count() == 1));
    let letters = named.or(["", "z", "tz"].get(lengths.len()).copied())?;
    // Fewer than there are pages: the rest were appended later, and all are slices.
    let whole = lengths.iter().fold(1, |product: usize, &length| product.saturating_mul(length)) >= pages;
    whole.then(|| letters.chars().zip(lengths.iter().copied()).collect())
}
