//! ITK's HDF5 files. Each transform is a numbered group in `/TransformGroup`, with a dataset for its class and one for
//! each kind of parameter.

use super::Entry;
use crate::base::{Error, Result, memory};
use crate::format::Reading;
use crate::format::bytes::stream::DEFLATE_RATIO;
use crate::image::Samples;
use hdf5_pure::{DType, Dataset, File, Group};

pub(in crate::format) const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

const MOST_TRANSFORMS: usize = 1024;

/// Bytes in the name of a class.
const LONGEST_NAME: u64 = 1024;

/// ITK stores parameters in chunks of up to this many bytes.
const USUAL_CHUNK: u64 = 8 << 20;

pub(in crate::format) fn entries(bytes: Vec<u8>, reading: &Reading) -> Result<Vec<Entry>> {
    let allowed = reading.options.max_bytes.unwrap_or_else(memory::total);
    // The numbers are in memory twice as they are decoded.
    let mut room = (bytes.len() as u64).saturating_mul(DEFLATE_RATIO).min(allowed / 2);
    // A file in memory cannot lead to any other.
    let file = File::from_bytes(bytes).map_err(damaged)?;
    let all = file.group("TransformGroup").map_err(damaged)?;
    let count = all.groups().map_err(damaged)?.len();
    if !(1..=MOST_TRANSFORMS).contains(&count) {
        return Err(Error::format(format!("it has {count} transforms, where 1 to {MOST_TRANSFORMS} can be read")));
    }
    let mut entries = Vec::new();
    for number in 0..count {
        let group = all.group(&number.to_string()).map_err(damaged)?;
        let mut entry = Entry::named(&class(&dataset(&group, "Type")?)?);
        // A composite has no parameters of its own, or else a copy of all its parts'.
        if entry.class() != "Composite" {
            entry.fixed = numbers(&dataset(&group, "FixedParameters")?, &mut room)?.into_vec();
            entry.parameters = numbers(&dataset(&group, "Parameters")?, &mut room)?;
        }
        entries.push(entry);
    }
    Ok(entries)
}

/// Older versions of ITK misspelt the names.
fn dataset(group: &Group, name: &str) -> Result<Dataset> {
    let dataset = group.dataset(&format!("Transform{name}"));
    dataset.or_else(|error| group.dataset(&format!("Tranform{name}")).map_err(|_| damaged(error)))
}

fn class(dataset: &Dataset) -> Result<String> {
    admit(dataset, LONGEST_NAME)?;
    match <[String; 1]>::try_from(dataset.read_string().map_err(damaged)?) {
        Ok([name]) => Ok(name),
        Err(_) => Err(Error::format("a transform's type is not one name")),
    }
}

/// The numbers in their stored type. `room` is how many bytes the rest of the file may still unpack to.
fn numbers(dataset: &Dataset, room: &mut u64) -> Result<Samples> {
    let bytes = admit(dataset, *room)?;
    *room -= bytes;
    match dataset.dtype().map_err(damaged)? {
        _ if bytes == 0 => Ok(Vec::<f64>::new().into()),
        DType::F32 => dataset.read_f32().map(Samples::from).map_err(damaged),
        DType::F64 => dataset.read_f64().map(Samples::from).map_err(damaged),
        _ => Err(Error::format("a transform's parameters are not floating-point numbers")),
    }
}

/// The bytes that a dataset unpacks to, if neither they nor those of one of its chunks are too many.
fn admit(dataset: &Dataset, most: u64) -> Result<u64> {
    let element = dataset.element_size().map_err(damaged)?;
    let bytes_in = |shape: Vec<u64>| shape.into_iter().fold(element, u64::saturating_mul);
    let whole = bytes_in(dataset.shape().map_err(damaged)?);
    let chunk = dataset.chunk_shape().map_err(damaged)?.map_or(0, bytes_in);
    if whole > most || chunk > most.max(USUAL_CHUNK) {
        let bytes = memory::describe(whole.max(chunk) as f64);
        return Err(Error::too_large(format!(
            "it calls for {bytes}, which is more than the file or the memory can hold"
        )));
    }
    Ok(whole)
}

fn damaged(error: hdf5_pure::Error) -> Error {
    Error::format(format!("the HDF5 file is damaged, or not one of ITK's transforms: {error}"))
}
