//! Segmentations (PS3.3 A.51). A file leaves out the frames that would be empty, so its frames are not all its slices.

use super::attributes::Attributes;
use super::frame::Frame;
use super::stack::{self, Destination, Stack};
use super::{grid, spacing};
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags;
use crate::format::images::dicom::pixels::layout::MAX_FRAMES;
use crate::image::{FourthAxis, Quantity, Segment};
use glam::{DMat3, DVec3};
use std::collections::{BTreeMap, BTreeSet, HashSet};

/// How far, in steps, a slice may be from a whole number of them. Rounding to 0.1 mm moves thin slices this far.
const STEP_TOLERANCE: f64 = 0.15;
/// A gap of more steps than this may hold an empty slice.
const WIDE_GAP: f64 = 1.5;

/// What the header of one segmentation says.
pub(super) struct Segmentation {
    /// The file's index in its collection.
    file: usize,
    /// The values are segment numbers. Otherwise each frame shows one segment.
    is_label_map: bool,
    /// By their numbers.
    segments: BTreeMap<u16, Segment>,
    background: f64,
    spacing_between_slices: Option<f64>,
    thickness: Option<f64>,
}

/// One volume of the image.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Layer {
    /// The index of its segmentation among those of the series.
    part: usize,
    /// 0 for a label map.
    segment: u16,
    time_point: u32,
}

/// What the values are, if the file is a segmentation.
pub(super) fn quantity(dataset: &Dataset) -> Option<Quantity> {
    match dataset.text(tags::SEGMENTATION_TYPE).as_str() {
        "FRACTIONAL" => Some(Quantity::Statistic),
        "" if !dataset.has(tags::SEGMENTS) => None,
        _ => Some(Quantity::Labels),
    }
}

impl Segmentation {
    pub fn of(dataset: &Dataset, file: usize) -> Option<Self> {
        quantity(dataset)?;
        let is_label_map = dataset.text(tags::SEGMENTATION_TYPE) == "LABELMAP";
        // A label map names its background by the padding value.
        let background = dataset.number(tags::PIXEL_PADDING).filter(|_| is_label_map).unwrap_or(0.0);
        let character_set = dataset.text(tags::CHARACTER_SET);
        let segment = |item: &Dataset| {
            let number = item.number(tags::SEGMENT_NUMBER).filter(|&number| number != background)? as u16;
            let segment = Segment {
                name: item.text_in(tags::SEGMENT_LABEL, &character_set),
                label: if is_label_map { number.into() } else { 1 },
                color: item.words(tags::SEGMENT_COLOUR).try_into().ok().map(srgb),
                ..Segment::default()
            };
            Some((number, segment))
        };
        let attributes = Attributes::new(dataset, 0);
        Some(Self {
            file,
            is_label_map,
            segments: dataset.items(tags::SEGMENTS).iter().filter_map(segment).collect(),
            background,
            spacing_between_slices: spacing::length(&attributes, tags::SPACING_BETWEEN_SLICES),
            thickness: spacing::length(&attributes, tags::SLICE_THICKNESS),
        })
    }

    /// The segment that a frame shows. A file with only one need not say.
    fn segment_of(&self, frame: &Frame) -> u16 {
        match frame.order.segment {
            _ if self.is_label_map => 0,
            0 => self.segments.keys().next().copied().unwrap_or(0),
            number => number,
        }
    }

    /// The step between slices, of which the `gaps` between those with frames are multiples.
    fn step(&self, gaps: &[f64], warnings: &mut Vec<String>) -> f64 {
        let least = gaps.iter().copied().fold(f64::INFINITY, f64::min);
        let divides =
            |step: &f64| gaps.iter().all(|gap| (gap / step - (gap / step).round().max(1.0)).abs() < STEP_TOLERANCE);
        if let Some(step) = self.spacing_between_slices.filter(divides) {
            return step;
        }
        // Overlapping slices are closer than they are thick, so the least gap may still hold several.
        let in_least = self.thickness.map_or(1.0, |thickness| (least / thickness).floor().max(1.0));
        let fitting = self.thickness.into_iter().chain([least / in_least]).find(divides);
        let stated = self.spacing_between_slices.or(self.thickness);
        let step = fitting.or(stated).or_else(|| grid::median(gaps)).unwrap_or(least);
        // Two neighbouring frames bear a slice thickness out.
        let borne_out = fitting == self.thickness && least / step < WIDE_GAP;
        let narrowest = self.thickness.map_or(step, |thickness| thickness.min(step));
        if fitting.is_none() || (!borne_out && gaps.iter().any(|gap| gap / narrowest > WIDE_GAP)) {
            warnings.push(format!(
                "the segmentation gives no slice spacing that fits its frames, so {step:.3} mm is assumed, and wider gaps are empty"
            ));
        }
        step
    }
}

/// One volume for each segment, or one for a label map, from the lowest frame to the highest.
///
/// `parts` has the segmentation of each file that `frames` come from, in the order of the files.
pub(super) fn stack(parts: &[Segmentation], mut frames: Vec<Frame>) -> Result<Stack> {
    let first = frames[0].clone();
    let Some(plane) = first.plane else { return Stack::new(frames) };
    stack::check_alike(&frames)?;
    let layer_of = |frame: &Frame| {
        let part = parts.partition_point(|part| part.file < frame.file);
        Layer { part, segment: parts[part].segment_of(frame), time_point: frame.order.time_point as u32 }
    };
    let layers = layers(parts, frames.iter().map(layer_of).collect());
    let mut warnings = Vec::new();

    let slices = stack::by_position(&mut frames, plane)?;
    let present: Vec<_> = slices.iter().map(|slice| stack::position(&slice[0])).collect();
    let gaps: Vec<_> = present.windows(2).map(|pair| (pair[1] - pair[0]).dot(plane.normal())).collect();
    let step = if gaps.is_empty() { 1.0 } else { parts[0].step(&gaps, &mut warnings) };
    let counts: Vec<_> = gaps.iter().map(|gap| (gap / step).round().max(1.0)).collect();
    let pictures = (counts.iter().sum::<f64>() + 1.0) * layers.len() as f64;
    if pictures > MAX_FRAMES as f64 {
        return Err(Error::too_large(format!(
            "with its empty frames the segmentation has {pictures:.0}, and the limit is {MAX_FRAMES}"
        )));
    }
    let mut positions = vec![present[0]];
    let mut z_indexes = vec![0];
    for (pair, &count) in present.windows(2).zip(&counts) {
        positions.extend((1..=count as usize).map(|k| pair[0].lerp(pair[1], k as f64 / count)));
        z_indexes.push(positions.len() - 1);
    }

    let mut destinations = Vec::new();
    for (slice, z) in slices.iter().zip(&z_indexes) {
        for frame in slice.iter() {
            let volume = layers.partition_point(|layer| *layer < layer_of(frame));
            destinations.push(Destination { picture: volume * positions.len() + z, corner: [0, 0] });
        }
    }
    if HashSet::<_>::from_iter(destinations.iter().map(|destination| destination.picture)).len() < destinations.len() {
        return Err(Error::format("the segmentation has several frames of one segment at one position"));
    }

    let grid = grid::of_slices(&first, plane, &positions, &z_indexes, &mut warnings)?;
    let mut stack = Stack::on(grid, layers.len(), frames);
    let several = layers.iter().any(|layer| (layer.part, layer.segment) != (layers[0].part, layers[0].segment));
    if several {
        stack.fourth_axis = FourthAxis::Segments;
        warnings.push(format!("the {} volumes along the time axis are segments", layers.len()));
    }
    stack.segments = named_segments(parts, if several { &layers } else { &layers[..1] });
    Ok(Stack { destinations: Some(destinations), background: parts[0].background, warnings, ..stack })
}

/// The layers that have frames, and an empty one for each segment that has none, so that the others keep their places.
fn layers(parts: &[Segmentation], mut layers: BTreeSet<Layer>) -> Vec<Layer> {
    let shown: HashSet<_> = layers.iter().map(|layer| (layer.part, layer.segment)).collect();
    for (part, segmentation) in parts.iter().enumerate().filter(|(_, segmentation)| !segmentation.is_label_map) {
        let empty = segmentation.segments.keys().filter(|&&segment| !shown.contains(&(part, segment)));
        layers.extend(empty.map(|&segment| Layer { part, segment, time_point: 0 }));
    }
    layers.into_iter().collect()
}

/// Each segment, with the first layer that shows it.
fn named_segments(parts: &[Segmentation], layers: &[Layer]) -> Vec<Segment> {
    let mut seen = HashSet::new();
    let mut named = Vec::new();
    for (index, layer) in layers.iter().enumerate().filter(|(_, layer)| seen.insert((layer.part, layer.segment))) {
        let part = &parts[layer.part];
        let numbers = if part.is_label_map { 0..=u16::MAX } else { layer.segment..=layer.segment };
        named.extend(part.segments.range(numbers).map(|(_, segment)| Segment { layer: index, ..segment.clone() }));
    }
    named
}

/// Red, green and blue from 0 to 1, for a CIELab colour in 16 bits (PS3.3 C.10.7.1.1).
///
/// The white is D65's, which is what the programs that write segmentations convert with.
fn srgb(lab: [u16; 3]) -> [f64; 3] {
    const WHITE: DVec3 = DVec3::new(0.950_47, 1.0, 1.088_83);
    const TO_LINEAR_RGB: DMat3 =
        DMat3::from_cols_array(&[3.2406, -0.9689, 0.0557, -1.5372, 1.8758, -0.2040, -0.4986, 0.0415, 1.0570]);
    const KNEE: f64 = 6.0 / 29.0;
    let [lightness, a, b] = lab.map(|word| f64::from(word) / f64::from(u16::MAX));
    let y = (100.0 * lightness + 16.0) / 116.0;
    let roots = DVec3::new(y + (255.0 * a - 128.0) / 500.0, y, y - (255.0 * b - 128.0) / 200.0);
    let xyz =
        WHITE * roots.map(|root| if root > KNEE { root.powi(3) } else { 3.0 * KNEE * KNEE * (root - 4.0 / 29.0) });
    let gamma =
        |linear: f64| if linear > 0.003_130_8 { 1.055 * linear.powf(1.0 / 2.4) - 0.055 } else { 12.92 * linear };
    (TO_LINEAR_RGB * xyz).to_array().map(|linear| gamma(linear).clamp(0.0, 1.0))
}
