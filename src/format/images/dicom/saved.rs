//! The source series' attributes as plain data, so that a pickled image still belongs to its patient and study.

use crate::base::{Error, Result};
use crate::format::Rescale;
use crate::format::images::dicom::source::Source;
use crate::image::Metadata;
use std::sync::Arc;

pub(crate) fn save(metadata: &Metadata) -> Option<(String, [f64; 2])> {
    let Source { dataset, rescale } = metadata.header.as_ref()?.downcast_ref()?;
    Some((serde_json::to_string(dataset).ok()?, [rescale.slope, rescale.intercept]))
}

pub(crate) fn restore(metadata: &mut Metadata, (dataset, [slope, intercept]): (String, [f64; 2])) -> Result<()> {
    let dataset = serde_json::from_str(&dataset)
        .map_err(|error| Error::format(format!("the saved DICOM attributes are damaged: {error}")))?;
    metadata.header = Some(Arc::new(Source { dataset, rescale: Rescale { slope, intercept } }));
    Ok(())
}
