//! Builds DICOM files and zips byte by byte, with none of the crate's code.

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder};
use osculate::{Image, Result};
use std::collections::BTreeMap;
use std::io::Write;
use tempfile::TempDir;

pub const EXPLICIT: &str = "1.2.840.10008.1.2.1";
pub const IMPLICIT: &str = "1.2.840.10008.1.2";
pub const BIG_ENDIAN: &str = "1.2.840.10008.1.2.2";
pub const DEFLATED: &str = "1.2.840.10008.1.2.1.99";

pub const IMAGE_TYPE: u32 = 0x0008_0008;
pub const SOP_INSTANCE: u32 = 0x0008_0018;
pub const THICKNESS: u32 = 0x0018_0050;
pub const ECHO_TIME: u32 = 0x0018_0081;
pub const SLICE_SPACING: u32 = 0x0018_0088;
pub const SERIES_UID: u32 = 0x0020_000E;
pub const SERIES_NUMBER: u32 = 0x0020_0011;
pub const INSTANCE: u32 = 0x0020_0013;
pub const POSITION: u32 = 0x0020_0032;
pub const ORIENTATION: u32 = 0x0020_0037;
pub const PHOTOMETRIC: u32 = 0x0028_0004;
pub const FRAMES: u32 = 0x0028_0008;
pub const SPACING: u32 = 0x0028_0030;
pub const INTERCEPT: u32 = 0x0028_1052;
pub const SLOPE: u32 = 0x0028_1053;
pub const SHARED_GROUPS: u32 = 0x5200_9229;
pub const FRAME_GROUPS: u32 = 0x5200_9230;
pub const PIXELS: u32 = 0x7FE0_0010;

#[derive(Clone)]
enum Value {
    Bytes(Vec<u8>),
    Words(Vec<u16>),
    Items(Vec<Dicom>),
    Fragments(Vec<Vec<u8>>),
}

/// Attributes by tag, each with its type.
#[derive(Clone, Default)]
pub struct Dicom(BTreeMap<u32, (&'static str, Value)>);

impl Dicom {
    /// An axial CT slice of 3 × 2 pixels at height `z`, whose stored values count up from `first`.
    pub fn slice(z: f64, first: u16) -> Self {
        Self::default()
            .text(0x0008_0016, "UI", "1.2.840.10008.5.1.4.1.1.2")
            .text(SOP_INSTANCE, "UI", &format!("1.2.3.{first}"))
            .text(0x0008_0060, "CS", "CT")
            .text(0x0010_0010, "PN", "Secret^Name")
            .series(7)
            .numbers(INSTANCE, &[first.into()])
            .numbers(POSITION, &[10.0, 20.0, z])
            .numbers(ORIENTATION, &[1.0, 0.0, 0.0, 0.0, 1.0, 0.0])
            .numbers(SPACING, &[0.75, 0.5])
            .text(PHOTOMETRIC, "CS", "MONOCHROME2")
            .size(3, 2)
            .bits(16, 16, false)
            .words(PIXELS, "OW", &(first..first + 6).collect::<Vec<_>>())
    }

    pub fn series(self, number: u16) -> Self {
        self.text(SERIES_UID, "UI", &format!("1.2.{number}")).numbers(SERIES_NUMBER, &[number.into()])
    }

    pub fn size(self, columns: u16, rows: u16) -> Self {
        self.words(0x0028_0010, "US", &[rows]).words(0x0028_0011, "US", &[columns])
    }

    pub fn bits(self, allocated: u16, stored: u16, signed: bool) -> Self {
        let fields = [allocated, stored, stored - 1, signed.into()];
        (0x0028_0100..).zip(fields).fold(self, |this, (tag, field)| this.words(tag, "US", &[field]))
    }

    pub fn colour(self, model: &str) -> Self {
        self.text(PHOTOMETRIC, "CS", model).words(0x0028_0002, "US", &[3]).bits(8, 8, false)
    }

    pub fn text(self, tag: u32, vr: &'static str, text: &str) -> Self {
        self.bytes(tag, vr, text.as_bytes())
    }

    pub fn numbers(self, tag: u32, numbers: &[f64]) -> Self {
        self.text(tag, "DS", &numbers.iter().map(f64::to_string).collect::<Vec<_>>().join("\\"))
    }

    pub fn bytes(self, tag: u32, vr: &'static str, bytes: &[u8]) -> Self {
        self.with(tag, vr, Value::Bytes(even(bytes)))
    }

    pub fn words(self, tag: u32, vr: &'static str, words: &[u16]) -> Self {
        self.with(tag, vr, Value::Words(words.into()))
    }

    pub fn double(self, tag: u32, number: f64) -> Self {
        self.bytes(tag, "FD", &number.to_le_bytes())
    }

    pub fn long(self, tag: u32, vr: &'static str, number: u32) -> Self {
        self.bytes(tag, vr, &number.to_le_bytes())
    }

    /// Adds a functional group, or any other sequence of one item, which `fill` makes.
    pub fn group(self, tag: u32, fill: impl FnOnce(Dicom) -> Dicom) -> Self {
        self.items(tag, [fill(Dicom::default())])
    }

    /// Makes it `count` frames of 3 × 2 pixels, in which every value is the frame's index.
    pub fn frames(self, count: u16) -> Self {
        let pixels: Vec<_> = (0..count).flat_map(|index| [index; 6]).collect();
        self.numbers(FRAMES, &[count.into()]).words(PIXELS, "OW", &pixels)
    }

    pub fn items(self, tag: u32, items: impl IntoIterator<Item = Dicom>) -> Self {
        self.with(tag, "SQ", Value::Items(items.into_iter().collect()))
    }

    /// Compressed pixel data. The first fragment is the offset table.
    pub fn fragments(self, fragments: &[&[u8]]) -> Self {
        self.with(PIXELS, "OB", Value::Fragments(fragments.iter().map(|fragment| even(fragment)).collect()))
    }

    pub fn without(mut self, tag: u32) -> Self {
        self.0.remove(&tag);
        self
    }

    fn with(mut self, tag: u32, vr: &'static str, value: Value) -> Self {
        self.0.insert(tag, (vr, value));
        self
    }

    /// The attributes alone, with no preamble and no meta group.
    pub fn body(&self, syntax: &str) -> Vec<u8> {
        let word = |word: u16| if syntax == BIG_ENDIAN { word.to_be_bytes() } else { word.to_le_bytes() };
        let long = |long: u32| if syntax == BIG_ENDIAN { long.to_be_bytes() } else { long.to_le_bytes() };
        let marker = |element, length| [&word(0xFFFE)[..], &word(element), &long(length)].concat();
        let mut out = Vec::new();
        for (&tag, (vr, value)) in &self.0 {
            let list = |items: Vec<Vec<u8>>| [items.concat(), marker(0xE0DD, 0)].concat();
            let open = |item: &Dicom| [marker(0xE000, u32::MAX), item.body(syntax), marker(0xE00D, 0)].concat();
            let counted = |bytes: &Vec<u8>| [marker(0xE000, bytes.len() as u32), bytes.clone()].concat();
            let (bytes, delimited) = match value {
                Value::Bytes(bytes) => (bytes.clone(), false),
                Value::Words(words) => (words.iter().copied().flat_map(word).collect(), false),
                Value::Items(items) => (list(items.iter().map(open).collect()), true),
                Value::Fragments(fragments) => (list(fragments.iter().map(counted).collect()), true),
            };
            let length = if delimited { u32::MAX } else { bytes.len() as u32 };
            out.extend([word((tag >> 16) as u16), word(tag as u16)].concat());
            out.extend(match *vr {
                _ if syntax == IMPLICIT => long(length).into(),
                "OB" | "OW" | "SQ" => [vr.as_bytes(), &[0, 0], &long(length)].concat(),
                _ => [vr.as_bytes(), &word(length as u16)].concat(),
            });
            out.extend(bytes);
        }
        out
    }

    pub fn file(&self, syntax: &str) -> Vec<u8> {
        let meta = Self::default().text(0x0002_0010, "UI", syntax).body(EXPLICIT);
        let body = if syntax == DEFLATED { deflate(&self.body(syntax)) } else { self.body(syntax) };
        [&[0; 128][..], b"DICM", &meta, &body].concat()
    }

    pub fn read(&self, syntax: &str) -> Result<Image> {
        read_bytes(&self.file(syntax))
    }
}

fn even(bytes: &[u8]) -> Vec<u8> {
    [bytes, &[0][..bytes.len() % 2]].concat()
}

pub fn deflate(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub type Files = Vec<(String, Vec<u8>)>;

/// Explicit little-endian files whose names say nothing of their order.
pub fn named(slices: impl IntoIterator<Item = Dicom>) -> Files {
    slices
        .into_iter()
        .enumerate()
        .map(|(index, slice)| (format!("I{}", index * 37 % 101), slice.file(EXPLICIT)))
        .collect()
}

pub fn folder(files: &[(String, Vec<u8>)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    folder
}

pub fn read_series(slices: impl IntoIterator<Item = Dicom>) -> Result<Image> {
    osculate::read(folder(&named(slices)).path())
}

pub fn read_bytes(bytes: &[u8]) -> Result<Image> {
    osculate::read_bytes(bytes, &osculate::ReadOptions::default())
}

/// A zip whose files are stored or deflated. `claim` gives the size that it states for a file of some true size.
pub fn zip_claiming(files: &[(String, Vec<u8>)], deflated: bool, claim: fn(u32) -> u32) -> Vec<u8> {
    let longs = |longs: &[u32]| longs.iter().flat_map(|long| long.to_le_bytes()).collect::<Vec<_>>();
    let (mut data, mut directory) = (Vec::new(), Vec::new());
    for (name, bytes) in files {
        let packed = if deflated { deflate(bytes) } else { bytes.clone() };
        let mut crc = flate2::Crc::new();
        crc.update(bytes);
        let sizes = longs(&[0, crc.sum(), packed.len() as u32, claim(bytes.len() as u32), name.len() as u32]);
        let fields = [&[20, 0, 0, 0, 8 * u8::from(deflated), 0][..], &sizes].concat();
        directory.extend(
            [&b"PK\x01\x02\x14\0"[..], &fields, &[0; 10], &longs(&[data.len() as u32]), name.as_bytes()].concat(),
        );
        data.extend([&b"PK\x03\x04"[..], &fields, name.as_bytes(), &packed].concat());
    }
    let end = longs(&[0, (files.len() as u32 & 0xFFFF) * 0x1_0001, directory.len() as u32, data.len() as u32]);
    [&data[..], &directory, b"PK\x05\x06", &end, &[0, 0]].concat()
}

pub fn zip(files: &[(String, Vec<u8>)]) -> Vec<u8> {
    zip_claiming(files, true, |size| size)
}

/// The picture of the example in annex H of ITU-T T.87.
pub const EXAMPLE: [u8; 16] = [0, 0, 90, 74, 68, 50, 43, 205, 64, 145, 145, 145, 100, 145, 145, 145];
/// The standard's stream for it.
const JPEG_LS: &str = "ffd8fff7000b080004000401011100ffda0008010100000000c000006c80208e01c00000574000006ee60000\
    01bc18000005d800009160ffd9";
/// OpenJPEG's stream for it.
const JPEG_2000: &str = "ff4fff5100290000000000040000000400000000000000000000000400000004000000000000000000010701\
    01ff52000c00000001000104040001ff5c00074040484850ff640005000120ff90000a00000000002f0001ff\
    93df803007afad74ed7fc7da0b0fa8163f00500d13fa719f02ee453adf0d8ebb287fffd9";

/// A file without pixels for [`EXAMPLE`], and each lossless transfer syntax with its stream.
pub fn compressed_examples() -> (Dicom, [(&'static str, Vec<u8>); 4]) {
    let hex = |text: &str| (0..text.len() / 2).map(|k| u8::from_str_radix(&text[2 * k..][..2], 16).unwrap()).collect();
    let rle =
        [&[1, 0, 0, 0, 64][..], &[0; 59], &[255, 0, 128, 6], &EXAMPLE[2..9], &[254, 145, 0, 100, 254, 145]].concat();
    let lossless = libjpeg_turbo_rs::compress_lossless(&EXAMPLE, 4, 4, libjpeg_turbo_rs::PixelFormat::Grayscale);
    let streams = [
        ("1.2.840.10008.1.2.5", rle),
        ("1.2.840.10008.1.2.4.70", lossless.unwrap()),
        ("1.2.840.10008.1.2.4.80", hex(JPEG_LS)),
        ("1.2.840.10008.1.2.4.90", hex(JPEG_2000)),
    ];
    (Dicom::slice(0.0, 0).size(4, 4).bits(8, 8, false), streams)
}
