//! Registration results: how they are named, and which reader each kind of file goes to.

use crate::base::{Error, Result};
use crate::format::bytes::text::decode;
use crate::format::images::entry::Start;
use crate::format::images::{nifti, npy, table};
use crate::format::spatial::columns::check_frame;
use crate::format::spatial::csv::{self, Selection};
use crate::format::spatial::{fsl, itk};
use crate::format::{Format, ReadOptions, Reading};
use crate::image::{Image, Quantity, Transform, Vectors};
use glam::{DMat3, DVec3};
use std::io::Read;
use std::path::{Path, PathBuf};

/// A digit and a space become an f64.
const GROWTH_OF_TEXT: f64 = 4.0;

/// Reads a map from output points to input points, in LPS millimetres.
///
/// The file is one of:
/// - an ITK transform as text (`.tfm`, `.txt`), as HDF5 (`.h5`) or as ANTs writes it (`.mat`): affine, Euler, versor,
///   similarity, scale, translation, B-spline or displacement field, in 2-D or 3-D, or a composite of those;
/// - a 4 × 4 matrix by rows, as text or `.npy`;
/// - a field of displacements or positions in NIfTI, NRRD or MetaImage, from ITK, ANTs, NiftyReg or SPM.
///
/// Unless a file has that very name, `inverse:FILE` or ANTs' `[FILE,1]` is the [inverse](Transform::inverse), and
/// `fsl:FILE` or `inverse:fsl:FILE` is [a matrix from FLIRT](Transform::fsl).
pub fn read_transform(path: impl AsRef<Path>) -> Result<Transform> {
    read_transform_tracked(path.as_ref()).map(|(transform, _)| transform)
}

/// Also gives the canonical path of every file that was opened.
pub(crate) fn read_transform_tracked(path: &Path) -> Result<(Transform, Vec<PathBuf>)> {
    let options = ReadOptions::default();
    let reading = Reading::new(&options);
    let Named { file, is_inverse, is_fsl } = Named::parse(path);
    let transform = if is_fsl { read_fsl(file, &reading) } else { read(file, &reading) };
    let mut transform =
        transform.map_err(|error| error.context(format!("cannot read a transform from {}", file.display())))?;
    if is_inverse {
        transform = transform.inverse().map_err(|error| error.context(format!("cannot invert {}", file.display())))?;
    }
    Ok((transform, reading.into_files()))
}

/// Reads the bytes of a transform's file, whose numbers may take up to `max_bytes`.
#[cfg(feature = "service")]
pub(crate) fn read_transform_bytes(bytes: Vec<u8>, max_bytes: u64) -> Result<Transform> {
    let options = ReadOptions { max_bytes: Some(max_bytes), ..ReadOptions::default() };
    read(Path::new(crate::format::IN_MEMORY), &Reading::of_bytes(bytes, &options))
}

/// A file's name, and what was written round it.
struct Named<'a> {
    file: &'a Path,
    is_inverse: bool,
    is_fsl: bool,
}

impl<'a> Named<'a> {
    fn parse(path: &'a Path) -> Self {
        let mut named = Self { file: path, is_inverse: false, is_fsl: false };
        while let Some(text) = named.file.to_str().filter(|_| !named.file.exists()) {
            let rest = if let Some(rest) = text.strip_prefix("inverse:") {
                named.is_inverse ^= true;
                rest
            } else if let Some(rest) = text.strip_prefix("fsl:") {
                named.is_fsl = true;
                rest
            } else if let Some(inner) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                let flagged = inner.rsplit_once(',').filter(|(_, flag)| matches!(flag.trim(), "0" | "1"));
                let (rest, flag) = flagged.unwrap_or((inner, "0"));
                named.is_inverse ^= flag.trim() == "1";
                rest.trim()
            } else {
                break;
            };
            named.file = Path::new(rest);
        }
        named
    }
}

fn read_fsl(path: &Path, reading: &Reading) -> Result<Transform> {
    let mut bytes = Vec::new();
    reading.open(path)?.take(fsl::LONGEST + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > fsl::LONGEST {
        return Err(Error::format("it is too long for FLIRT's matrix, which is four lines of four numbers"));
    }
    fsl::read(&decode(&bytes))
}

fn read(path: &Path, reading: &Reading) -> Result<Transform> {
    let mut file = reading.open(path)?;
    let start = Start::read(&mut file)?;
    if table::recognise(&start).is_some_and(|(format, _)| format != Format::Npy)
        || start.is_gzip()
        || nifti::header_of_data(path).is_some()
    {
        return field(crate::format::read_any(path, reading)?);
    }
    let mut bytes = start.bytes;
    if bytes.starts_with(b"MATLAB") {
        return Err(Error::format("MATLAB 5 files are not supported; save it as .tfm or as a displacement field"));
    }
    file.read_to_end(&mut bytes)?;
    if bytes.starts_with(itk::hdf5::MAGIC) {
        return itk::compose(&itk::hdf5::entries(bytes, reading)?);
    }
    if bytes.starts_with(npy::MAGIC) {
        return npy::decode_rows(bytes).and_then(|(width, values)| matrix(width, &values.to_vec()));
    }
    if itk::matlab::is_transform(&bytes) {
        return itk::compose(&itk::matlab::entries(&bytes)?);
    }
    reading.admit_bytes(GROWTH_OF_TEXT * bytes.len() as f64)?;
    let text = decode(&bytes);
    if itk::text::is_transform(&text) {
        return itk::compose(&itk::text::entries(&text)?);
    }
    let has = |extension: &&str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
    if ["mat", "fsl", "flirt"].iter().any(has) || fsl::has_its_layout(&text) {
        return Err(Error::format(format!(
            "it is not ITK's, and looks like FSL's, which is not in LPS: give it as fsl:{}, with the reference image \
             as --like. A matrix that does map output to input points in LPS goes in a .txt, with single spaces",
            path.display()
        )));
    }
    if text.contains("# command_history:") {
        return Err(Error::format(
            "it is MRtrix's, and so in RAS; for LPS, negate its first two rows and then its first two columns, and \
             remove its comments",
        ));
    }
    let rows = csv::read(&text, |headings, row| check_frame(headings).map(|()| Selection::all(row.len())));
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

/// The transform that a field of vectors stands for, by what its header says of them.
pub(crate) fn field(image: Image) -> Result<Transform> {
    let to_lps = image.description().components_to_lps();
    let grid = image.grid();
    let [width, height, _] = grid.size();
    let position = |voxel: usize| {
        DVec3::from(
            grid.index_to_lps([voxel % width, voxel / width % height, voxel / width / height].map(|at| at as f64)),
        )
    };
    let displacements = match image.description().quantity {
        Quantity::Vectors(Vectors::Forward) => {
            return Err(Error::format(
                "this is a \"modeling\" field of 3D Slicer's, which leads from input to output; invert it in Slicer, \
                 and save that",
            ));
        }
        Quantity::Vectors(Vectors::Parameters) => {
            return Err(Error::format(
                "it holds velocities, spline coefficients or a field in FSL's own coordinates; have the program that \
                 made it write ITK's displacements (for NiftyReg, reg_transform -disp)",
            ));
        }
        Quantity::Vectors(Vectors::Positions) => {
            image.map_vectors(|voxel, vector| to_lps * vector - position(voxel))?
        }
        _ if to_lps != DMat3::IDENTITY => image.map_vectors(|_, vector| to_lps * vector)?,
        _ => image.clone(),
    };
    Transform::displacement(displacements).map_err(Error::format)
}
