//! Files: the corpus, round trips, text as people save it, and damage.

mod corpus;
mod damaged;
mod headers;
mod in_memory;
mod pictures;
mod points;
mod reported;
mod round_trip;

use osculate::{DType, Grid, Image};
use std::path::PathBuf;

/// A temporary folder whose name has a space and an accent.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::Builder::new().prefix("scans à lire ").tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    fn write(&self, name: &str, image: &Image) -> PathBuf {
        osculate::write(image, self.path(name)).unwrap();
        self.path(name)
    }

    fn round_trip(&self, name: &str, image: &Image) -> Image {
        osculate::read(self.write(name, image)).unwrap()
    }

    /// The file that `image` makes.
    fn bytes(&self, name: &str, image: &Image) -> Vec<u8> {
        std::fs::read(self.write(name, image)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

/// Turned about all axes, left-handed, and with unequal spacing.
const OBLIQUE: [[f64; 4]; 4] =
    [[0.2, -0.6, -2.0, -31.5], [0.4, -0.3, 2.0, 40.25], [0.4, 0.6, -1.0, 1100.0], [0.0, 0.0, 0.0, 1.0]];

fn oblique(size: &[usize]) -> Grid {
    Grid::new(size).unwrap().with_affine(OBLIQUE).unwrap()
}

/// An image of seeded noise over the whole range of an integer type.
fn noise(grid: Grid, channels: usize, frames: usize, dtype: DType) -> Image {
    let (mut random, reach) = (crate::support::Random(7), 2f64.powi(8 * dtype.size().min(4) as i32));
    let len = grid.size().iter().product::<usize>() * channels * frames;
    let low = if matches!(dtype, DType::U8 | DType::U16 | DType::U32) { 0.0 } else { -reach / 2.0 };
    let values: Vec<f64> = (0..len).map(|_| random.between(low, low + reach)).collect();
    Image::with_layout(grid, channels, frames, values).unwrap().to_dtype(dtype).unwrap()
}

fn values(image: &Image) -> Vec<f64> {
    image.samples().to_vec()
}

/// The furthest apart that two grids put any corner voxel.
fn misplacement(a: &Grid, b: &Grid) -> f64 {
    let corner = |bits: usize| [0, 1, 2].map(|axis| ((bits >> axis & 1) * (a.size()[axis] - 1)) as f64);
    let apart = |index| a.index_to_lps(index).into_iter().zip(b.index_to_lps(index)).map(|(a, b)| (a - b).abs());
    (0..8).map(corner).flat_map(apart).fold(0.0, f64::max)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: osculate::Result<T>, cause: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(cause), "{message:?} does not say {cause:?}");
}

fn utf16(text: &str, big_endian: bool) -> Vec<u8> {
    text.encode_utf16().flat_map(if big_endian { u16::to_be_bytes } else { u16::to_le_bytes }).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

/// `bytes` with `patch` written over them at `offset`.
fn patched(bytes: &[u8], offset: usize, patch: &[u8]) -> Vec<u8> {
    [&bytes[..offset], patch, &bytes[offset + patch.len()..]].concat()
}
