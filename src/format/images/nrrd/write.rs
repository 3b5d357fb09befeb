//! Writing NRRD.

use super::{TYPES, keys};
use crate::format::images::shared::placement::axes_to_write;
use crate::format::images::shared::text_header::{join, one_line};
use crate::image::{Image, Quantity};
use glam::DVec3;

struct Axis<'a> {
    length: usize,
    kind: &'a str,
    direction: String,
}

/// The header for raw samples, which follow it or are in `data_file`.
pub(super) fn header(image: &Image, data_file: Option<&str>) -> String {
    let grid = image.grid();
    let description = image.description();
    let measurement_frame =
        description.component_axes.filter(|_| !matches!(description.quantity, Quantity::Vectors(_)));
    let rank = if measurement_frame.is_some() || !description.segments.is_empty() { 3 } else { axes_to_write(grid) };
    let vector = |vector: DVec3| format!("({})", join(&(vector + 0.0).to_array()[..rank], ","));
    let kind = |letter: char, usual| {
        description.axis_kinds.iter().find(|(known, _)| *known == letter).map_or(usual, |(_, kind)| kind.as_str())
    };
    let mut axes = Vec::new();
    if image.channels() > 1 {
        let usual = match image.channels() {
            3 if image.metadata().picture => "RGB-color",
            4 if image.metadata().alpha => "RGBA-color",
            _ => "vector",
        };
        axes.push(Axis { length: image.channels(), kind: kind('c', usual), direction: "none".into() });
    }
    // All axes in space have one kind, since a new grid may have them in another order.
    let in_space = if kind('x', "domain") == "space" { "space" } else { "domain" };
    axes.extend((0..rank).map(|axis| Axis {
        length: grid.size()[axis],
        kind: in_space,
        direction: vector(grid.step(axis)),
    }));
    if image.frames() > 1 {
        // ITK refuses an axis of the kind `time` that has no direction in space, so only a source's own is kept.
        let kind = if kind('t', "list") == "time" { "time" } else { "list" };
        axes.push(Axis { length: image.frames(), kind, direction: "none".into() });
    }

    let names = TYPES.iter().filter(|(stored, _)| stored.dtype() == Some(image.dtype())).map(|(_, names)| names[0]);
    let mut lines = vec![
        (if measurement_frame.is_some() { "NRRD0005" } else { "NRRD0004" }).to_owned(),
        format!("type: {}", join(names, "")),
        format!("dimension: {}", axes.len()),
        (if rank == 3 { "space: left-posterior-superior" } else { "space dimension: 2" }).to_owned(),
        format!("sizes: {}", join(axes.iter().map(|axis| axis.length), " ")),
        format!("kinds: {}", join(axes.iter().map(|axis| axis.kind), " ")),
        format!("space directions: {}", join(axes.iter().map(|axis| &axis.direction), " ")),
        format!("space origin: {}", vector(grid.transform().translation)),
        format!("endian: {}", if cfg!(target_endian = "big") { "big" } else { "little" }),
        "encoding: raw".to_owned(),
    ];
    if let Some(step) = image.metadata().time_step.filter(|_| image.frames() > 1) {
        lines.push(format!("spacings: {}{step}", "nan ".repeat(axes.len() - 1)));
        lines.push(format!("units: {}\"s\"", "\"\" ".repeat(axes.len() - 1)));
    }
    if let Some(frame) = measurement_frame {
        lines.push(format!("measurement frame: {}", join(frame.map(|axis| vector(axis.into())), " ")));
    }
    for (field, text) in [("content", &description.text), ("sample units", &description.unit)] {
        // Some readers take any line with `:=` for a key.
        let text = text.as_deref().map(|text| one_line(text).replace(":=", ": ="));
        lines.extend(text.filter(|text| !text.trim().is_empty()).map(|text| format!("{field}: {text}")));
    }
    lines.extend(keys::lines(image));
    lines.push(data_file.map(|name| format!("data file: {name}")).unwrap_or_default());
    lines.join("\n") + "\n"
}
