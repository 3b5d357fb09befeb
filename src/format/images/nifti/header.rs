//! The header's fields, at their places in both versions.

use crate::base::Result;
use crate::format::bytes::stream::Stream;
use crate::format::bytes::text;
use crate::format::images::shared::placement::RAS_TO_LPS;
use crate::format::images::shared::stored::Stored::{self, I64, Plain, U64};
use crate::image::DType::{self, F32, F64, I8, I16, I32, U8, U16, U32};
use glam::{DAffine3, DMat3, DQuat, DVec3};

/// A number, or the first of several: its offset and type in NIfTI-1 and in NIfTI-2.
#[derive(Clone, Copy)]
pub(super) struct Field([(usize, Stored); 2]);

const fn real(one: usize, two: usize) -> Field {
    Field([(one, Plain(F32)), (two, Plain(F64))])
}

const fn code(one: usize, two: usize) -> Field {
    Field([(one, Plain(I16)), (two, Plain(I32))])
}

pub(super) const DIM: Field = Field([(40, Plain(I16)), (16, I64)]);
pub(super) const INTENT_PARAMETERS: Field = real(56, 80);
pub(super) const INTENT_CODE: Field = code(68, 504);
pub(super) const DATATYPE: Field = Field([(70, Plain(I16)), (12, Plain(I16))]);
pub(super) const BITPIX: Field = Field([(72, Plain(I16)), (14, Plain(I16))]);
pub(super) const PIXDIM: Field = real(76, 104);
pub(super) const VOX_OFFSET: Field = Field([(108, Plain(F32)), (168, I64)]);
/// The slope, then the intercept.
pub(super) const SCALE: Field = real(112, 176);
pub(super) const UNITS: Field = Field([(123, Plain(U8)), (500, Plain(I32))]);
/// The display range's top, then its bottom.
pub(super) const CAL: Field = real(124, 192);
pub(super) const TIME_OFFSET: Field = real(136, 216);
pub(super) const QFORM_CODE: Field = code(252, 344);
pub(super) const SFORM_CODE: Field = code(254, 348);
/// Two bits each for the axes of frequency, phase and slices, counted from 1.
pub(super) const DIM_INFO: Field = Field([(39, Plain(U8)), (524, Plain(U8))]);
pub(super) const SLICE_CODE: Field = Field([(122, Plain(U8)), (496, Plain(I32))]);
pub(super) const SLICE_START: Field = Field([(74, Plain(I16)), (224, I64)]);
pub(super) const SLICE_END: Field = Field([(120, Plain(I16)), (232, I64)]);
pub(super) const SLICE_DURATION: Field = real(132, 208);
/// The quaternion's b, c and d, then the origin.
const QUATERN: Field = real(256, 352);
const SROW: Field = real(280, 400);

/// Text that a zero byte ends, unless it fills its room.
#[derive(Clone, Copy)]
pub(super) struct Text {
    /// In NIfTI-1 and in NIfTI-2.
    offsets: [usize; 2],
    room: usize,
}

pub(super) const DESCRIP: Text = Text { offsets: [148, 240], room: 80 };
pub(super) const INTENT_NAME: Text = Text { offsets: [328, 508], room: 16 };

/// Each `datatype` code with its samples' type and the number of them in a voxel.
pub(super) const DATATYPES: [(u16, Stored, usize); 12] = [
    (2, Plain(U8), 1),
    (4, Plain(I16), 1),
    (8, Plain(I32), 1),
    (16, Plain(F32), 1),
    (64, Plain(F64), 1),
    (128, Plain(U8), 3),
    (256, Plain(I8), 1),
    (512, Plain(U16), 1),
    (768, Plain(U32), 1),
    (1024, I64, 1),
    (1280, U64, 1),
    (2304, Plain(U8), 4),
];

/// The header's length in each version, which is also its first field.
const LENGTHS: [usize; 2] = [348, 540];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    One,
    Two,
}

pub(super) struct Header {
    pub bytes: Vec<u8>,
    version: Version,
    pub big_endian: bool,
}

/// The version, and whether it is big endian.
fn kind(start: &[u8]) -> Option<(Version, bool)> {
    let start = *start.first_chunk()?;
    let length = |big| if big { u32::from_be_bytes(start) } else { u32::from_le_bytes(start) } as usize;
    let mut kinds = [Version::One, Version::Two].into_iter().flat_map(|version| [(version, false), (version, true)]);
    kinds.find(|&(version, big)| length(big) == LENGTHS[version as usize])
}

/// Whether a file that starts so is a header.
pub(super) fn is_header(start: &[u8]) -> bool {
    kind(start).is_some()
}

impl Header {
    /// A blank header in the machine's byte order, followed by the four bytes that say there are no extensions.
    pub fn new(version: Version, pair: bool) -> Self {
        let length = LENGTHS[version as usize];
        let mut bytes = vec![0; length + 4];
        bytes[..4].copy_from_slice(&(length as u32).to_ne_bytes());
        let mark = if pair { b'i' } else { b'+' };
        match version {
            Version::One => bytes[344..347].copy_from_slice(&[b'n', mark, b'1']),
            Version::Two => bytes[4..12].copy_from_slice(&[b'n', mark, b'2', 0, b'\r', b'\n', 0x1a, b'\n']),
        }
        let mut header = Self { bytes, version, big_endian: cfg!(target_endian = "big") };
        header.set(VOX_OFFSET, 0, [if pair { 0.0 } else { (length + 4) as f64 }]);
        header
    }

    /// `None` if the stream does not start with a header.
    pub fn read(stream: &mut Stream) -> Result<Option<Self>> {
        let mut bytes = vec![0; 4];
        stream.fill(&mut bytes)?;
        let Some((version, big_endian)) = kind(&bytes) else { return Ok(None) };
        bytes.resize(LENGTHS[version as usize], 0);
        stream.fill(&mut bytes[4..])?;
        Ok(Some(Self { bytes, version, big_endian }))
    }

    fn magic(&self) -> &[u8] {
        &self.bytes[if self.version == Version::One { 344 } else { 4 }..][..4]
    }

    /// Whether the samples are in this same file.
    pub fn is_single(&self) -> bool {
        matches!(self.magic(), [b'n', b'+', b'1' | b'2', 0])
    }

    /// Whether it is Analyze's, in which the fields for orientation and units mean other things.
    pub fn is_analyze(&self) -> bool {
        !matches!(self.magic(), [b'n', b'+' | b'i', b'1' | b'2', 0])
    }

    /// The field's numbers from the one at `first` on.
    pub fn get<const N: usize>(&self, field: Field, first: usize) -> [f64; N] {
        let (offset, stored) = field.0[self.version as usize];
        let size = stored.carrier().size();
        std::array::from_fn(|index| {
            let mut bytes = self.bytes[offset + (first + index) * size..][..size].to_vec();
            if self.big_endian != cfg!(target_endian = "big") {
                bytes.reverse();
            }
            match stored.dtype() {
                Some(dtype) => {
                    crate::image::with_dtype!(dtype, T => crate::image::Convert::to_f64(bytemuck::pod_read_unaligned::<T>(&bytes)))
                }
                None => bytemuck::pod_read_unaligned::<i64>(&bytes) as f64,
            }
        })
    }

    pub fn number(&self, field: Field) -> f64 {
        self.get::<1>(field, 0)[0]
    }

    /// Sets the field's numbers from the one at `first` on, in a header from [`new`](Self::new).
    pub fn set(&mut self, field: Field, first: usize, values: impl IntoIterator<Item = f64>) {
        let (offset, stored) = field.0[self.version as usize];
        let size = stored.carrier().size();
        for (bytes, value) in self.bytes[offset + first * size..].chunks_mut(size).zip(values) {
            let mut word = [value as i64];
            if let Some(dtype) = stored.dtype() {
                crate::image::write_samples(dtype, &[value], bytemuck::cast_slice_mut(&mut word));
            }
            bytes.copy_from_slice(&word[0].to_ne_bytes()[..size]);
        }
    }

    pub fn text(&self, field: Text) -> String {
        let bytes = &self.bytes[field.offsets[self.version as usize]..][..field.room];
        text::decode(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).trim().to_owned()
    }

    /// Sets as much of `text` as there is room for, in a header from [`new`](Self::new).
    pub fn set_text(&mut self, field: Text, text: &str) {
        let text = &text[..text.floor_char_boundary(field.room)];
        self.bytes[field.offsets[self.version as usize]..][..text.len()].copy_from_slice(text.as_bytes());
    }

    /// The spacing, with 1 for each axis of one voxel that has none.
    pub fn spacing(&self, size: [usize; 3]) -> [f64; 3] {
        let pixdim: [f64; 3] = self.get(PIXDIM, 1);
        [0, 1, 2].map(|axis| if size[axis] == 1 && !pixdim[axis].is_normal() { 1.0 } else { pixdim[axis].abs() })
    }

    /// From indexes to LPS, for a file whose unit is `unit` millimetres.
    pub fn sform(&self, unit: f64) -> DAffine3 {
        let rows: [f64; 12] = self.get(SROW, 0);
        let [x, y, z, origin] = [0, 1, 2, 3].map(|i| DVec3::new(rows[i], rows[4 + i], rows[8 + i]) * RAS_TO_LPS * unit);
        DAffine3::from_cols(x, y, z, origin)
    }

    pub fn set_sform(&mut self, to_lps: DAffine3, unit: f64) {
        let columns = to_lps.to_cols_array_2d().map(|column| DVec3::from(column) * RAS_TO_LPS / unit);
        self.set(SROW, 0, (0..3).flat_map(|row| columns.map(|column| column[row] + 0.0)));
    }

    /// As [`sform`](Self::sform).
    pub fn qform(&self, unit: f64, size: [usize; 3]) -> DAffine3 {
        let [b, c, d, x, y, z] = self.get(QUATERN, 0);
        // As in the reference library, what rounding leaves of a half turn's real part is taken as zero.
        let squared = 1.0 - (b * b + c * c + d * d);
        let noise = if self.version == Version::One { 1e-7 } else { 1e-15 };
        let rotation = DQuat::from_xyzw(b, c, d, if squared < noise { 0.0 } else { squared.sqrt() }).normalize();
        let handedness = if self.number(PIXDIM) < 0.0 { -1.0 } else { 1.0 };
        let scale = DVec3::from(self.spacing(size)) * DVec3::new(1.0, 1.0, handedness);
        DAffine3::from_scale(RAS_TO_LPS * unit)
            * DAffine3::from_scale_rotation_translation(scale, rotation, DVec3::new(x, y, z))
    }

    /// Sets the spacing too. Any shear is lost.
    pub fn set_qform(&mut self, to_lps: DAffine3, unit: f64) {
        let to_ras = DAffine3::from_scale(RAS_TO_LPS / unit) * to_lps;
        let [x, y, z] = [0, 1, 2].map(|axis| to_ras.matrix3.col(axis));
        let handedness = to_ras.matrix3.determinant().signum();
        let turn = DMat3::from_cols(x.normalize(), y.normalize(), z.normalize() * handedness);
        let rotation = DQuat::from_mat3(&turn).normalize();
        let vector = if rotation.w < 0.0 { -rotation.xyz() } else { rotation.xyz() };
        self.set(PIXDIM, 0, [handedness, x.length(), y.length(), z.length()]);
        self.set(QUATERN, 0, vector.to_array().into_iter().chain(to_ras.translation.to_array()));
    }
}

/// The `datatype` code for voxels of `count` samples, if there is one.
pub(super) fn datatype(dtype: DType, count: usize) -> Option<u16> {
    DATATYPES.iter().find(|&&(_, stored, samples)| (stored, samples) == (Plain(dtype), count)).map(|&(code, ..)| code)
}
