//! A DICOMDIR given as the input stands for the files that it lists (PS3.3 annex F).

use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::images::collection::Collection;
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::parse::Parser;
use crate::format::images::dicom::header::tags;
use std::collections::HashSet;
use std::path::Path;

const DIRECTORY_CLASS: &str = "1.2.840.10008.1.3.10";

/// The listed files, if `files` is a lone DICOMDIR.
///
/// They are picked from what lies in its folder, so no name in it can lead anywhere else.
pub(super) fn listed_files<'a>(files: &Collection, reading: &'a Reading<'a>) -> Result<Option<Collection<'a>>> {
    let Some(folder) = files.lone_file().and_then(Path::parent) else { return Ok(None) };
    let mut dataset = Dataset::default();
    let parsed = files.read(0, |reader, length| {
        let Some(mut parser) = Parser::new(reader, length)? else { return Ok(()) };
        parser.meta_group(&mut dataset)?;
        if dataset.text(tags::META_SOP_CLASS) == DIRECTORY_CLASS {
            parser.attributes(&mut dataset)?;
        }
        Ok(())
    });
    if dataset.text(tags::META_SOP_CLASS) != DIRECTORY_CLASS {
        return Ok(None);
    }
    parsed.map_err(|error| error.context("the DICOMDIR is damaged, so give its folder instead"))?;
    let listed: HashSet<_> = (dataset.items(tags::DIRECTORY_RECORDS).iter())
        .map(|record| comparable(&record.text(tags::REFERENCED_FILE)))
        .filter(|name| !name.is_empty())
        .collect();
    let found = Collection::some_of(folder, reading, |name| listed.contains(&comparable(&name.to_string_lossy())))?;
    if found.len() == 0 {
        return Err(Error::format(format!(
            "it is a DICOMDIR, and none of the {} files that it lists is beside it",
            listed.len()
        )));
    }
    if found.len() < listed.len() {
        let missing = listed.len() - found.len();
        reading.warn(format!("{missing} of the {} files that the DICOMDIR lists are missing", listed.len()));
    }
    Ok(Some(found))
}

/// A relative path without what copying from a disc changes: case, separators, and ISO 9660's `.;1`.
fn comparable(path: &str) -> String {
    let parts = path.split(['\\', '/']).map(|part| part.trim().trim_end_matches(";1").trim_end_matches('.'));
    Vec::from_iter(parts).join("/").to_ascii_uppercase()
}
