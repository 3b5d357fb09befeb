//! The geometry of a `slice`, and its plan.

use super::curve::{Curve, MovingFrame};
use super::map::clip;
use super::output_grid::keep_doubt;
use super::request::{at_most_one, positive};
use super::target::check_size;
use super::{Affine, Bounds, LARGEST_COORDINATE, Map, Placed, Plan, Plane, Slab, Slice};
use crate::base::{Error, Result};
use crate::image::{Geometry, Grid};
use crate::spline::Method;
use glam::{DAffine3, DMat3, DVec2, DVec3};

/// Planes in a slab.
const THICKEST_SLAB: usize = 16_384;

/// An extent may pass a whole number of voxels by this share of one, and need no more.
const OVERHANG: f64 = 1e-6;

/// Lengths, sines and ratios that differ by less than this differ only by rounding.
const ROUNDING: f64 = 1e-9;

/// The lengths and counts of a request, checked and with their defaults.
struct Measures {
    spacing: f64,
    step: f64,
    count: usize,
    slab: Option<Slab>,
}

impl Measures {
    fn of(input: &Grid, request: &Slice) -> Result<Self> {
        let spacings = (0..3).filter(|&axis| input.size()[axis] > 1).map(|axis| input.spacing()[axis]);
        let finest = spacings.reduce(f64::min).unwrap_or(input.spacing()[0]);
        let step = positive("step", request.step.unwrap_or(finest))?;
        if request.count == Some(0) {
            return Err(Error::usage("count", "count must be at least 1"));
        }
        if request.size.is_some_and(|size| size.contains(&0)) {
            return Err(Error::usage("size", "size must be at least 1,1"));
        }
        let planes = request.slab.map(|slab| positive("slab", slab)).transpose()?.map(|slab| voxels_over(slab, step));
        if let Some(planes) = planes.filter(|&planes| planes > THICKEST_SLAB) {
            let message = format!("the slab has {planes} planes, and the limit is {THICKEST_SLAB}; use a longer step");
            return Err(Error::too_large(message).blame("slab"));
        }
        Ok(Self {
            spacing: positive("spacing", request.spacing.unwrap_or(finest))?,
            step,
            count: request.count.unwrap_or(1),
            slab: planes.filter(|&planes| planes > 1).map(|planes| Slab { planes, combine: request.combine }),
        })
    }

    /// How far the first plane of the stack, and of a slab, lies behind the middle one.
    fn depths(&self) -> [f64; 2] {
        [self.count, self.slab.map_or(1, |slab| slab.planes)].map(|planes| (planes - 1) as f64 / 2.0 * self.step)
    }

    fn empty_grid(&self, request: &Slice, size: [usize; 2], fits: &dyn Fn([usize; 3]) -> Result<()>) -> Result<Grid> {
        let size = [size[0], size[1], self.count];
        let parameter = if self.count > size[0].max(size[1]) {
            "count"
        } else if request.size.is_some() {
            "size"
        } else {
            "spacing"
        };
        check_size(size, fits).map_err(|error| error.blame(parameter))?;
        Grid::new(&size[..if request.count.is_some() { 3 } else { 2 }])
    }
}

fn voxels_over(extent: f64, spacing: f64) -> usize {
    (extent / spacing - OVERHANG).ceil().max(1.0) as usize
}

/// `fits` may refuse the output's size before any table is made for it.
pub(crate) fn plan_slice(
    input: &Grid,
    request: &Slice,
    method: Method,
    fits: &dyn Fn([usize; 3]) -> Result<()>,
) -> Result<Placed> {
    at_most_one([
        ("normal", request.normal.is_some()),
        ("plane", request.plane.is_some()),
        ("through", request.through.is_some()),
        ("path", request.path.is_some()),
    ])?;
    let measures = Measures::of(input, request)?;
    if let Some(path) = &request.path {
        return plan_curved(input, request, &Curve::through(path, input)?, &measures, fits);
    }
    let (normal, default_point) = normal_and_point(input, request)?;
    let point = request.point.map_or(Ok(default_point), |point| finite("point", point))?;
    let down = down(request.up, normal)?;
    let across = down.cross(normal);

    let [stack_depth, slab_depth] = measures.depths();
    let (size, center) = match request.size {
        Some(size) => (size, point),
        None => {
            let [low, high] = cut(input, point, [across, down, normal], stack_depth + slab_depth);
            let middle = (low + high) / 2.0;
            let size = (high - low).to_array().map(|extent| voxels_over(extent, measures.spacing));
            (size, point + across * middle.x + down * middle.y)
        }
    };
    let grid = measures.empty_grid(request, size, fits)?;
    let steps = DMat3::from_cols(across * measures.spacing, down * measures.spacing, normal * measures.step);
    let origin = center - steps * DVec3::from(grid.size().map(|size| (size - 1) as f64 / 2.0));
    let grid =
        grid.with_transform(DAffine3::from_mat3_translation(steps, origin)).map_err(|error| error.blame("point"))?;

    let mut affine = Affine::new(input.transform().inverse() * grid.transform());
    affine.steps[3] = affine.steps[2];
    affine.origin -= affine.steps[3] * (slab_depth / measures.step);
    let mut plan = Plan { slab: measures.slab, ..Plan::new(grid.size(), Map::Affine(affine), Bounds::of(input)) };
    affine.check(plan.whole(), "spacing")?;
    // The histospline does not pass through its samples.
    if let Some(snapped) = affine.snapped(plan.whole()).filter(|_| !input.is_uneven() && method != Method::Histospline)
    {
        plan.map = Map::Affine(snapped);
        plan.copies = true;
    }
    // A stack of slabs covers the same planes as one long stack.
    let all_planes = [0..size[0], 0..size[1], 0..measures.count + plan.planes() - 1, 0..1];
    let misses = !affine.meets(all_planes, &plan.bounds);
    let warning = || format!("the plane misses the volume, so every pixel is the fill value; {}", whereabouts(input));
    let warnings = Vec::from_iter(misses.then(warning));
    Ok(Placed { plan, grid: keep_doubt(input, grid), warnings })
}

/// Where a volume is, for someone who has missed it.
fn whereabouts(grid: &Grid) -> String {
    let centre = DVec3::from(grid.center());
    let side = |axis: usize| grid.step(axis).abs() * (grid.faces(axis)[1] - grid.faces(axis)[0]);
    let reach = (0..3).map(side).sum::<DVec3>() / 2.0;
    // Enough digits to tell voxels apart, under a microscope too.
    let finest = grid.spacing().into_iter().fold(1.0, f64::min);
    let digits = 1 + (-finest.log10()) as usize;
    let span =
        |axis: usize| format!("{:.digits$} to {:.digits$}", centre[axis] - reach[axis], centre[axis] + reach[axis]);
    let [x, y, z] = centre.to_array();
    format!(
        "the volume's centre is at {x:.digits$},{y:.digits$},{z:.digits$} in LPS, and it spans {} along L, {} along P and {} along S",
        span(0),
        span(1),
        span(2)
    )
}

fn finite(parameter: &'static str, vector: [f64; 3]) -> Result<DVec3> {
    match vector.iter().all(|value| value.abs() < LARGEST_COORDINATE) {
        true => Ok(vector.into()),
        false => Err(Error::usage(parameter, format!("{parameter} must be three finite numbers, not {vector:?}"))),
    }
}

fn unit(parameter: &'static str, vector: [f64; 3]) -> Result<DVec3> {
    let vector = finite(parameter, vector)?;
    let direction = (vector / vector.abs().max_element()).try_normalize();
    direction.ok_or_else(|| Error::usage(parameter, format!("{parameter} is zero, so it has no direction")))
}

fn normal_and_point(input: &Grid, request: &Slice) -> Result<(DVec3, DVec3)> {
    let normal = match (request.normal, request.plane, request.through) {
        (Some(normal), ..) => unit("normal", normal)?,
        (_, Some(Plane::Axial), _) => DVec3::Z,
        (_, Some(Plane::Coronal), _) => DVec3::Y,
        (_, Some(Plane::Sagittal), _) => DVec3::NEG_X,
        (.., Some([a, b, c])) => {
            let a = finite("through", a)?;
            let b = finite("through", b)?;
            let c = finite("through", c)?;
            let normal = (b - a).normalize_or_zero().cross((c - a).normalize_or_zero());
            if normal.length() < ROUNDING {
                return Err(Error::usage(
                    "through",
                    "the three points of through lie on one line, so they fix no plane",
                ));
            }
            return Ok((normal.normalize(), (a + b + c) / 3.0));
        }
        _ => return Err(Error::usage("normal", "no plane was given: give one of normal, plane, through and path")),
    };
    Ok((normal, input.center().into()))
}

/// The direction in which rows run: the projection of −up on the plane with this normal.
fn down(up: Option<[f64; 3]>, normal: DVec3) -> Result<DVec3> {
    let nearly_axial = normal.z * normal.z > (normal.x * normal.x + normal.y * normal.y) * (1.0 + ROUNDING);
    let up = up.map_or(Ok(if nearly_axial { DVec3::NEG_Y } else { DVec3::Z }), |up| unit("up", up))?;
    let down = (-up).reject_from_normalized(normal);
    if down.length() < ROUNDING {
        return Err(Error::usage(
            "up",
            "up is parallel to the normal (or to the path's start), so it fixes no direction in the picture",
        ));
    }
    // Adding zero turns −0 into 0, which headers print more kindly.
    Ok(down.normalize() + 0.0)
}

/// The volume's eight corners.
fn corners(input: &Grid) -> [DVec3; 8] {
    std::array::from_fn(|corner| {
        input.transform().transform_point3([0, 1, 2].map(|axis| input.faces(axis)[corner >> axis & 1]).into())
    })
}

/// The rectangle, in millimetres from `point`, that holds all of the volume within `depth` of the plane. If there is
/// none, it holds the volume's shadow.
fn cut(input: &Grid, point: DVec3, axes: [DVec3; 3], depth: f64) -> [DVec2; 2] {
    let corners = corners(input).map(|corner| DVec3::from(axes.map(|axis| axis.dot(corner - point))));
    let edges = (0..8).flat_map(|from| [1, 2, 4].map(|bit| [corners[from], corners[from | bit]]));
    let within = |edge: [DVec3; 2]| clip(&clip(&edge, |end| depth + ROUNDING - end.z), |end| depth + ROUNDING + end.z);
    let points: Vec<DVec3> = edges.flat_map(within).collect();
    let points = if points.is_empty() { &corners[..] } else { &points };
    points.iter().fold([DVec2::INFINITY, DVec2::NEG_INFINITY], |[low, high], at| {
        [low.min(at.truncate()), high.max(at.truncate())]
    })
}

/// A column of a curved slice, in the input's coordinates.
struct Column {
    first: DVec3,
    /// The steps to the next row, and to the next plane.
    down: DVec3,
    through: DVec3,
}

fn plan_curved(
    input: &Grid,
    request: &Slice,
    curve: &Curve,
    measures: &Measures,
    fits: &dyn Fn([usize; 3]) -> Result<()>,
) -> Result<Placed> {
    if request.point.is_some() {
        return Err(Error::usage("point", "point and path cannot be used together"));
    }
    let first_down = down(request.up, curve.first_tangent())?;
    let reach = corners(input).map(|corner| corner.dot(first_down));
    let height = reach.into_iter().fold(f64::MIN, f64::max) - reach.into_iter().fold(f64::MAX, f64::min);
    let size = request.size.unwrap_or([curve.length(), height].map(|extent| voxels_over(extent, measures.spacing)));
    let Measures { spacing, step, slab, .. } = *measures;
    let grid = measures.empty_grid(request, size, fits)?.with_spacing(&[spacing, spacing, step])?;
    debug_assert_eq!(grid.geometry(), Geometry::SpacingOnly);

    let into_input = input.transform().inverse();
    let depth: f64 = measures.depths().iter().sum();
    let middle = size.map(|size| (size - 1) as f64 / 2.0 * spacing);
    let distances = (0..size[0]).map(|column| curve.length() / 2.0 - middle[0] + column as f64 * spacing);
    let column = |MovingFrame { point, tangent, side: down }| {
        let through = tangent.cross(down);
        Column {
            first: into_input.transform_point3(point - down * middle[1] - through * depth),
            down: into_input.transform_vector3(down * spacing),
            through: into_input.transform_vector3(through * step),
        }
    };
    let columns: Vec<Column> = curve.frames(distances, first_down).into_iter().map(column).collect();
    let position = move |[x, y, z, plane]: [usize; 4]| {
        let Column { first, down, through } = columns[x];
        first + down * y as f64 + through * (z + plane) as f64
    };
    let bounds = Bounds::of(input);
    let misses = !curve.points().any(|point| bounds.contains(into_input.transform_point3(point)));
    let warnings =
        Vec::from_iter(misses.then(|| "the path misses the volume; its points must be in LPS millimetres".to_owned()));
    Ok(Placed { plan: Plan { slab, ..Plan::new(grid.size(), Map::free(position), bounds) }, grid, warnings })
}
