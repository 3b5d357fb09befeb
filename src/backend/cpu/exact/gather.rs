//! `nearest` along the input's axes, and any plan under which voxels only change places.

use crate::backend::Task;
use crate::backend::outside::fill_outside;
use crate::backend::sink::Span;
use crate::backend::source::Source;
use crate::base::Result;
use crate::image::{Convert, with_dtype};
use crate::plan::{AlignedAxis, Mode, Tiling};

/// The tile where x stays x.
const LONG_ROWS: [usize; 3] = [2048, 32, 4];

/// Where x has changed places, short rows keep the lines of the input in cache for their neighbours.
const SHORT_ROWS: [usize; 3] = [64, 32, 32];

pub(in crate::backend::cpu) fn gather(
    task: Task,
    aligned: &[AlignedAxis; 3],
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    fill_outside(task, aligned, progress)?;
    let [xs, ys, zs] = aligned.each_ref().map(|axis| match &axis.mode {
        Mode::Copy(nodes) => nodes,
        _ => unreachable!("nearest only copies"),
    });
    let tile = if aligned[0].source == 0 { LONG_ROWS } else { SHORT_ROWS };
    let tiling = Tiling::new([xs.len(), ys.len(), zs.len()], tile);
    task.for_each(tiling.count(), progress, Vec::new, |row: &mut Vec<f64>, layer, index| {
        let source = Source::new(task.definition, layer, aligned.each_ref().map(|axis| axis.source));
        let [columns, rows, planes] = tiling.tile(index);
        // SAFETY: tiles do not overlap, and each goes to one call.
        let mut writer = unsafe { task.sink.writer(layer) };
        // An upscale wants the same row of the input several times running.
        let mut gathered = None;
        for (y, z) in planes.flat_map(|z| rows.clone().map(move |y| (y, z))) {
            let row_start = source.index([0, ys[y], zs[z]]);
            if gathered.replace(row_start) != Some(row_start) {
                row.clear();
                with_dtype!(source.samples.dtype(), T => {
                    let samples = &source.samples.typed::<T>()[row_start..];
                    row.extend(xs[columns.clone()].iter().map(|x| samples[x * source.strides[0]].to_f64()));
                });
            }
            let first = [0, 1, 2].map(|axis| [columns.start, y, z][axis] + aligned[axis].inside.start);
            writer.write_f64(&[Span { first, len: row.len() }], row);
        }
        Ok(())
    })
}
