//! The attributes of the files that we write, put together.

use super::class::{self, Class, Kept, STORAGE};
use super::identity::{identity, new_uid};
use super::pet;
use super::placement::Placement;
use super::storage::{Allowed, Storage};
use crate::base::Result;
use crate::format::Rescale;
use crate::format::images::dicom::header::dataset::{Dataset, Value};
use crate::format::images::dicom::header::tags::*;
use crate::format::images::dicom::source::{Source, UPTAKE_TAGS, source_volume};
use crate::image::Image;
use std::sync::LazyLock;

/// Stands in for the source of an image that did not come from DICOM.
static NO_SOURCE: LazyLock<Source> =
    LazyLock::new(|| Source { dataset: Dataset::default(), rescale: Rescale::IDENTITY, parts: Default::default() });

/// An image on its way into DICOM.
pub(super) struct Derived<'a> {
    pub placement: Placement<'a>,
    source: &'a Source,
    class: Class,
    storage: Storage,
    /// What all files have in common.
    shared: Dataset,
}

/// What the user should know about writing `image` as one file, or as a series.
pub(crate) fn caveats(image: &Image, one_file: bool) -> Vec<String> {
    let Some(source) = Source::of(image) else { return Vec::new() };
    let placement = Placement::new(image, one_file);
    Vec::from_iter(match Class::choose(&placement, source) {
        Err(reason) => class::loss(source, reason),
        Ok(Class::Pet) => pet::caveat(&placement, source),
        Ok(Class::Dose) => negative_dose(image, source),
        Ok(_) => None,
    })
}

/// Only a difference of doses may be negative (PS3.3 C.8.8.3.4.6).
fn is_difference(source: &Source) -> bool {
    source.dataset.text(DOSE_TYPE) == "ERROR"
}

fn negative_dose(image: &Image, source: &Source) -> Option<String> {
    /// As a share of the highest dose. Below this, it is the noise of arithmetic.
    const NOTICEABLE: f64 = 1e-4;
    let (low, high) = image.statistics().range;
    (low < -NOTICEABLE * high.abs() && !is_difference(source)).then(|| {
        format!("an RT dose holds nothing below zero, so values down to {low:.3} are written as 0; --method linear makes none")
    })
}

impl<'a> Derived<'a> {
    pub fn new(image: &'a Image, one_file: bool, threads: usize) -> Result<Self> {
        let source = Source::of(image).unwrap_or(&NO_SOURCE);
        let placement = Placement::new(image, one_file);
        let class = Class::choose(&placement, source).unwrap_or(Class::Capture);
        let allowed = match class {
            Class::Ct | Class::Mr => Allowed::Words,
            Class::Pet => Allowed::ScaledWords,
            Class::Dose => Allowed::ScaledLongs { signed: is_difference(source) },
            Class::Capture if placement.multiframe => Allowed::AnyPreferUnsigned,
            Class::Capture => Allowed::Any,
        };
        let storage = Storage::choose(image, source.rescale, allowed, threads)?;
        let shared = identity(&placement, &source.dataset)?;
        let mut this = Self { placement, source, class, storage, shared };
        this.describe_class();
        this.describe_rescale();
        this.describe_pixels();
        this.describe_frames();
        Ok(this)
    }

    fn describe_class(&mut self) {
        let shared = &mut self.shared;
        let source = &self.source.dataset;
        self.class.kept().copy(source, shared);
        shared.set_text(SOP_CLASS, &[STORAGE, self.class.uid_ending(&self.placement, self.storage.dtype)].concat());
        shared.set_text(IMAGE_TYPE, self.class.image_type());
        shared.copy(source, &[MODALITY]);
        match self.class {
            Class::Ct | Class::Dose => {}
            Class::Mr => {
                // An enhanced source says these in other words, and the class needs a value: "research" and "none".
                let has_inversion = source.number(INVERSION_TIME) > Some(0.0);
                let sequence = if has_inversion { "IR" } else { "RM" };
                for (tag, text) in [(SCANNING_SEQUENCE, sequence), (SEQUENCE_VARIANT, "NONE")] {
                    if shared.text(tag).is_empty() {
                        shared.set_text(tag, text);
                    }
                }
                // Only an inversion recovery has an inversion time, though some scanners give all scans one of zero.
                if has_inversion || shared.text(SCANNING_SEQUENCE).contains("IR") {
                    Kept { required: &[INVERSION_TIME], optional: &[] }.copy(source, shared);
                }
                // A gated scan must have a trigger time, and those of the source's slices differ.
                if source.text(SCAN_OPTIONS).split('\\').any(|option| matches!(option.trim(), "CG" | "PPG")) {
                    shared.set_empty(TRIGGER_TIME);
                }
            }
            Class::Pet => pet::describe_series(&self.placement, self.source, shared),
            Class::Capture => {
                shared.set_text(CONVERSION_TYPE, "WSD");
                // Viewers would look for these modalities' own attributes.
                if matches!(source.text(MODALITY).as_str(), "" | "RTDOSE" | "SEG" | "SM") {
                    shared.set_text(MODALITY, "OT");
                }
            }
        }
    }

    fn describe_rescale(&mut self) {
        let shared = &mut self.shared;
        let rescale = self.storage.rescale;
        let required = match self.class {
            Class::Dose => return shared.set_number(DOSE_SCALING, rescale.slope),
            Class::Ct | Class::Pet => true,
            Class::Mr => false,
            Class::Capture => self.placement.multiframe && self.placement.image.channels() == 1,
        };
        if required || rescale != Rescale::IDENTITY {
            shared.set_number(RESCALE_SLOPE, rescale.slope);
            shared.set_number(RESCALE_INTERCEPT, rescale.intercept);
            // A CT without a type is in Hounsfield units.
            if self.class != Class::Ct {
                shared.set_text(RESCALE_TYPE, "US");
            }
            if !self.source.dataset.text(RESCALE_TYPE).is_empty() {
                shared.copy(&self.source.dataset, &[RESCALE_TYPE]);
            }
        }
    }

    fn describe_pixels(&mut self) {
        let image = self.placement.image;
        let shared = &mut self.shared;
        let [columns, rows, _] = image.grid().size();
        let bits = 8 * self.storage.dtype.size();
        let signed = self.storage.dtype.range().0 < 0.0;
        for (tag, number) in [
            (COLUMNS, columns),
            (ROWS, rows),
            (SAMPLES_PER_PIXEL, image.channels()),
            (BITS_ALLOCATED, bits),
            (BITS_STORED, bits),
            (HIGH_BIT, bits - 1),
            (PIXEL_REPRESENTATION, signed.into()),
        ] {
            shared.set_number(tag, number as f64);
        }
        if image.channels() == 3 {
            shared.set_text(PHOTOMETRIC, "RGB");
            shared.set_number(PLANAR_CONFIGURATION, 0.0);
            return;
        }
        shared.set_text(PHOTOMETRIC, if image.metadata().inverted { "MONOCHROME1" } else { "MONOCHROME2" });
        if self.class == Class::Dose {
            return;
        }
        if let Some(window) = image.picture_window().filter(|window| window.width() >= 1.0) {
            shared.set_number(WINDOW_CENTER, window.level());
            shared.set_number(WINDOW_WIDTH, window.width());
        }
        let padding = image.metadata().padding.filter(|&real| bits == 16 && (real == 0.0 || !self.storage.by_picture));
        match padding.and_then(|real| self.storage.exactly(real)) {
            Some(stored) if signed => shared.set(PIXEL_PADDING, Value::Signed(stored as i16)),
            Some(stored) => shared.set_number(PIXEL_PADDING, stored),
            None => {}
        }
    }

    fn describe_frames(&mut self) {
        let placement = &self.placement;
        let shared = &mut self.shared;
        placement.describe_time(shared);
        placement.describe_aspect(shared);
        if !placement.multiframe {
            placement.describe_plane(shared);
        } else if self.class == Class::Dose {
            placement.describe_dose_frames(shared);
        } else {
            placement.describe_frames(shared);
            // The class needs an answer. A film of unknown origin may well show a name.
            if shared.text(BURNED_IN_ANNOTATION).is_empty() {
                let is_scan = placement.placed || placement.depth() > 1;
                shared.set_text(BURNED_IN_ANNOTATION, if is_scan { "NO" } else { "YES" });
            }
            if shared.text(PHOTOMETRIC) == "MONOCHROME2" {
                shared.set_text(PRESENTATION_LUT_SHAPE, "IDENTITY");
            }
        }
    }

    /// The file that starts with `picture`.
    pub fn file(&self, picture: usize) -> Result<File> {
        let uid = new_uid()?;
        let mut meta = Dataset::default();
        meta.set(META_VERSION, Value::Bytes(vec![0, 1]));
        meta.set_text(META_SOP_CLASS, &self.shared.text(SOP_CLASS));
        meta.set_text(META_SOP_INSTANCE, &uid);
        meta.set_text(TRANSFER_SYNTAX, "1.2.840.10008.1.2.1");
        meta.set_text(IMPLEMENTATION_CLASS, "2.25.99033996577230848948292452025528769594");
        let mut file = File { meta, attributes: self.shared.clone(), storage: self.storage };
        file.attributes.set_text(SOP_INSTANCE, &uid);
        file.attributes.set_number(INSTANCE_NUMBER, (picture + 1) as f64);
        if !self.placement.multiframe {
            self.describe_slice(picture, &mut file);
        }
        Ok(file)
    }

    /// Sets what one file of a series has of its own.
    fn describe_slice(&self, picture: usize, file: &mut File) {
        let image = self.placement.image;
        let volume = self.placement.volume(picture);
        let own = &mut file.attributes;
        self.placement.describe_picture(picture, own);
        if image.frames() > 1 {
            own.set_number(TEMPORAL_POSITION, (volume + 1) as f64);
        }
        let echo_times = &self.source.parts.echo_times;
        if self.class == Class::Mr && !echo_times.is_empty() {
            // Readers sort by echo time, and would shuffle volumes whose times do not ascend.
            match source_volume(image, volume, echo_times.len())
                .filter(|_| image.frames() == 1 || echo_times.is_sorted())
            {
                Some(volume) => own.set_number(ECHO_TIME, echo_times[volume]),
                None => own.set_empty(ECHO_TIME),
            }
        }
        if self.class == Class::Pet {
            own.set_number(IMAGE_INDEX, (picture + 1) as f64);
            let slice = pet::source_slice(&self.placement, self.source, picture);
            if let Some(slice) = slice {
                own.copy(&slice.attributes, &UPTAKE_TAGS);
            }
            file.storage =
                self.storage.for_picture(image, self.placement.index(picture), slice.map(|slice| slice.slope));
            own.set_number(RESCALE_SLOPE, file.storage.rescale.slope);
        }
    }
}

/// One file, short of its pixels.
pub(super) struct File {
    /// The file meta group.
    pub meta: Dataset,
    pub attributes: Dataset,
    pub storage: Storage,
}
