//! Which of a spline's bricks are on the device, and where. A *page* numbers a brick among those of all layers.

use super::build::{Builder, Placed, Site, Supply};
use super::tables::Tables;
use super::texture::{Arrangement, Texture};
use crate::backend::Task;
use crate::backend::gpu::commands::Commands;
use crate::backend::gpu::device::{Holding, Lease, Resource, Spare};
use crate::backend::gpu::params::Bricks;
use crate::backend::gpu::room::Room;
use crate::backend::gpu::shaders::Slot;
use crate::base::{Error, Result};
use wgpu::{Buffer, BufferUsages};

/// One sample on the corner of a brick may, for all the host can tell, need any of eight.
const FEWEST_BRICKS: usize = 8;

pub(in crate::backend::gpu) struct Atlas {
    builder: Builder,
    arrangement: Arrangement,
    /// It grows by rows of bricks, since a device clears all that it is asked for.
    texture: Texture,
    /// Whether it serves one job alone. It is then small, and grows to its full size at once.
    is_scratch: bool,
    lease: Lease,
    spare: Spare,
    /// For each page, its origin in the texture. Entries of evicted bricks stay, since no dispatch reads them.
    pages: Buffer,
    /// For each page, its place in the texture.
    places: Vec<Option<u32>>,
    tenants: Vec<Tenant>,
    /// The place that is offered next, once all are taken.
    hand: usize,
    /// Counts the calls of `ensure`.
    now: u64,
    parameters: Bricks,
}

/// The brick in a place.
#[derive(Clone, Copy)]
struct Tenant {
    page: usize,
    last_needed: u64,
}

impl Atlas {
    pub fn new(task: Task, tables: &Tables, room: Room, commands: &mut Commands) -> Result<Self> {
        let layout = &tables.model.layout;
        let pages = layout.count() * task.layers();
        let brick_bytes = layout.len * size_of::<f32>();
        let fewest = pages.min(FEWEST_BRICKS);
        let wanted = (room.atlas(pages * brick_bytes) / brick_bytes).max(fewest);
        let arrangement = Arrangement::new(layout, wanted, commands.device.longest_side);
        if arrangement.most < fewest {
            return Err(Error::device(
                "the GPU's textures are too small for this method's bricks; use the backend cpu",
            ));
        }
        Ok(Self {
            lease: commands.device.ledger.lease(arrangement.bytes(fewest), Holding::Bricks),
            spare: commands.device.spare.clone(),
            texture: Texture::new(arrangement, fewest, None, commands)?,
            is_scratch: !task.settings.keeps,
            pages: commands.allocate(pages * size_of::<u32>(), BufferUsages::STORAGE | BufferUsages::COPY_DST)?,
            builder: Builder::new(task, tables, room, commands)?,
            arrangement,
            places: vec![None; pages],
            tenants: Vec::new(),
            hand: 0,
            now: 0,
            parameters: arrangement.parameters(layout),
        })
    }

    pub fn bytes(&self) -> usize {
        self.lease.bytes
    }

    /// The most bricks that it may grow to hold.
    pub fn most(&self) -> usize {
        self.arrangement.most
    }

    /// Grows to hold `pages` beside the bricks that it has, as far as it and the device have room. Says whether it can
    /// hold those pages at all.
    pub fn make_room(&mut self, pages: &[usize], commands: &mut Commands) -> Result<bool> {
        let missing = pages.iter().filter(|&&page| self.places[page].is_none()).count();
        let needed = self.most().min(self.tenants.len() + missing);
        let mut wanted = if self.is_scratch { self.most() } else { self.most().min(2 * needed) };
        while needed > self.texture.capacity && wanted > self.texture.capacity {
            let lease = commands.device.ledger.lease(self.arrangement.bytes(wanted), Holding::Bricks);
            if commands.device.ledger.is_overdrawn_without(self.bytes()) {
                wanted /= 2;
                continue;
            }
            self.texture = Texture::new(self.arrangement, wanted, Some(&self.texture), commands)?;
            self.lease = lease;
        }
        Ok(pages.len() <= self.texture.capacity)
    }

    /// Has those of `pages` built that are not on the device. They are of one layer, and there is room for them.
    pub fn ensure(&mut self, pages: &[usize], tables: &Tables, supply: Supply, commands: &mut Commands) -> Result<()> {
        self.now += 1;
        let mut missing = Vec::new();
        for &page in pages {
            match self.places[page] {
                Some(place) => self.tenants[place as usize].last_needed = self.now,
                None => missing.push(page),
            }
        }
        if missing.is_empty() {
            return Ok(());
        }
        let placed = Vec::from_iter(missing.into_iter().map(|page| Placed { page, place: self.move_in(page) }));
        let site = Site { tables, arrangement: &self.arrangement, texture: &self.texture, pages: &self.pages };
        self.builder.build(&placed, site, supply, commands)
    }

    /// Finds a place for a page: an empty one, or the next that is not needed now.
    fn move_in(&mut self, page: usize) -> usize {
        let tenant = Tenant { page, last_needed: self.now };
        let mut place = self.tenants.len();
        if place < self.texture.capacity {
            self.tenants.push(tenant);
        } else {
            while self.tenants[self.hand].last_needed == self.now {
                self.hand = (self.hand + 1) % self.tenants.len();
            }
            place = self.hand;
            let evicted = std::mem::replace(&mut self.tenants[place], tenant);
            self.places[evicted.page] = None;
        }
        self.places[page] = Some(place as u32);
        place
    }

    /// What a dispatch binds to read the layer whose pages begin at `first_page`.
    pub fn resources(&mut self, first_page: usize) -> [(Slot, Resource<'_>); 3] {
        self.parameters.first_page = first_page as u32;
        [
            (Slot::Bricks, Resource::uniform(&self.parameters)),
            (Slot::Pages, Resource::table(&self.pages)),
            (Slot::Atlas, Resource::ReadAtlas(&self.texture.view)),
        ]
    }
}

impl Drop for Atlas {
    fn drop(&mut self) {
        self.spare.offer(&self.texture.texture, self.bytes());
    }
}
