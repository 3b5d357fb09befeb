//! What a NRRD's axes are, and where they lie.

use crate::base::{Error, Result};
use crate::format::bytes::text::{numbers, quote};
use crate::format::images::shared::placement::{RAS_TO_LPS, millimetres, place, seconds, space};
use crate::format::images::shared::text_header::{Fields, counted, join, key};
use crate::image::{Geometry, Grid, Space};
use glam::DVec3;

/// The file's axes, fastest first.
pub(super) struct Axes {
    pub sizes: Vec<usize>,
    pub kinds: Vec<String>,
    /// Each axis's step in the file's space, if it has one.
    directions: Vec<Option<Vec<f64>>>,
    pub letters: Vec<char>,
}

impl Axes {
    pub fn of(fields: &Fields) -> Result<Self> {
        let sizes = fields.sizes("dimension", "sizes")?;
        let rank = sizes.len();
        let kinds = match fields.get("kinds") {
            Some(kinds) => counted("kinds", kinds.split_whitespace().map(str::to_lowercase).collect(), rank)?,
            None => vec!["none".into(); rank],
        };
        let directions = vectors(fields, "space directions", rank)?.unwrap_or_else(|| vec![None; rank]);
        let oriented = directions.iter().any(Option::is_some);
        let (mut letters, mut space) = (Vec::new(), "xyzt".chars());
        for (axis, kind) in kinds.iter().map(String::as_str).enumerate() {
            let vague = matches!(kind, "domain" | "space" | "none" | "???");
            letters.push(match kind {
                "time" => 't',
                _ if directions[axis].is_some() || !oriented && vague => space.next().unwrap_or('t'),
                // A list of whole volumes is a series, and a list within each voxel is its channels.
                _ if axis > 0 && (vague || kind == "list") => 't',
                _ => 'c',
            });
        }
        let count = |letter| letters.iter().filter(|&&found| found == letter).count();
        if count('y') == 0 || count('t') > 1 || count('c') > 1 {
            let rule = "two or three axes in space, and at most one each of time and channels";
            return Err(Error::format(format!(
                "an image has {rule}, but this has the axes {}",
                quote(&join(letters, " "))
            )));
        }
        Ok(Self { sizes, kinds, directions, letters })
    }

    pub fn find(&self, letter: char) -> Option<usize> {
        self.letters.iter().position(|&found| found == letter)
    }

    pub fn length(&self, letter: char) -> usize {
        self.find(letter).map_or(1, |axis| self.sizes[axis])
    }

    pub fn grid(&self, fields: &Fields) -> Result<Grid> {
        let spatial = ['x', 'y', 'z'].map(|letter| self.find(letter));
        let grid = Grid::new(&spatial.iter().flatten().map(|&axis| self.sizes[axis]).collect::<Vec<_>>())?;
        let mut rulers = [Ruler::default(); 3];
        for (ruler, axis) in rulers.iter_mut().zip(spatial.into_iter().flatten()) {
            *ruler = Ruler::of(fields, &self.sizes, axis)?;
        }
        let spacing = rulers.map(|ruler| ruler.step.unwrap_or(1.0));
        let first = DVec3::from(rulers.map(|ruler| ruler.first.unwrap_or(0.0)));
        let origin = vectors(fields, "space origin", 1)?.and_then(|mut origin| origin.remove(0));
        let is_oriented = self.directions.iter().any(Option::is_some) || origin.is_some();
        let is_moved = first != DVec3::ZERO || spacing.iter().any(|&step| step < 0.0);
        let stated_units = (0..3).flat_map(|index| {
            [unit(fields, "space units", index), spatial[index].and_then(|axis| unit(fields, "units", axis))]
        });
        let unitless = stated_units.flatten().any(|unit| !unit.is_empty() && millimetres(unit).is_none());
        let grid = grid.with_space(Space { unitless, ..Space::default() });
        if !is_oriented && !is_moved {
            return if rulers.iter().all(|ruler| ruler.step.is_none()) { Ok(grid) } else { space(grid, spacing) };
        }

        let signs = signs_to_lps(fields)?;
        let units = [0, 1, 2].map(|index| unit(fields, "space units", index).and_then(millimetres).unwrap_or(1.0));
        let to_lps = |vector: &Vec<f64>| first_three(vector) * DVec3::from(units) * signs;
        let steps = [0, 1, 2].map(|index| match spatial[index].map(|axis| &self.directions[axis]) {
            Some(Some(direction)) => to_lps(direction),
            Some(None) => DVec3::AXES[index] * signs * spacing[index],
            None => DVec3::ZERO,
        });
        let grid = place(grid, steps, origin.as_ref().map_or(first * signs, to_lps))?;
        // Positions along bare axes say nothing of the patient's sides.
        let is_placed = is_oriented || fields.get("space").is_some();
        Ok(if is_placed { grid } else { grid.with_unknown_place(Geometry::SpacingOnly) })
    }

    pub fn time_step(&self, fields: &Fields) -> Result<Option<f64>> {
        let spacings = fields.numbers::<f64>("spacings", self.sizes.len())?;
        let Some(axis) = self.find('t') else { return Ok(None) };
        let of_axis = || Some(spacings.as_ref()?[axis] * seconds(unit(fields, "units", axis)?)?);
        // ITK makes time a fourth dimension of the space, and names no unit.
        let in_space = || {
            let unit = unit(fields, "space units", 3).map_or(Some(1.0), seconds)?;
            Some(self.directions[axis].as_ref()?.get(3)? * unit)
        };
        Ok(of_axis().or_else(in_space).filter(|step| step.is_finite() && *step > 0.0))
    }
}

/// What the older, per-axis fields say of an axis, in millimetres.
#[derive(Clone, Copy, Default)]
struct Ruler {
    step: Option<f64>,
    /// The first sample's position.
    first: Option<f64>,
}

impl Ruler {
    fn of(fields: &Fields, sizes: &[usize], axis: usize) -> Result<Self> {
        let scale = unit(fields, "units", axis).and_then(millimetres).unwrap_or(1.0);
        // In NRRD, NaN stands for a number that is not known.
        let length = |name| -> Result<Option<f64>> {
            let values = fields.numbers::<f64>(name, sizes.len())?;
            Ok(values.map(|values| values[axis] * scale).filter(|value| !value.is_nan()))
        };
        // The ends are those of the outer cells, unless the samples are nodes.
        let centers = fields.get("centers").or(fields.get("centerings")).unwrap_or_default();
        let are_nodes = centers.split_whitespace().nth(axis).is_some_and(|center| center.eq_ignore_ascii_case("node"));
        let steps = (sizes[axis] - usize::from(are_nodes && sizes[axis] > 0)) as f64;
        let min = length("axis mins")?;
        let max = length("axis maxs")?;
        let implied = min.zip(max).map(|(min, max)| (max - min) / steps).filter(|step| step.is_normal());
        let step = length("spacings")?.or(implied);
        let min = min.or(max.zip(step).map(|(max, step)| max - steps * step));
        let to_centre = if are_nodes { 0.0 } else { step.unwrap_or(1.0) / 2.0 };
        Ok(Self { step, first: min.map(|min| min + to_centre) })
    }
}

/// What the coordinates of the header's space are multiplied by to give LPS.
fn signs_to_lps(fields: &Fields) -> Result<DVec3> {
    match fields.get("space").map(key).as_deref().map(|space| space.trim_end_matches("-time")) {
        Some("right-anterior-superior" | "ras" | "rast") => Ok(RAS_TO_LPS),
        Some("left-anterior-superior" | "las" | "last") => Ok(DVec3::new(1.0, -1.0, 1.0)),
        None | Some("left-posterior-superior" | "lps" | "lpst") => Ok(DVec3::ONE),
        Some("scanner-xyz" | "3d-right-handed" | "3d-left-handed") => Ok(DVec3::ONE),
        Some(other) => Err(Error::format(format!("the space {} is not one of NRRD's", quote(other)))),
    }
}

/// The axes, in LPS, that components lie along: those of the measurement frame, or else of the space.
pub(super) fn component_axes(fields: &Fields) -> Result<[[f64; 3]; 3]> {
    let count = fields.get("measurement frame").map_or(0, |value| value.matches('(').count());
    let frame = vectors(fields, "measurement frame", count)?.unwrap_or_default();
    let signs = signs_to_lps(fields)?;
    let axes = [0, 1, 2].map(|axis| match frame.get(axis) {
        Some(Some(vector)) => first_three(vector) * signs,
        _ => DVec3::AXES[axis] * signs,
    });
    if !axes.iter().all(|axis| axis.is_finite()) {
        return Err(Error::format("the measurement frame holds NaN or infinity"));
    }
    Ok(axes.map(|axis| axis.to_array()))
}

fn first_three(vector: &[f64]) -> DVec3 {
    DVec3::from([0, 1, 2].map(|index| vector.get(index).copied().unwrap_or(0.0)))
}

/// One of a field's quoted words.
fn unit<'a>(fields: &'a Fields, name: &str, index: usize) -> Option<&'a str> {
    fields.get(name)?.split('"').nth(2 * index + 1)
}

/// A field of `count` items, each `(x,y,z)` or `none`.
fn vectors(fields: &Fields, name: &str, count: usize) -> Result<Option<Vec<Option<Vec<f64>>>>> {
    let Some(value) = fields.get(name) else { return Ok(None) };
    let wrong = || Error::format(format!("{name} must be like (1,0,0), with decimal points, not {}", quote(value)));
    let length = match (fields.number("space dimension")?, fields.get("space").map(key)) {
        (Some(length), _) => length..=length,
        (None, Some(space)) if space.ends_with("time") || space.len() == 4 => 4..=4,
        (None, Some(_)) => 3..=3,
        (None, None) => 2..=3,
    };
    let (lower, mut items) = (value.to_lowercase(), Vec::new());
    let mut rest = lower.as_str();
    while !rest.is_empty() && items.len() <= count {
        if let Some(after) = rest.strip_prefix("none") {
            items.push(None);
            rest = after.trim_start();
            continue;
        }
        let (inside, after) = rest.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(wrong)?;
        let vector: Vec<f64> = numbers(name, &inside.replace(',', " "))?;
        if !length.contains(&vector.len()) {
            return Err(wrong());
        }
        items.push(Some(vector));
        rest = after.trim_start();
    }
    counted(name, items, count).map(Some)
}
