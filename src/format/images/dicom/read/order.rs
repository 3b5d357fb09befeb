//! What tells the frames at one position apart, and what that makes of the image's fourth axis.

use super::attributes::Attributes;
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::moment::Moment;
use crate::format::images::dicom::header::tags::{self, Tag};
use std::collections::{HashMap, HashSet};

/// The keys that frames at one position are sorted by, the weightiest first. An absent one is zero.
#[derive(Clone, Debug, Default, PartialEq, PartialOrd)]
pub(super) struct Order {
    pub kind: Kind,
    pub segment: u16,
    pub echo: f64,
    pub time_point: f64,
    /// Milliseconds into the heartbeat.
    pub trigger: f64,
    /// PET's milliseconds into the series.
    pub reference_time: f64,
    pub acquisition: f64,
    pub file_acquired: Moment,
    pub dimensions: [u32; 4],
    pub acquired: Moment,
    pub instance: f64,
    pub b_value: f64,
}

/// What a frame shows. Frames of different kinds are not moments of one thing.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(super) struct Kind {
    /// A checksum of ImageType, which keeps magnitude and phase images apart.
    image_type: u32,
    /// The place of the frame's type among those of its file.
    rank: usize,
    /// A checksum of an enhanced frame's own type.
    frame_type: u32,
    energy_window: u16,
    detector: u16,
    /// The number of a projection.
    view: u32,
}

impl Order {
    /// What the top level of a file says.
    pub fn of_file(dataset: &Dataset) -> Self {
        let number = |tag| dataset.number(tag).unwrap_or(0.0);
        let acquired = Moment::of(dataset, tags::ACQUISITION_DATE, tags::ACQUISITION_TIME).unwrap_or_default();
        let b_values = [tags::B_VALUE, tags::SIEMENS_B_VALUE, tags::UIH_B_VALUE];
        Self {
            kind: Kind { image_type: checksum(&[dataset.text(tags::IMAGE_TYPE).as_bytes()]), ..Kind::default() },
            echo: number(tags::ECHO_TIME),
            time_point: number(tags::TEMPORAL_POSITION),
            trigger: number(tags::TRIGGER_TIME),
            reference_time: number(tags::FRAME_REFERENCE_TIME),
            acquisition: number(tags::ACQUISITION_NUMBER),
            file_acquired: acquired,
            acquired,
            instance: number(tags::INSTANCE_NUMBER),
            b_value: b_values.into_iter().find_map(|tag| dataset.number(tag)).unwrap_or(0.0),
            ..Self::default()
        }
    }

    /// This file's order, with what a frame's functional groups add.
    pub fn of_frame(&self, attributes: &Attributes) -> Self {
        let indexes = attributes.bytes(tags::FRAME_CONTENT, tags::DIMENSION_INDEXES).as_chunks().0;
        let content = attributes.holder(tags::FRAME_CONTENT, tags::FRAME_DATE_TIME);
        let frame_type = checksum(&[
            attributes.bytes(tags::MR_FRAME_TYPE, tags::FRAME_TYPE),
            attributes.bytes(tags::MR_FRAME_TYPE, tags::COMPLEX_COMPONENT),
            attributes.bytes(tags::CT_FRAME_TYPE, tags::FRAME_TYPE),
        ]);
        Self {
            kind: Kind { frame_type, ..self.kind },
            segment: attributes.number(tags::SEGMENT_IDENTIFICATION, tags::REFERENCED_SEGMENT).unwrap_or(0.0) as u16,
            echo: attributes.number(tags::MR_ECHO, tags::EFFECTIVE_ECHO_TIME).unwrap_or(self.echo),
            time_point: attributes.number(tags::FRAME_CONTENT, tags::TEMPORAL_INDEX).unwrap_or(self.time_point),
            trigger: attributes.number(tags::CARDIAC_SYNCHRONIZATION, tags::TRIGGER_DELAY).unwrap_or(self.trigger),
            dimensions: std::array::from_fn(|k| indexes.get(k).map_or(0, |&index| u32::from_le_bytes(index))),
            acquired: Moment::of_date_time(content, tags::FRAME_DATE_TIME).unwrap_or(self.acquired),
            b_value: attributes.number(tags::MR_DIFFUSION, tags::B_VALUE).unwrap_or(self.b_value),
            ..self.clone()
        }
    }
}

fn checksum(parts: &[&[u8]]) -> u32 {
    let mut checksum = flate2::Crc::new();
    parts.iter().for_each(|part| checksum.update(part));
    checksum.sum()
}

/// Adds what only a whole multi-frame file tells to the orders of its frames.
pub(super) fn complete(dataset: &Dataset, orders: &mut [&mut Order]) {
    // Frame types keep the order in which the file brings them in: magnitude, as a rule, before what is made from it.
    let mut by_dimensions: Vec<_> = orders.iter().collect();
    by_dimensions.sort_by_key(|order| order.dimensions);
    let mut ranks = HashMap::new();
    for order in by_dimensions {
        let next = ranks.len();
        ranks.entry(order.kind.frame_type).or_insert(next);
    }
    orders.iter_mut().for_each(|order| order.kind.rank = ranks[&order.kind.frame_type]);

    // Nuclear medicine's vectors (PS3.3 C.8.4.8) and secondary capture's (C.8.6.4) have a value for each frame.
    let mut follow = |tag: Tag, set: fn(&mut Order, f64)| {
        let values = dataset.numbers(tag).unwrap_or_default();
        orders.iter_mut().zip(values).for_each(|(order, value)| set(order, value));
    };
    follow(tags::ENERGY_WINDOW_VECTOR, |order, number| order.kind.energy_window = number as u16);
    follow(tags::DETECTOR_VECTOR, |order, number| order.kind.detector = number as u16);
    follow(tags::RR_INTERVAL_VECTOR, |order, number| order.time_point = number * f64::from(u16::MAX));
    follow(tags::TIME_SLOT_VECTOR, |order, number| order.time_point += number);
    let turns = |tag| dataset.numbers(tag).is_ok_and(|angles| angles.windows(2).any(|pair| pair[0] != pair[1]));
    if [tags::ANGULAR_VIEW_VECTOR, tags::PRIMARY_ANGLES, tags::SECONDARY_ANGLES].into_iter().any(turns) {
        orders.iter_mut().zip(0..).for_each(|(order, view)| order.kind.view = view);
    }
}

/// Whether the trigger times of the frames at one position only jitter, and so say nothing of their order.
///
/// A film of the heart steps through one beat. A perfusion scan takes one image in each of many beats, always at
/// about the same delay.
pub(super) fn trigger_jitters(orders: &[&Order]) -> bool {
    // All in milliseconds.
    const FINEST_PHASE_STEP: f64 = 5.0;
    const SHORTEST_BEAT: f64 = 50.0;
    const WIDEST_JITTER: f64 = 200.0;
    let sorted = |key: &dyn Fn(&Order) -> f64| {
        let mut values: Vec<_> = orders.iter().map(|order| key(order)).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let steps = (orders.len() - 1).max(1) as f64;
    let span = |sorted: &[f64]| sorted[sorted.len() - 1] - sorted[0];

    // A film has each phase once.
    let mut phases = HashSet::new();
    if !orders.iter().all(|order| phases.insert([order.time_point, order.trigger].map(f64::to_bits))) {
        return true;
    }

    let triggers = sorted(&|order| order.trigger);
    let step = span(&triggers) / steps;
    let even =
        step >= FINEST_PHASE_STEP && triggers.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < step / 4.0);

    let clock_step = span(&sorted(&|order| 1e3 * order.acquired.since(orders[0].acquired))) / steps;
    let numbered = sorted(&|order| order.acquisition).is_sorted_by(|a, b| a < b);
    if numbered || clock_step > span(&triggers) {
        // Each frame is an acquisition of its own.
        !even || span(&triggers) < WIDEST_JITTER
    } else {
        // A film starts early in the beat, and so lasts longer than its first delay.
        !even && span(&triggers) < triggers[0].clamp(SHORTEST_BEAT, WIDEST_JITTER)
    }
}

/// Seconds between time points, if the headers give an even step. `orders` has one frame of each.
pub(super) fn time_step(first_file: &Dataset, orders: &[&Order]) -> Option<f64> {
    let seconds = |milliseconds: Option<f64>| milliseconds.filter(|&time| time > 0.0).map(|time| time / 1e3);
    let stated = |tag| seconds(first_file.number(tag));
    let measured = |clock: &dyn Fn(&Order) -> f64| Vec::from_iter(orders.iter().map(|order| clock(order)));
    // Each value of this vector is the time since the frame before.
    let frame_times = first_file.numbers(tags::FRAME_TIMES).unwrap_or_default().into_iter().scan(0.0, |sum, step| {
        *sum += step / 1e3;
        Some(*sum)
    });
    let clock = measured(&|order| order.acquired.since(orders[0].acquired));
    // Diffusion volumes are no moments, and may each be the mean of several repetitions.
    let is_diffusion = orders.iter().any(|order| order.b_value != orders[0].b_value);
    let repetition = stated(tags::REPETITION_TIME);
    // Some scanners give the time since the first volume as the trigger time, and only roughly.
    let exact = |step: f64| repetition.filter(|time| (time - step).abs() < STEP_TOLERANCE * step).unwrap_or(step);
    stated(tags::FRAME_TIME)
        .or_else(|| stated(tags::TEMPORAL_RESOLUTION))
        .or_else(|| even_step(&Vec::from_iter(frame_times)))
        .or_else(|| even_step(&measured(&|order| order.trigger / 1e3)).map(exact))
        .or_else(|| even_step(&measured(&|order| order.reference_time / 1e3)))
        .or_else(|| repetition.filter(|&time| is_diffusion || repeats_volumes(time, &clock)))
        .or_else(|| even_step(&clock))
}

/// How far a time step may be from the mean one, as a share of it.
const STEP_TOLERANCE: f64 = 0.05;

fn even_step(times: &[f64]) -> Option<f64> {
    let step = (times.last()? - times[0]) / (times.len() - 1) as f64;
    let even = times.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < STEP_TOLERANCE * step);
    (step > 0.0 && even).then_some(step)
}

/// Whether a repetition time is that of whole volumes, as in echo-planar imaging, and not that of lines of k-space.
/// `clock` has each volume's seconds since the first.
fn repeats_volumes(repetition: f64, clock: &[f64]) -> bool {
    const QUICKEST_VOLUME: f64 = 0.1;
    let steps = (clock.len() - 1) as f64;
    let elapsed = clock[clock.len() - 1];
    // Some scanners stamp every volume with the start of the series, and some only with whole seconds.
    let rounding = if clock.iter().all(|time| time.fract() == 0.0) { 1.0 } else { 0.0 };
    let agrees = (elapsed - steps * repetition).abs() < (STEP_TOLERANCE * elapsed).max(rounding);
    // A pause, or a first volume that is stamped before the dummy scans, leaves the other steps as they are.
    let on_time = clock.windows(2).filter(|pair| (pair[1] - pair[0] - repetition).abs() < STEP_TOLERANCE * repetition);
    let mostly_agrees = 2.0 * on_time.count() as f64 > steps;
    if elapsed == 0.0 {
        repetition >= QUICKEST_VOLUME
    } else {
        mostly_agrees || (agrees && repetition >= QUICKEST_VOLUME * rounding)
    }
}
