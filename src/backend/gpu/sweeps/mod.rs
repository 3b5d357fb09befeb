//! Passes on the device, as *sweeps*: one dispatch for each stage. The same sweeps make a tile of an aligned output,
//! or a batch of bricks. `shaders/separable/main.wgsl` explains lanes and blocks.

mod tables;

use super::commands::{Commands, MOST_GROUPS, SUBMISSION_TURNS};
use super::device::Resource;
use super::output::GROUP;
use super::params::{Encoder, Order, Strides, Sweep, View, finite, words};
use super::samples::{Bound, Voxels};
use super::shaders::{SWEEP_THREADS, Shader, Slot, SweepShader, Target};
use super::store::Store;
use super::workspace::Role;
use crate::base::Result;
use crate::image::DType;
use crate::plan::{Passes, Rule};
use crate::spline::Definition;
use std::ops::Range;
use tables::{Blocks, Cut, Entry};
use wgpu::Buffer;

/// Bytes of one vector of four floats.
const VECTOR: usize = GROUP * size_of::<f32>();

/// A turn of a sweep's loop does the arithmetic of this many turns of a scalar one.
const TURN: usize = 4;

/// The values of one box between two sweeps, in the order of a C array (z, y, x) of vectors.
#[derive(Clone, Copy)]
struct Array {
    size: [usize; 3],
    /// The axis along which a vector's lanes lie.
    lanes: usize,
}

impl Array {
    fn vectors(self) -> [usize; 3] {
        [0, 1, 2].map(|axis| if axis == self.lanes { self.size[axis].div_ceil(GROUP) } else { self.size[axis] })
    }

    fn len(self) -> usize {
        self.vectors().iter().product()
    }

    fn strides(self) -> [usize; 3] {
        let [x, y, _] = self.vectors();
        [1, x, x * y]
    }
}

#[derive(Clone, Copy)]
struct Step {
    axis: usize,
    rule: Rule,
    blocks: Blocks,
    input: Array,
    output: Array,
}

impl Step {
    /// The threads of one box, along each axis.
    fn threads(&self) -> [usize; 3] {
        let mut threads = self.input.vectors();
        threads[self.axis] = self.blocks.count;
        threads
    }

    /// The axis along which a thread's four output vectors lie.
    fn across(&self) -> usize {
        if self.output.lanes == self.input.lanes { self.axis } else { self.input.lanes }
    }
}

/// The sweeps of some passes, for boxes that have one of a few ranges of outputs along each axis.
/// Its table is on the device, or else still on the host.
pub(super) struct Program<Table = Store> {
    steps: Vec<Step>,
    /// The samples that each of those ranges reads.
    inputs: [Vec<Range<usize>>; 3],
    pub table: Table,
    dtype: DType,
    holes: bool,
    range: [f32; 2],
}

/// What the last sweep writes.
pub(super) enum Destination<'a> {
    /// Rows of whole groups, encoded or as f32.
    Tile {
        buffer: &'a Buffer,
        bytes: usize,
        encoder: Option<Encoder>,
    },
    Atlas {
        atlas: Resource<'a>,
        pages: &'a Buffer,
        packed: bool,
    },
}

/// A program at work on some boxes.
pub(super) struct Batch<'a> {
    program: &'a Program,
    /// For bricks. Without any, there is one box.
    orders: &'a [Order],
    destination: Destination<'a>,
    between: [Buffer; 2],
    order_buffer: Buffer,
}

impl Program {
    /// As [`Program::on_host`], with the table on the device. `old` may be reused.
    pub fn new(
        definition: &Definition,
        passes: &Passes,
        order: [usize; 3],
        outputs: &[Vec<Range<usize>>; 3],
        old: Option<Store>,
        commands: &mut Commands,
    ) -> Result<Self> {
        let Program { steps, inputs, table, dtype, holes, range } =
            commands.preparing(|| Program::on_host(definition, passes, order, outputs))?;
        Ok(Self { steps, inputs, table: Store::of_table(&table, old, commands)?, dtype, holes, range })
    }

    pub fn begin<'a>(
        &'a self,
        orders: &'a [Order],
        destination: Destination<'a>,
        commands: &mut Commands,
    ) -> Result<Batch<'a>> {
        let bytes = self.scratch() * orders.len().max(1);
        let between = [commands.buffer(Role::Between(0), bytes)?, commands.buffer(Role::Between(1), bytes)?];
        let order_buffer = commands.buffer(Role::Orders, size_of_val(orders))?;
        commands.upload(&order_buffer, 0, orders)?;
        Ok(Batch { program: self, orders, destination, between, order_buffer })
    }
}

impl Program<Vec<Entry>> {
    /// The passes are applied in the `order` of their axes, and at least one has a stage.
    pub fn on_host(
        definition: &Definition,
        passes: &Passes,
        order: [usize; 3],
        outputs: &[Vec<Range<usize>>; 3],
    ) -> Result<Self> {
        let holes = definition.has_holes();
        // By axis, range of outputs, and level: the inputs of each stage, and then the outputs.
        let ranges = [0, 1, 2]
            .map(|axis| Vec::from_iter(outputs[axis].iter().map(|range| passes.axes[axis].ranges(range.clone()))));
        let longest =
            |axis: usize, level: usize| ranges[axis].iter().map(|levels| levels[level].len()).max().unwrap_or(0);
        let stages = passes.sequence(order);

        let mut table = Vec::new();
        let mut steps = Vec::new();
        let mut input = Array { size: [0, 1, 2].map(|axis| longest(axis, 0)), lanes: usize::from(stages[0].0 == 0) };
        for (index, &(axis, level)) in stages.iter().enumerate() {
            let stage = &passes.axes[axis].stages[level];
            let cut =
                |levels: &Vec<Range<usize>>| Cut { rows: levels[level + 1].clone(), first_input: levels[level].start };
            let cuts = Vec::from_iter(ranges[axis].iter().map(cut));
            let blocks = tables::append(&mut table, stage, &cuts, holes, passes.fill)?;
            // Lanes lie along x, unless the next sweep is along x. A sweep can turn them to its own axis.
            let lanes = match stages.get(index + 1) {
                Some((0, _)) if axis == 0 => input.lanes,
                Some((0, _)) => axis,
                _ => 0,
            };
            let mut output = Array { size: input.size, lanes };
            output.size[axis] = longest(axis, level + 1);
            steps.push(Step { axis, rule: stage.rule, blocks, input, output });
            input = output;
        }
        Ok(Self {
            steps,
            inputs: ranges.map(|ranges| ranges.into_iter().map(|levels| levels[0].clone()).collect()),
            table,
            dtype: definition.image.dtype(),
            holes,
            range: finite(passes.range),
        })
    }

    /// The sweeps that take whole bricks from the samples in a `view` to an `atlas`.
    #[cfg(feature = "service")]
    pub fn brick_sweeps(&self, view: &View, atlas: Target, table_shift: u32) -> Vec<(SweepShader, Sweep)> {
        let sweep = |(index, step): (usize, &Step)| {
            let target = if index + 1 == self.steps.len() { atlas } else { Target::Floats };
            let view = (index == 0).then_some(view);
            let threads = step.threads().map(|threads| 0..threads);
            (self.shader(index, target, true), Sweep { table_shift, ..self.parameters(step, &threads, view, target) })
        };
        self.steps.iter().enumerate().map(sweep).collect()
    }
}

impl<Table> Program<Table> {
    /// The samples that a box reads, which has the range of outputs with the number `position` along each axis.
    pub fn inputs(&self, position: [usize; 3]) -> Voxels {
        [0, 1, 2].map(|axis| self.inputs[axis][position[axis]].clone())
    }

    /// The bytes that one box takes in a buffer between sweeps.
    pub fn scratch(&self) -> usize {
        self.steps[1..].iter().map(|step| step.input.len() * VECTOR).max().unwrap_or(VECTOR)
    }

    /// The axis of the first sweep. Along the others, its lines can be taken a few groups at a time.
    pub fn first_axis(&self) -> usize {
        self.steps[0].axis
    }

    /// The first sweep reads the samples.
    fn shader(&self, index: usize, target: Target, bricks: bool) -> SweepShader {
        let Step { rule, blocks, .. } = self.steps[index];
        let samples = (index == 0).then_some(self.dtype);
        SweepShader { samples, target, rule, holes: self.holes, blocked: blocks.blocked, bricks }
    }

    fn parameters(&self, step: &Step, threads: &Voxels, samples: Option<&View>, target: Target) -> Sweep {
        let unit = |along: usize| [0, 1, 2].map(|axis| u32::from(axis == along));
        let mut sweep = Sweep {
            first: words(threads.each_ref().map(|threads| threads.start)),
            threads: words(threads.each_ref().map(Range::len)),
            along: unit(step.axis),
            first_block: step.blocks.first as u32,
            across: unit(step.across()),
            vectors: step.output.size[step.across()] as u32,
            input: input_strides(step, samples),
            output: output_strides(step, target),
            range: self.range,
            blocks: step.blocks.count as u32,
            width: step.output.size[0] as u32,
            ..Sweep::default()
        };
        if target == (Target::Atlas { packed: true }) {
            // A thread takes both of a node's lines along y.
            sweep.threads[1] /= 2;
            sweep.input.threads[1] *= 2;
        }
        sweep
    }
}

impl Batch<'_> {
    /// The first sweep, on all lines of each box. The view's axes are those of the passes.
    pub fn read_all(&self, samples: &Bound, commands: &mut Commands) -> Result<()> {
        self.read(&self.program.steps[0].input.size.map(|size| 0..size), samples, commands)
    }

    /// The first sweep, on some lines of each box, which begin at the start of a group.
    pub fn read(&self, lines: &Voxels, samples: &Bound, commands: &mut Commands) -> Result<()> {
        let step = &self.program.steps[0];
        let threads = [0, 1, 2].map(|axis| match &lines[axis] {
            _ if axis == step.axis => 0..step.blocks.count,
            lines if axis == step.input.lanes => lines.start / GROUP..lines.end.div_ceil(GROUP),
            lines => lines.clone(),
        });
        self.sweep(0, threads, Some(samples), commands)
    }

    /// The other sweeps.
    pub fn finish(self, commands: &mut Commands) -> Result<()> {
        for (index, step) in self.program.steps.iter().enumerate().skip(1) {
            self.sweep(index, step.threads().map(|threads| 0..threads), None, commands)?;
        }
        Ok(())
    }

    fn sweep(&self, index: usize, threads: Voxels, samples: Option<&Bound>, commands: &mut Commands) -> Result<()> {
        let Program { steps, table, .. } = self.program;
        let step = &steps[index];
        let boxes = self.orders.len().max(1);
        let mut resources =
            vec![(Slot::Tables, Resource::Store(&table.view)), (Slot::Orders, Resource::table(&self.order_buffer))];
        match samples {
            Some(Bound { uploaded, view }) => {
                resources.push((Slot::View, Resource::uniform(view)));
                resources.push((Slot::Samples, Resource::Store(&uploaded.store.view)));
            }
            None => {
                let bytes = boxes * step.input.len() * VECTOR;
                resources.push((Slot::Input, Resource::Read(&self.between[(index - 1) % 2], bytes)));
            }
        }
        let target = match &self.destination {
            _ if index + 1 < steps.len() => {
                let bytes = boxes * step.output.len() * VECTOR;
                resources.push((Slot::Output, Resource::Write(&self.between[index % 2], bytes)));
                Target::Floats
            }
            Destination::Tile { buffer, bytes, encoder } => {
                resources.push((Slot::Output, Resource::Write(buffer, *bytes)));
                resources.extend(encoder.as_ref().map(|encoder| (Slot::Encoder, Resource::uniform(encoder))));
                let bits = u8::BITS as usize * bytes / (step.output.len() * GROUP);
                if encoder.is_some() { Target::Words(bits) } else { Target::Floats }
            }
            Destination::Atlas { atlas, pages, packed } => {
                resources.push((Slot::Atlas, *atlas));
                resources.push((Slot::Pages, Resource::Write(pages, pages.size() as usize)));
                Target::Atlas { packed: *packed }
            }
        };
        let shader = Shader::Sweep(self.program.shader(index, target, !self.orders.is_empty()));
        let view = samples.map(|samples| &samples.view);
        let sweep = Sweep { table_shift: table.layer_shift, ..self.program.parameters(step, &threads, view, target) };
        let all = boxes * sweep.threads.iter().product::<u32>() as usize;
        let turns = step.blocks.turns * TURN * if target == (Target::Atlas { packed: true }) { 2 } else { 1 };
        let at_once = (SUBMISSION_TURNS / turns).min(MOST_GROUPS * SWEEP_THREADS);
        for begin in (0..all).step_by(at_once) {
            let count = at_once.min(all - begin);
            let sweep = Sweep { begin: begin as u32, end: (begin + count) as u32, ..sweep };
            let resources = [&resources[..], &[(Slot::Parameters, Resource::uniform(&sweep))]].concat();
            commands.dispatch(&shader, &resources, [count.div_ceil(SWEEP_THREADS), 1, 1], count * turns)?;
        }
        Ok(())
    }
}

fn input_strides(step: &Step, samples: Option<&View>) -> Strides {
    let mut threads = samples.map_or(words(step.input.strides()), |view| view.strides);
    let lane = threads[step.input.lanes];
    if samples.is_some() {
        threads[step.input.lanes] = lane.wrapping_mul(GROUP as u32);
    }
    let next = std::mem::take(&mut threads[step.axis]);
    Strides { threads, next, lane, brick: step.input.len() as u32, ..Strides::default() }
}

fn output_strides(step: &Step, target: Target) -> Strides {
    let rows = step.output.size[1];
    // For the atlas, in rows of texels. A packed one has a row for each node, and a block has two nodes.
    let (mut threads, in_a_block, brick) = match target {
        Target::Atlas { packed: true } => ([0, 1, rows / 2], GROUP / 2, 0),
        Target::Atlas { packed: false } => ([0, 1, rows], GROUP, 0),
        Target::Floats | Target::Words(_) => (step.output.strides(), GROUP, step.output.len()),
    };
    let next = threads[step.across()];
    threads[step.across()] *= in_a_block;
    Strides { threads: words(threads), next: next as u32, brick: brick as u32, ..Strides::default() }
}
