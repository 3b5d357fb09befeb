//! An image's samples on the device, in their stored type: all of them if there is room, and else slab by slab.

use super::commands::Commands;
use super::device::{Holding, Kept, Lease};
use super::params::View;
use super::store::Store;
use crate::base::Result;
use crate::image::{DType, Image, write_samples};
use std::ops::Range;
use std::sync::Arc;
use wgpu::WriteOnly;

/// A box of an image's voxels.
pub(super) type Voxels = [Range<usize>; 3];

pub(super) fn all_voxels(image: &Image) -> Voxels {
    image.grid().size().map(|size| 0..size)
}

/// Ranges of indexes along x, y, z and time. A slab has all of the image's channels.
#[derive(Clone)]
struct Slab([Range<usize>; 4]);

impl Slab {
    fn new(voxels: &Voxels, frames: Range<usize>) -> Self {
        let [xs, ys, zs] = voxels.clone();
        Self([xs, ys, zs, frames])
    }

    fn whole(image: &Image) -> Self {
        Self::new(&all_voxels(image), 0..image.frames())
    }

    fn contains(&self, other: &Self) -> bool {
        let is_empty = other.0.iter().any(Range::is_empty);
        is_empty || self.0.iter().zip(&other.0).all(|(own, other)| own.start <= other.start && other.end <= own.end)
    }

    /// Samples from one index to the next along each axis, and then in all.
    fn strides(&self, channels: usize) -> [usize; 5] {
        std::array::from_fn(|axis| channels * self.0[..axis].iter().map(Range::len).product::<usize>())
    }

    fn samples(&self, channels: usize) -> usize {
        self.strides(channels)[4]
    }

    /// Copies the slab's bytes from `offset` on out of the image.
    fn gather(&self, image: &Image, mut offset: usize, mut room: WriteOnly<[u8]>) {
        let whole = Self::whole(image);
        let in_bytes = |slab: &Self| slab.strides(image.channels()).map(|stride| stride * image.dtype().size());
        let own_strides = in_bytes(self);
        let image_strides = in_bytes(&whole);
        // Up to the first axis that is cut, and along it, the bytes are consecutive in the image too.
        let first_cut = (0..3).find(|&axis| self.0[axis] != whole.0[axis]).unwrap_or(3);
        let run = own_strides[first_cut + 1];
        while !room.is_empty() {
            let index = |axis: usize| self.0[axis].start + offset % own_strides[axis + 1] / own_strides[axis];
            let voxel: usize = (0..4).map(|axis| index(axis) * image_strides[axis]).sum();
            let len = room.len().min(run - offset % run);
            let bytes = &image.samples().as_bytes()[voxel + offset % own_strides[0]..][..len];
            room.split_off(..len).expect("it is no longer than the room").copy_from_slice(bytes);
            offset += len;
        }
    }
}

/// A slab on the device.
pub(super) struct Uploaded {
    pub store: Store,
    slab: Slab,
    pub lease: Lease,
}

/// What a dispatch binds to read one layer of an image.
pub(super) struct Bound {
    pub uploaded: Arc<Uploaded>,
    pub view: View,
}

/// Brings the samples that a job reads to the device.
pub(super) struct Feed<'a> {
    image: &'a Image,
    padding: Option<f64>,
    threads: usize,
    /// The most samples in a slab, unless a single dispatch needs more.
    room: usize,
    /// The slab that is tried first: all that the job may read.
    wanted: Voxels,
    /// Whether the job finishes one time point before it begins the next.
    by_frames: bool,
    /// Where the spline keeps the whole image, and whether this job is to put it there.
    kept: Option<(&'a Kept<Arc<Uploaded>>, bool)>,
    held: Option<Arc<Uploaded>>,
}

impl<'a> Feed<'a> {
    /// For a job that may read the `wanted` voxels, and hold `bytes` of them at once.
    pub fn new(image: &'a Image, wanted: Voxels, bytes: usize, threads: usize) -> Self {
        let size = image.dtype().size();
        let room = (bytes / size).min(Store::most(size));
        Self { image, padding: None, threads, room, wanted, by_frames: true, kept: None, held: None }
    }

    pub fn with_padding(self, padding: Option<f64>) -> Self {
        Self { padding, ..self }
    }

    /// Uses the spline's copy of the image. With `keeps`, it makes that copy if there is room.
    pub fn sharing(self, kept: &'a Kept<Arc<Uploaded>>, keeps: bool) -> Self {
        let keeps = keeps && Slab::whole(self.image).samples(self.image.channels()) <= self.room;
        Self { kept: Some((kept, keeps)), ..self }
    }

    /// For a job that goes through all time points for each tile.
    pub fn by_tiles(self) -> Self {
        Self { by_frames: false, ..self }
    }

    /// Lets a slab be at least as large as some voxels, without which the job would hardly get on.
    pub fn with_room_for(self, voxels: &Voxels) -> Self {
        Self { room: self.room.max(Slab::new(voxels, 0..1).samples(self.image.channels())), ..self }
    }

    /// Whether there is room for one time point of some voxels.
    pub fn fits(&self, voxels: &Voxels) -> bool {
        Slab::new(voxels, 0..1).samples(self.image.channels()) <= self.room
    }

    /// Makes sure that the `needed` voxels of a layer are on the device. Those `around` them are likely to be next.
    pub fn bind(&mut self, layer: usize, needed: &Voxels, around: &Voxels, commands: &mut Commands) -> Result<Bound> {
        let channels = self.image.channels();
        let frame = layer / channels..layer / channels + 1;
        let needed = Slab::new(needed, frame.clone());
        if let Some((kept, keeps)) = self.kept.take() {
            self.held = self.shared_copy(kept, keeps, commands)?;
        }
        let uploaded = match self.held.take() {
            Some(held) if held.slab.contains(&needed) => held,
            held => {
                let all_frames = Slab::new(&self.wanted, 0..self.image.frames());
                let one_frame = self.by_frames.then(|| Slab::new(&self.wanted, frame.clone()));
                let mut slabs = [Some(all_frames), one_frame, Some(Slab::new(around, frame))].into_iter().flatten();
                let roomy = slabs.find(|slab| slab.contains(&needed) && slab.samples(channels) <= self.room);
                Arc::new(self.upload(roomy.unwrap_or(needed), held.and_then(Arc::into_inner), commands)?)
            }
        };
        self.held = Some(uploaded.clone());
        Ok(Bound { view: self.view(&uploaded, layer), uploaded })
    }

    fn shared_copy(
        &self,
        kept: &Kept<Arc<Uploaded>>,
        keeps: bool,
        commands: &mut Commands,
    ) -> Result<Option<Arc<Uploaded>>> {
        let mut residence = kept.lock(&commands.device, Holding::Samples);
        if keeps && residence.value.is_none() {
            let uploaded = self.upload(Slab::whole(self.image), None, commands)?;
            commands.flush()?;
            residence.value = Some(Arc::new(uploaded));
        }
        Ok(residence.value.clone())
    }

    /// Uploads a slab, in place of an `old` one if that has room for it.
    fn upload(&self, slab: Slab, old: Option<Uploaded>, commands: &mut Commands) -> Result<Uploaded> {
        let len = slab.samples(self.image.channels());
        let size = self.image.dtype().size();
        let uploaded = match old.filter(|old| old.store.capacity() >= len) {
            Some(old) => Uploaded { slab, ..old },
            None => {
                let lease = commands.device.ledger.lease(len * size, Holding::Samples);
                Uploaded { store: Store::new(size, len, commands)?, slab, lease }
            }
        };
        uploaded
            .store
            .write(len, self.threads, commands, |offset, room| uploaded.slab.gather(self.image, offset, room))?;
        Ok(uploaded)
    }

    fn view(&self, uploaded: &Uploaded, layer: usize) -> View {
        let channels = self.image.channels();
        let strides = uploaded.slab.strides(channels);
        let skipped: usize = uploaded.slab.0.iter().zip(strides).map(|(range, stride)| range.start * stride).sum();
        View {
            strides: [0, 1, 2].map(|axis| strides[axis] as u32),
            first: (layer / channels * strides[3] + layer % channels).wrapping_sub(skipped) as u32,
            padding: spellings(self.image.dtype(), self.padding),
            layer_shift: uploaded.store.layer_shift,
            ..View::default()
        }
    }
}

/// The two stored values that equal the padding, in two words each. Without any, they are those of no good sample.
pub(super) fn spellings(dtype: DType, padding: Option<f64>) -> [u32; 4] {
    let is_storable = |padding: &f64| dtype != DType::F32 || f64::from(*padding as f32) == *padding;
    let Some(padding) = padding.filter(is_storable) else { return [u32::MAX; 4] };
    let mut words = [0u64; 2];
    for (word, value) in words.iter_mut().zip([padding, if padding == 0.0 { -padding } else { padding }]) {
        write_samples(dtype, &[value], &mut bytemuck::bytes_of_mut(word)[..dtype.size()]);
    }
    bytemuck::cast(words)
}
