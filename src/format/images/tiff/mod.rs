//! TIFF and BigTIFF. Pages are slices, unless the first page's description says otherwise.
//!
//! `page` reads a directory and `chunks` its samples. `stack` is how the pages make up an image, in the words of
//! `imagej`, `ome` or tifffile.

mod chunks;
mod imagej;
mod ome;
mod page;
mod read;
mod stack;
mod write;

use crate::base::Result;
use crate::format::images::entry::{Contents, Entry, InFolder, Reader, Writer};
use crate::format::images::shared::placement::irregularity;
use crate::image::Fact;
use write::Dialect;

pub(super) const IMAGEJ: Entry = Entry {
    media_type: "image/tiff",
    reader: Some(Reader {
        name: "TIFF",
        recognises: |start| matches!(start.bytes[..], [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]),
        read: |file, _, reading| read::read(file, reading),
        in_folder: InFolder::Slices,
    }),
    check,
    // ImageJ names only the channels of a hyperstack.
    keeps: |fact, image| fact == Fact::ChannelNames && image.channels() > 1,
    caveats: |image| irregularity("tif", image.grid()),
    ..Entry::new(&["tif", "tiff"], Writer::File(|image, _, out| write::write(image, Dialect::ImageJ, out)))
};

pub(super) const OME: Entry = Entry {
    extensions: &["ome.tif", "ome.tiff"],
    reader: None,
    keeps: |fact, _| fact == Fact::ChannelNames,
    writer: Writer::File(|image, _, out| write::write(image, Dialect::Ome, out)),
    ..IMAGEJ
};

/// TIFF promises no positions, so it takes any grid.
fn check(contents: &Contents) -> Result<()> {
    match contents.channels {
        0..=65_535 => Ok(()),
        channels => contents.refuse(format!("holds up to 65535 channels, not {channels}; write .npy")),
    }
}
