//! Looks a frame's attributes up, wherever its file keeps them.

use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags::{self, Tag};

/// The attributes that apply to one frame.
pub(super) struct Attributes<'a> {
    /// The file's top level.
    pub dataset: &'a Dataset,
    /// The frame's own functional groups, and then the shared ones.
    groups: [Option<&'a Dataset>; 2],
}

impl<'a> Attributes<'a> {
    pub fn new(dataset: &'a Dataset, frame: usize) -> Self {
        Self {
            dataset,
            groups: [dataset.items(tags::FRAME_GROUPS).get(frame), dataset.items(tags::SHARED_GROUPS).first()],
        }
    }

    /// Where `tag` is found: in the functional group `group` of an enhanced file, or else at the top level.
    pub fn holder(&self, group: Tag, tag: Tag) -> &'a Dataset {
        let mut items = self.groups.into_iter().flatten().filter_map(|groups| groups.items(group).first());
        items.find(|item| !item.bytes(tag).is_empty()).unwrap_or(self.dataset)
    }

    pub fn number(&self, group: Tag, tag: Tag) -> Option<f64> {
        self.holder(group, tag).number(tag)
    }

    pub fn bytes(&self, group: Tag, tag: Tag) -> &'a [u8] {
        self.holder(group, tag).bytes(tag)
    }
}
