//! Registration results: ITK's text and MATLAB files, plain matrices, and displacement fields.

use crate::base::{Error, Result};
use crate::format::bytes::stream::peek;
use crate::format::bytes::text::{decode, lines, numbers, quote};
use crate::format::images::shared::placement::{RAS_TO_LPS, place};
use crate::format::images::{nifti, npy};
use crate::format::spatial::csv;
use crate::format::{Format, ReadOptions, Reading};
use crate::image::{Grid, Image, Transform};
use glam::{DAffine3, DMat3, DQuat, DVec3};
use std::io::Read;
use std::path::{Path, PathBuf};

/// Reads a map from output points to input points, in LPS millimetres.
///
/// The file is one of:
/// - an ITK transform as text (`.tfm`, `.txt`) or as ANTs writes it (`.mat`): affine, Euler, versor, similarity,
///   scale or translation, in 2-D or 3-D, or a composite of those;
/// - a 4 × 4 matrix by rows, as text or `.npy`;
/// - an ITK or ANTs displacement field in NIfTI, NRRD or MetaImage.
pub fn read_transform(path: impl AsRef<Path>) -> Result<Transform> {
    read_transform_tracked(path.as_ref()).map(|(transform, _)| transform)
}

/// Also gives the canonical path of every file that was opened.
pub(crate) fn read_transform_tracked(path: &Path) -> Result<(Transform, Vec<PathBuf>)> {
    let options = ReadOptions::default();
    let reading = Reading::new(&options);
    let doing = || format!("cannot read a transform from {}", path.display());
    Ok((read(path, &reading).map_err(|error| error.context(doing()))?, reading.into_files()))
}

fn read(path: &Path, reading: &Reading) -> Result<Transform> {
    let mut file = reading.open(path)?;
    let start = peek(&mut file, crate::format::SNIFF_BYTES)?;
    if crate::format::sniff(&start).is_some_and(|format| format != Format::Npy) || nifti::header_of_data(path).is_some()
    {
        return field(crate::format::read_any(path, reading)?);
    }
    if start.starts_with(b"\x89HDF") || start.starts_with(b"MATLAB") {
        let advice = "save it as .tfm or as a displacement field";
        return Err(Error::format(format!("HDF5 and MATLAB 5 files are not supported; {advice}")));
    }
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    if bytes.starts_with(npy::MAGIC) {
        return npy::decode_rows(bytes).and_then(|(width, values)| matrix(width, &values.to_vec()));
    }
    if matlab_variable(&bytes).is_some() {
        return compose(&matlab_entries(&bytes)?);
    }
    let text = decode(&bytes);
    if lines(&text).any(|(_, line)| line.trim_start().to_lowercase().starts_with("transform:")) {
        return compose(&text_entries(&text)?);
    }
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mat")) {
        return Err(Error::format(
            "it is not ITK's .mat. A text .mat is usually FSL's, which is not in LPS: convert it to ITK's form, or, if \
             it does map output to input points in LPS, name it .txt",
        ));
    }
    let rows = csv::read(&text, |_, width| Ok(((0..width).collect(), width)));
    let (width, values) = rows.map_err(|error| error.context("it is not an ITK transform, nor a plain matrix"))?;
    matrix(width, &values)
}

fn matrix(width: usize, values: &[f64]) -> Result<Transform> {
    let rows = match *values.as_chunks::<4>().0 {
        [x, y, z, last] if width == 4 => [x, y, z, last],
        [x, y, z] if width == 4 => [x, y, z, [0.0, 0.0, 0.0, 1.0]],
        _ => {
            let found = format!("{} numbers in rows of {width}", values.len());
            return Err(Error::format(format!("a plain matrix is 4 × 4, but it has {found}")));
        }
    };
    Transform::affine(rows).map_err(Error::format)
}

pub(crate) fn field(mut image: Image) -> Result<Transform> {
    if nifti::holds_ras_displacements(&image) {
        let mut values = image.samples().to_vec::<f64>();
        for vector in values.chunks_mut(image.channels()) {
            vector.iter_mut().zip(RAS_TO_LPS.to_array()).for_each(|(value, sign)| *value *= sign);
        }
        image = image.with_samples(values.into());
    }
    Transform::displacement(image).map_err(Error::format)
}

/// One of the transforms in an ITK file.
struct Entry {
    /// Such as `AffineTransform_double_3_3`.
    name: String,
    parameters: Vec<f64>,
    fixed: Vec<f64>,
}

fn text_entries(text: &str) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for (index, line) in lines(text).map(|(index, line)| (index, line.trim())) {
        let (key, value) = line.split_once(':').unwrap_or((line, ""));
        match (key.trim().to_lowercase().as_str(), entries.last_mut()) {
            _ if line.is_empty() || line.starts_with('#') => {}
            ("transform", _) => entries.push(Entry { name: value.trim().into(), parameters: vec![], fixed: vec![] }),
            ("parameters", Some(entry)) => entry.parameters = numbers(key, value)?,
            ("fixedparameters", Some(entry)) => entry.fixed = numbers(key, value)?,
            _ => return Err(Error::format(format!("line {index}, {}, is not part of an ITK transform", quote(line)))),
        }
    }
    Ok(entries)
}

/// A MATLAB 4 file holds each transform's parameters under its name, and then its fixed parameters.
fn matlab_entries(mut bytes: &[u8]) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    while !bytes.is_empty() {
        let damaged = || Error::format("the .mat file is cut short or damaged");
        let (name, parameters, rest) = matlab_variable(bytes).ok_or_else(damaged)?;
        let (_, fixed, rest) = matlab_variable(rest).ok_or_else(damaged)?;
        entries.push(Entry { name, parameters, fixed });
        bytes = rest;
    }
    Ok(entries)
}

/// The name and values of the little-endian real matrix that `bytes` start with, and the bytes after it.
fn matlab_variable(bytes: &[u8]) -> Option<(String, Vec<f64>, &[u8])> {
    let (head, rest) = bytes.split_at_checked(20)?;
    let [kind, rows, columns, imaginary, name] =
        std::array::from_fn(|i| u32::from_le_bytes(head.as_chunks().0[i]) as usize);
    let size = match (kind, imaginary) {
        (0, 0) => 8,
        (10, 0) => 4,
        _ => return None,
    };
    let (name, rest) = rest.split_at_checked(name)?;
    let (data, rest) = rest.split_at_checked(rows.checked_mul(columns)?.checked_mul(size)?)?;
    let values = match size {
        8 => data.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
        _ => data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect(),
    };
    Some((String::from_utf8_lossy(name).trim_end_matches('\0').into(), values, rest))
}

fn compose(entries: &[Entry]) -> Result<Transform> {
    let parts = match entries {
        // In a .mat, ITK runs a composite's parameters together and does not say what its parts are.
        [first, parts @ ..] if first.kind().0 == "Composite" && first.parameters.is_empty() => parts,
        [_] => entries,
        _ => return Err(Error::format(format!("it has {} transforms that are not one composite", entries.len()))),
    };
    if let [only] = parts
        && only.kind().0 == "DisplacementField"
    {
        return only.field();
    }
    // ITK applies the last part of a composite first.
    let whole = parts.iter().try_fold(DAffine3::IDENTITY, |whole, part| part.affine().map(|part| whole * part))?;
    matrix(4, &glam::DMat4::from(whole).transpose().to_cols_array())
}

/// Up to three numbers, with zeros after them.
fn vector(values: &[f64]) -> DVec3 {
    DVec3::from([0, 1, 2].map(|axis| values.get(axis).copied().unwrap_or(0.0)))
}

/// A 2 × 2 or 3 × 3 matrix by rows.
fn square(values: &[f64], n: usize) -> DMat3 {
    let row = |row: usize| if row < n { vector(&values[row * n..][..n]) } else { DVec3::Z };
    DMat3::from_cols(row(0), row(1), row(2)).transpose()
}

/// The rotation whose unit quaternion has this vector part.
fn versor(values: &[f64]) -> DMat3 {
    let DVec3 { x, y, z } = vector(values);
    DMat3::from_quat(DQuat::from_xyzw(x, y, z, (1.0 - x * x - y * y - z * z).max(0.0).sqrt()).normalize())
}

impl Entry {
    /// The class without the word "Transform", and the number of dimensions (0 if it is neither 2 nor 3).
    fn kind(&self) -> (&str, usize) {
        let class = self.name.split('_').next().unwrap_or_default();
        let dimensions = [2, 3].into_iter().find(|n| self.name.ends_with(&format!("_{n}_{n}")));
        (class.strip_suffix("Transform").unwrap_or(class), dimensions.unwrap_or(0))
    }

    /// ITK's transforms are all matrix × (point − centre) + centre + translation.
    fn affine(&self) -> Result<DAffine3> {
        let ((kind, n), p) = (self.kind(), &self.parameters[..]);
        let (turn_x, turn_y, turn_z) = (DMat3::from_rotation_x, DMat3::from_rotation_y, DMat3::from_rotation_z);
        let none: &[f64] = &[];
        let (matrix, translation) = match (kind, n, p.len()) {
            ("Identity", 2 | 3, 0) => return Ok(DAffine3::IDENTITY),
            ("Translation", 2, 2) | ("Translation", 3, 3) => return Ok(DAffine3::from_translation(vector(p))),
            ("Affine" | "MatrixOffsetTransformBase" | "Rigid3D", 3, 12) => (square(p, 3), &p[9..]),
            ("Affine" | "MatrixOffsetTransformBase", 2, 6) => (square(p, 2), &p[4..]),
            ("Scale", 3, 3) => (DMat3::from_diagonal(vector(p)), none),
            ("Scale", 2, 2) => (DMat3::from_diagonal(vector(p).with_z(1.0)), none),
            ("Euler2D" | "Rigid2D", 2, 3) => (turn_z(p[0]), &p[1..]),
            ("Similarity2D", 2, 4) => (turn_z(p[1]) * DMat3::from_diagonal(DVec3::new(p[0], p[0], 1.0)), &p[2..]),
            // A fourth fixed parameter chooses the order ZYX.
            ("Euler3D", 3, 6) if self.fixed.get(3).is_some_and(|&zyx| zyx != 0.0) => {
                (turn_z(p[2]) * turn_y(p[1]) * turn_x(p[0]), &p[3..])
            }
            ("Euler3D", 3, 6) => (turn_z(p[2]) * turn_x(p[0]) * turn_y(p[1]), &p[3..]),
            ("Versor", 3, 3) | ("VersorRigid3D", 3, 6) => (versor(p), &p[3..]),
            ("Similarity3D", 3, 7) => (versor(p) * p[6], &p[3..6]),
            _ => return Err(self.unsupported()),
        };
        if self.fixed.len() != n && (kind, self.fixed.len()) != ("Euler3D", 4) {
            let found = self.fixed.len();
            return Err(Error::format(format!("{} needs a centre of {n} fixed parameters, not {found}", self.name)));
        }
        let centre = vector(&self.fixed);
        Ok(DAffine3::from_mat3_translation(matrix, centre + vector(translation) - matrix * centre))
    }

    /// The fixed parameters are the field's size, origin, spacing and direction.
    fn field(&self) -> Result<Transform> {
        let n = self.kind().1;
        if n == 0 || self.fixed.len() != n * (n + 3) {
            return Err(self.unsupported());
        }
        let size: Vec<usize> = self.fixed[..n].iter().map(|&length| length as usize).collect();
        let steps = square(&self.fixed[3 * n..], n) * DMat3::from_diagonal(vector(&self.fixed[2 * n..3 * n]));
        let grid = Grid::new(&size).map_err(Error::format)?;
        let grid = place(grid, [0, 1, 2].map(|axis| steps.col(axis)), vector(&self.fixed[n..2 * n]))?;
        field(Image::with_layout(grid, n, 1, self.parameters.clone()).map_err(Error::format)?)
    }

    fn unsupported(&self) -> Error {
        Error::format(format!(
            "the transform {} with {} parameters is not supported; save it as an affine transform or as one \
             displacement field (SimpleITK's TransformToDisplacementField makes one)",
            quote(&self.name),
            self.parameters.len()
        ))
    }
}
