//! OME-XML, the description of an OME-TIFF: <https://ome-model.readthedocs.io/en/stable/ome-tiff/specification.html>.

use super::stack::{Stack, positive};
use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::images::shared::placement::{millimetres, seconds};
use crate::image::{Channels, DType, Image};
use roxmltree::{Document, Node, ParsingOptions};

/// The parser recurses into elements, so their depth is bounded before it starts.
const MAX_DEPTH: usize = 64;
const MAX_NODES: u32 = 1 << 22;

const MICROMETRE: f64 = 1e-3;

/// `None` if the description is not OME's, or is of no use. `samples` is the number in a pixel.
pub(super) fn stack(description: &str, samples: usize, directories: usize, reading: &Reading) -> Result<Option<Stack>> {
    if !description.contains("<OME") && !description.contains(":OME ") {
        return Ok(None);
    }
    if depth(description) > MAX_DEPTH {
        return Err(Error::too_large(format!("its OME-XML is nested too deeply: the limit is {MAX_DEPTH}")));
    }
    let give_up = |cause: String| {
        reading.warn(format!("its OME-XML {cause}, so its pages are taken for slices of no known size"));
        Ok(None)
    };
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document = match Document::parse_with_options(description.trim(), options) {
        Ok(document) => document,
        Err(error) => return give_up(format!("cannot be parsed ({error})")),
    };
    let root = document.root_element();
    let Some(pixels) = children(root, "Image").next().and_then(|image| children(image, "Pixels").next()) else {
        return give_up("describes no image".into());
    };
    let Some(axes) = axes(pixels, samples) else { return give_up("has no valid sizes and order".into()) };
    let mut stack = Stack { axes, ..Stack::default() };
    let images = children(root, "Image").count();
    if stack.planes() > directories {
        stack.check_pages(directories)?;
    }
    if images > 1 || stack.planes() > 1 {
        stack.directories = planes(pixels, root.attribute("UUID"), &stack, directories)?;
    }
    if images > 1 && stack.directories.is_some() {
        reading.warn(format!("it holds {images} images, and only the first is read"));
    }

    let measure = |name: &str, default_unit, convert: fn(&str) -> Option<f64>| {
        let unit = pixels.attribute(format!("{name}Unit").as_str()).map_or(Some(default_unit), convert)?;
        Some(unit * positive(pixels.attribute(name)?)?)
    };
    let [x, y, z] =
        ["PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ"].map(|name| measure(name, MICROMETRE, millimetres));
    stack.pixel_size = x.zip(y).map(Into::into);
    stack.slice_step = z;
    if stack.pixel_size.is_none() && x.or(y).or(z).is_some() {
        reading.warn("its OME-XML gives a size for some axes but not for both x and y, so none is used".into());
    }
    stack.time_step = measure("TimeIncrement", 1.0, seconds);
    let text = pixels.parent().and_then(|image| children(image, "Description").next()?.text());
    stack.description.text = text.map(str::to_owned);
    if samples == 1 {
        let names =
            Vec::from_iter(children(pixels, "Channel").map(|channel| channel.attribute("Name").unwrap_or_default()));
        let are_named = names.len() == stack.length('c') && names.iter().any(|name| !name.is_empty());
        let names = names.into_iter().filter(|_| are_named).map(str::to_owned);
        stack.description.channels = Channels::Separate(names.collect());
    }
    Ok(Some(stack))
}

fn children<'a, 'x>(node: Node<'a, 'x>, name: &'static str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

/// How deeply the elements of `xml` nest, as far as it is well formed.
fn depth(mut xml: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    while let Some((_, tag)) = xml.split_once('<') {
        let passed_over = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((inside, end)) = passed_over.iter().find_map(|&(start, end)| Some((tag.strip_prefix(start)?, end)))
        {
            xml = inside.split_once(end).map_or("", |(_, rest)| rest);
            continue;
        }
        let mut quote = None;
        let end = tag.find(|letter| {
            match quote {
                None if letter == '"' || letter == '\'' => quote = Some(letter),
                Some(open) if letter == open => quote = None,
                _ => {}
            }
            quote.is_none() && letter == '>'
        });
        let (tag, rest) = tag.split_at(end.unwrap_or(tag.len()));
        depth = if tag.starts_with('/') { depth.saturating_sub(1) } else { depth + usize::from(!tag.ends_with('/')) };
        deepest = deepest.max(depth);
        xml = rest;
    }
    deepest
}

fn axes(pixels: Node, samples: usize) -> Option<Vec<(char, usize)>> {
    let order = pixels.attribute("DimensionOrder")?.strip_prefix("XY")?;
    let axis = |letter: char| {
        let length: usize = pixels.attribute(format!("Size{letter}").as_str())?.trim().parse().ok()?;
        Some((letter.to_ascii_lowercase(), if letter == 'C' { length.div_ceil(samples) } else { length }))
    };
    let is_valid = order.len() == 3 && "ZCT".chars().all(|letter| order.contains(letter));
    order.chars().rev().map(|letter| axis(letter).filter(|&(_, length)| is_valid && length > 0)).collect()
}

/// The directory of each plane, from the `TiffData` elements if there are any. Each places a run of directories.
fn planes(pixels: Node, own_uuid: Option<&str>, stack: &Stack, directories: usize) -> Result<Option<Vec<usize>>> {
    let part_of_a_set =
        || Error::format("its OME-XML calls for planes that it does not hold: it is part of a set of files");
    let mut planes = vec![None; stack.planes()];
    let mut is_used = vec![false; directories];
    let mut runs = children(pixels, "TiffData").peekable();
    if runs.peek().is_none() {
        return Ok(None);
    }
    for run in runs {
        let uuid = children(run, "UUID").next().and_then(|uuid| uuid.text());
        if uuid.zip(own_uuid).is_some_and(|(uuid, own)| uuid.trim() != own) {
            return Err(part_of_a_set());
        }
        let number = |name: &str| run.attribute(name).and_then(|number| number.trim().parse::<usize>().ok());
        let mut first_plane = 0;
        for &(letter, length) in &stack.axes {
            let index = number(&format!("First{}", letter.to_ascii_uppercase())).unwrap_or(0);
            if index >= length {
                return Err(Error::format(format!("its OME-XML has a plane at {letter} = {index}, of only {length}")));
            }
            first_plane = first_plane * length + index;
        }
        let count = number("PlaneCount").or(number("NumPlanes")).or(number("IFD").map(|_| 1)).unwrap_or(directories);
        for (plane, directory) in
            planes[first_plane..].iter_mut().take(count).zip(number("IFD").unwrap_or(0)..directories)
        {
            if std::mem::replace(&mut is_used[directory], true) {
                return Err(part_of_a_set());
            }
            *plane = Some(directory);
        }
    }
    planes.into_iter().collect::<Option<_>>().map(Some).ok_or_else(part_of_a_set)
}

/// The description of an image whose pages have `samples` to a pixel: all its channels, or one.
pub(super) fn describe(image: &Image, samples: usize) -> String {
    const SCHEMA: &str = "http://www.openmicroscopy.org/Schemas/OME/2016-06";
    let grid = image.grid();
    let [x, y, z] = grid.size();
    let channels = image.channels();
    let frames = image.frames();
    let kind = match image.dtype() {
        DType::F32 => "float".into(),
        DType::F64 => "double".into(),
        integer => integer.to_string().replace('i', "int").replace('u', "uint"),
    };
    let mut xml = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?><OME xmlns="{SCHEMA}" Creator="Osculate"><Image ID="Image:0">"#
    );
    xml.extend(image.description().text.as_ref().map(|text| format!("<Description>{}</Description>", escape(text))));
    xml += &format!(r#"<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="{kind}" Interleaved="{}""#, samples > 1);
    xml += &format!(r#" SizeX="{x}" SizeY="{y}" SizeC="{channels}" SizeZ="{z}" SizeT="{frames}""#);
    for (axis, letter) in ['X', 'Y', 'Z'].into_iter().enumerate() {
        let is_known = axis < 2 || grid.dimensions() == 3 && !image.metadata().slice_step_assumed;
        if grid.is_measured() && grid.nodes(axis).is_none() && is_known {
            xml += &format!(r#" PhysicalSize{letter}="{}""#, grid.spacing()[axis] * 1e3);
        }
    }
    xml.extend(image.metadata().time_step.map(|step| format!(r#" TimeIncrement="{step}""#)));
    xml.push('>');
    for channel in 0..channels / samples {
        let name = image.description().channel_names().get(channel).filter(|name| !name.is_empty());
        let name = name.map(|name| format!(r#" Name="{}""#, escape(name))).unwrap_or_default();
        xml += &format!(r#"<Channel ID="Channel:0:{channel}"{name} SamplesPerPixel="{samples}"/>"#);
    }
    xml + &format!(r#"<TiffData IFD="0" PlaneCount="{}"/></Pixels></Image></OME>"#, channels / samples * z * frames)
}

/// Text as plain ASCII, which is all that a TIFF's description may hold.
fn escape(text: &str) -> String {
    let escape = |letter: char| match letter {
        _ if letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}') => " ".into(),
        _ if !letter.is_ascii() || "<>&\"".contains(letter) => format!("&#{};", u32::from(letter)),
        _ => letter.to_string(),
    };
    text.chars().map(escape).collect()
}
