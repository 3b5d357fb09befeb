//! The voxels of an aligned plan that lie outside the image.

use super::Task;
use crate::base::Result;
use crate::plan::AlignedAxis;

/// Gives them the fill value. Nothing else may write to the sink meanwhile.
pub(super) fn fill_outside(
    task: Task,
    [xs, ys, zs]: &[AlignedAxis; 3],
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let size = task.plan.size;
    if [xs, ys, zs].map(|axis| axis.inside.len()) == size {
        return Ok(());
    }
    let fill_plane = |(): &mut (), layer: usize, z: usize| {
        // SAFETY: each plane of a layer goes to one call.
        let mut writer = unsafe { task.sink.writer(layer) };
        for y in 0..size[1] {
            let crosses_image = ys.inside.contains(&y) && zs.inside.contains(&z);
            writer.fill_around([y, z], if crosses_image { xs.inside.clone() } else { 0..0 });
        }
        Ok(())
    };
    task.for_each(size[2], &mut |_| progress(0.0), || (), fill_plane)
}
