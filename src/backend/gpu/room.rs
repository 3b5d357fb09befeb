//! How a job shares out its memory on the device.

use super::Device;
use crate::backend::{Settings, Task};

/// Bytes in one buffer of scratch. More would hardly save any work on halos.
const LEAST_SCRATCH: usize = 16 << 10;
const MOST_SCRATCH: usize = 32 << 20;

/// Bytes of an atlas that cannot hold all of its volume's bricks anyway: about those that a plane through a CT meets.
const MOST_TRANSIENT_BRICKS: usize = 256 << 20;

/// Voxels in a tile of the scattered kernel.
const LEAST_TILE: usize = 1 << 10;
const MOST_TILE: usize = 1 << 22;

/// In bytes, unless a field says otherwise.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub samples: usize,
    pub field: usize,
    /// For each of the two buffers between sweeps.
    pub scratch: usize,
    /// Voxels in a tile of the scattered kernel.
    pub tile: usize,
    bricks: usize,
}

impl Room {
    /// What the settings and the device allow, halved so many times.
    pub fn new(task: Task, device: &Device, halvings: u32) -> Self {
        let whole = whole_room(task.settings, device);
        let working = task.settings.memory.min(whole as u64) as usize;
        // Halving room that the job does not need would gain nothing.
        let image = task.definition.image.samples().as_bytes().len();
        let halved = |room: usize, needed: usize| if halvings == 0 { room } else { room.min(needed) >> halvings };
        Self {
            samples: halved(whole / 2, image),
            field: (whole / 4) >> halvings,
            scratch: ((working / 4).min(MOST_SCRATCH) >> halvings).max(LEAST_SCRATCH),
            // A voxel of a slab takes five words, and a tile has a few such buffers.
            tile: ((working / 64).min(MOST_TILE) >> halvings).max(LEAST_TILE),
            bricks: halved(room_for_bricks(task.settings, device), MOST_TRANSIENT_BRICKS),
        }
    }

    /// The bytes of an atlas, for a volume whose bricks take `all` together.
    pub fn atlas(&self, all: usize) -> usize {
        if all <= self.bricks { all } else { self.bricks.min(MOST_TRANSIENT_BRICKS) }
    }
}

fn whole_room(settings: &Settings, device: &Device) -> usize {
    settings.device_memory.min(device.ledger.limit as u64) as usize
}

/// Whether an image of so many bytes, once uploaded, stays on the device.
pub(in crate::backend) fn keeps_samples(settings: &Settings, device: &Device, bytes: f64) -> bool {
    bytes <= (whole_room(settings, device) / 2) as f64
}

fn room_for_bricks(settings: &Settings, device: &Device) -> usize {
    let most = device.largest_texture.min(device.ledger.limit / 3 * 2);
    // An atlas that serves one job is only scratch. A larger one would spare little building, and has to be cleared.
    let share = if settings.keeps { settings.memory / 2 } else { settings.memory / 4 };
    share.min(most as u64) as usize
}

/// Whether bricks of so many bytes in all, once built, stay on the device.
pub(in crate::backend) fn keeps_every_brick(settings: &Settings, device: &Device, bytes: f64) -> bool {
    bytes <= room_for_bricks(settings, device) as f64
}
