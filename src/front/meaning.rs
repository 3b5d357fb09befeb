//! What still holds of an input's header once the image is on another grid, and warnings of what does not.

use crate::image::{Acquisition, DType, Description, Gradients, Grid, Quantity, Space};
use crate::plan::{Combine, Placed, Resample};
use crate::spline::Method;

/// Directions whose cosine is nearer to 1 than this, and steps whose ratio is, are the same.
const SAME: f64 = 1e-5;

/// Says whose space the output's positions are in.
pub(super) fn name_space(placed: &mut Placed, input: &Grid, request: &Resample) {
    let own = input.space();
    let target = request.like.as_ref().map(Grid::space);
    placed.plan.is_registration = request.transform.is_some();
    let space = match (target, placed.plan.is_registration) {
        (None, false) => return,
        (None, true) => own.left_behind(),
        (Some(target), true) => target.or(&own.left_behind()),
        (Some(target), false) => {
            placed.warnings.extend(own.differs_from(target).then(|| {
                "the input and the grid of like have different frames of reference, so they need not line up; give \
                 the transform between them, unless they are known to"
                    .to_owned()
            }));
            own.or(target)
        }
    };
    let unitless = placed.grid.space().unitless;
    placed.grid = placed.grid.clone().with_space(Space { unitless, ..space });
}

/// Makes the input's `description` true of the output, and adds a warning for each fact that has been broken.
pub(super) fn carry_over(
    description: &mut Description,
    input: &Grid,
    placed: &mut Placed,
    method: Method,
    dtype: DType,
) {
    let Placed { plan, grid, warnings } = placed;
    description.registered |= plan.is_registration;
    description.acquisition =
        description.acquisition.take().filter(|_| !plan.is_registration).and_then(|old| acquisition(&old, input, grid));

    let cosine = |axis: usize| input.step(axis).normalize().dot(grid.step(axis).normalize());
    let is_turned = (0..3).any(|axis| cosine(axis) < 1.0 - SAME);
    match description.gradients {
        Some(Gradients::Beside) if is_turned || plan.is_registration => warnings.push(
            "the .bvec file beside the input does not hold for the output, whose axes are others; its gradients must \
             be turned too"
                .to_owned(),
        ),
        Some(Gradients::Keys(_)) if plan.is_registration => warnings.push(
            "the diffusion gradients are kept as they were; a transform that rotates must turn them too".to_owned(),
        ),
        _ => {}
    }

    let interpolates = !method.is_exact() && !plan.copies;
    let averages = plan.slab.is_some_and(|slab| slab.planes > 1 && slab.combine == Combine::Mean);
    if description.quantity == Quantity::Labels && (interpolates || averages) {
        warnings.push(if interpolates {
            format!("the file says that it holds labels, and {method} blends them; the method label does not")
        } else {
            "the file says that it holds labels, and a slab's mean blends them; its max does not".to_owned()
        });
        if dtype.is_float() {
            description.quantity = Quantity::Statistic;
            description.segments.clear();
        }
    }
}

/// The axes of encoding, as far as the new grid has them. The slices' times hold only for the very same slices.
fn acquisition(old: &Acquisition, input: &Grid, output: &Grid) -> Option<Acquisition> {
    let parallel_to = |old: usize| {
        (0..3).find(|&new| input.step(old).normalize().dot(output.step(new).normalize()).abs() > 1.0 - SAME)
    };
    let axes = old.axes.map(|axis| axis.and_then(parallel_to));
    let has_same_slices = old.axes[2].zip(axes[2]).is_some_and(|(old, new)| {
        let first = input.lps_to_index(output.index_to_lps([0.0; 3]))[old];
        input.size()[old] == output.size()[new]
            && input.step(old).distance(output.step(new)) < SAME * input.spacing()[old]
            && first.abs() < SAME.sqrt()
    });
    (axes != [None; 3]).then_some(Acquisition { axes, slice_timing: old.slice_timing.filter(|_| has_same_slices) })
}
