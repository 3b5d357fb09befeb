//! The source series' attributes as plain data, so that a pickled image still belongs to its patient and study.

use super::header::dataset::Dataset;
use super::source::{Parts, Source};
use crate::base::{Error, Result};
use crate::format::Rescale;
use crate::image::Metadata;
use std::sync::Arc;

/// The attributes and the parts as a JSON pair, and the rescale.
pub(crate) fn save(metadata: &Metadata) -> Option<(String, [f64; 2])> {
    let Source { dataset, rescale, parts } = metadata.header.as_ref()?.downcast_ref()?;
    Some((serde_json::to_string(&(dataset, parts)).ok()?, [rescale.slope, rescale.intercept]))
}

pub(crate) fn restore(metadata: &mut Metadata, (json, [slope, intercept]): (String, [f64; 2])) -> Result<()> {
    // Version 0.1.0 saved the attributes alone.
    let attributes_alone = |_| serde_json::from_str::<Dataset>(&json).map(|dataset| (dataset, Parts::default()));
    let (dataset, parts) = (serde_json::from_str(&json).or_else(attributes_alone))
        .map_err(|error| Error::format(format!("the saved DICOM attributes are damaged: {error}")))?;
    metadata.header = Some(Arc::new(Source { dataset, rescale: Rescale { slope, intercept }, parts }));
    Ok(())
}
