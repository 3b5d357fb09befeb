//! NRRD, attached and detached: <https://teem.sourceforge.net/nrrd/format.html>.

mod axes;
mod keys;
mod read;
mod write;

use crate::format::images::entry::{Entry, InFolder, Reader, Start, Writer};
use crate::format::images::shared::stored::Stored;
use crate::format::images::shared::text_header::{with_raw, write_attached, write_detached};
use crate::image::{DType, Fact, Image, Quantity, Vectors};

pub(super) const ATTACHED: Entry = Entry {
    reader: Some(Reader { name: "NRRD", recognises, read: read::read, in_folder: InFolder::Volume }),
    keeps,
    ..Entry::new(&["nrrd"], Writer::File(|image, _, out| write_attached(image, write::header, out)))
};

pub(super) const DETACHED: Entry = Entry {
    keeps,
    ..Entry::new(
        &["nhdr"],
        Writer::Pair { paths: with_raw, write: |image, data| write_detached(image, write::header, data) },
    )
};

fn recognises(start: &Start) -> bool {
    start.text().trim_start().get(..6).is_some_and(|magic| magic.eq_ignore_ascii_case("NRRD00"))
}

fn keeps(fact: Fact, image: &Image) -> bool {
    match fact {
        Fact::FieldKind => image.description().quantity == Quantity::Vectors(Vectors::Forward),
        Fact::ChannelNames => false,
        _ => true,
    }
}

/// Each type's spellings, without spaces or `_t`. The first is the one to write.
const TYPES: [(Stored, &[&str]); 10] = [
    (Stored::Plain(DType::U8), &["uint8", "uchar", "unsignedchar"]),
    (Stored::Plain(DType::I8), &["int8", "signedchar"]),
    (Stored::Plain(DType::U16), &["uint16", "ushort", "unsignedshort", "unsignedshortint"]),
    (Stored::Plain(DType::I16), &["int16", "short", "shortint", "signedshort", "signedshortint"]),
    (Stored::Plain(DType::U32), &["uint32", "uint", "unsignedint"]),
    (Stored::Plain(DType::I32), &["int32", "int", "signedint"]),
    (Stored::U64, &["uint64", "ulonglong", "unsignedlonglong", "unsignedlonglongint"]),
    (Stored::I64, &["int64", "longlong", "longlongint", "signedlonglong", "signedlonglongint"]),
    (Stored::Plain(DType::F32), &["float"]),
    (Stored::Plain(DType::F64), &["double"]),
];
