//! What the lines above a table of points say: which columns are coordinates, in what unit and in whose frame.

use super::csv::{Heading, Selection, number};
use crate::base::{Error, Result};
use crate::format::bytes::text::quote;
use crate::format::images::shared::placement::millimetres;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unit {
    /// So many millimetres.
    Length(f64),
    Voxels,
}

/// Ways to name the three coordinates, in the order x, y, z. The first that a line uses counts.
const NAMES: [([&str; 3], Option<Unit>); 8] = [
    (["x", "y", "z"], None),
    (["l", "p", "s"], None),
    (["left", "posterior", "superior"], None),
    (["width", "height", "depth"], None),
    (["i", "j", "k"], Some(Unit::Voxels)),
    (["column", "row", "slice"], Some(Unit::Voxels)),
    (["col", "row", "slice"], Some(Unit::Voxels)),
    (["col", "row", "plane"], Some(Unit::Voxels)),
];

/// Names of columns that run the other way, or that do not say which way they run.
const FOREIGN_NAMES: [&str; 14] =
    ["r", "a", "right", "anterior", "inferior", "rl", "lr", "ap", "pa", "si", "is", "sagittal", "coronal", "axial"];

/// Words that are run together with an axis's letter, as in `xpos`.
const AFFIXES: [&str; 14] = [
    "pos",
    "position",
    "coord",
    "coordinate",
    "loc",
    "center",
    "centre",
    "centroid",
    "world",
    "point",
    "axis",
    "lps",
    "ras",
    "mni",
];

/// Words that may stand where a unit would, and change nothing.
const HARMLESS: [&str; 12] =
    ["lps", "l", "p", "s", "left", "posterior", "superior", "world", "patient", "physical", "dicom", "itk"];

/// How the name of a column ends that says which frame its row is in.
const FRAME_COLUMNS: [&str; 5] = ["space", "system", "sys", "frame", "convention"];

fn unknown_unit(text: &str) -> Error {
    Error::format(format!("the unit in {} is not one of length that is known", quote(text)))
}

fn unit_named(word: &str) -> Option<Unit> {
    match word.strip_suffix('s').unwrap_or(word) {
        "px" | "pix" | "pixel" | "vox" | "voxel" | "index" | "idx" | "indice" | "indexe" | "ijk" => Some(Unit::Voxels),
        // That would be milliseconds.
        _ if word == "ms" => None,
        _ => millimetres(word).map(Unit::Length),
    }
}

/// The words of `text` in lower case. `PosX`, `pos_x`, `xpos` and `pos.x1` all have `pos` and `x`.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for letter in text.chars() {
        spaced.extend((last.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(if letter.is_alphabetic() { letter } else { ' ' }.to_lowercase());
        last = letter;
    }
    let is_affix = |rest: &&str| AFFIXES.contains(rest) || rest.len() > 1 && unit_named(rest).is_some();
    let split = |word: &str| {
        let axes = ['x', 'y', 'z'];
        let leading = word.strip_prefix(axes).filter(is_affix).map(|_| 1);
        let trailing = word.strip_suffix(axes).filter(is_affix).map(str::len).filter(|_| unit_named(word).is_none());
        let (first, second) = word.split_at(leading.or(trailing).unwrap_or(0));
        [first.to_owned(), second.to_owned()]
    };
    spaced.split_whitespace().flat_map(split).filter(|word| !word.is_empty()).collect()
}

/// Refuses headings that name a frame other than LPS.
pub(super) fn check_frame(headings: &[Heading]) -> Result<()> {
    let is_other_code = |word: &&str| {
        let is_code = matches!(word.as_bytes(), [b'L' | b'R', b'A' | b'P', b'S' | b'I'] | b"LIA");
        let is_template = |name: &&str| word.eq_ignore_ascii_case(name);
        is_code && *word != "LPS"
            || ["ras", "lpi", "rai", "rpi", "mni", "talairach", "tkras", "tkreg"].iter().any(is_template)
    };
    for heading in headings {
        let lower = words(heading.line);
        let as_written = heading.line.split(|letter: char| !letter.is_alphabetic());
        let is_spelt_out = lower.windows(3).any(|three| three == ["right", "anterior", "superior"]);
        let found = as_written.chain(lower.iter().map(String::as_str)).find(is_other_code);
        if let Some(frame) = found.or(is_spelt_out.then_some("RAS")) {
            return Err(Error::format(format!(
                "its header says {frame}, but coordinates must be in LPS; from RAS, negate x and y"
            )));
        }
    }
    Ok(())
}

/// The columns of a line that are called `wanted`, if each is there once.
fn find(names: &[Vec<String>], wanted: &[&str]) -> Option<Vec<usize>> {
    let only = |is_it: &dyn Fn(&Vec<String>) -> bool| {
        let mut found = names.iter().enumerate().filter(|(_, name)| is_it(name));
        found.next().filter(|_| found.next().is_none()).map(|(column, _)| column)
    };
    // `x` outranks `x_error`, and that outranks `normal_x`.
    let column = |wanted: &&str| {
        only(&|name| name[..] == [*wanted])
            .or_else(|| only(&|name| name.first().is_some_and(|first| first == wanted)))
            .or_else(|| only(&|name| name.iter().any(|word| word == wanted)))
    };
    let columns: Vec<usize> = wanted.iter().map(column).collect::<Option<_>>()?;
    (1..columns.len()).all(|index| !columns[..index].contains(&columns[index])).then_some(columns)
}

/// The coordinates' columns that a line names, and the unit that such names imply.
fn named_columns(heading: &Heading, width: usize) -> Result<Option<(Vec<usize>, Option<Unit>)>> {
    let refuse = |message: &str| Err(Error::format(message));
    let names = Vec::from_iter(heading.fields.iter().map(|field| words(field)));
    // A title such as "Points as x y z" names no columns.
    let fits = |columns: &Vec<usize>| columns.iter().all(|&column| column < width);
    let is_foreign = |name: &&Vec<String>| name.iter().any(|word| FOREIGN_NAMES.contains(&word.as_str()));
    let named = NAMES.iter().find_map(|(wanted, unit)| Some((find(&names, wanted)?, *unit)));
    let foreign = match &named {
        Some((columns, _)) => columns.iter().map(|&column| &names[column]).filter(is_foreign).count(),
        None if names.len() == width => names.iter().filter(is_foreign).count(),
        None => 0,
    };
    let turned = [["r", "a", "s"], ["l", "a", "s"], ["r", "p", "s"], ["l", "p", "i"]];
    if foreign > 1 || named.is_none() && turned.iter().any(|wanted| find(&names, wanted).is_some()) {
        return refuse(
            "its columns are R, A and S or the like, but points must be in LPS: from RAS, negate the first two",
        );
    }
    // napari and scikit-image count axes from the slowest.
    for name in ["axis", "centroid"] {
        let column = |axis: usize| heading.fields.iter().position(|field| *field == format!("{name}-{axis}"));
        if column(0).is_some() && column(1).is_some() && column(3).is_none() {
            return Ok(Some(((0..3).rev().filter_map(column).collect(), Some(Unit::Voxels))));
        }
    }
    let is_label =
        |name: &&Vec<String>| name.first().is_none_or(|word| ["id", "index", "label", "name"].contains(&word.as_str()));
    let flat = NAMES.iter().find_map(|(wanted, unit)| Some((find(&names, &wanted[..2]).filter(fits)?, *unit)));
    match (named, flat) {
        (Some(named), _) if fits(&named.0) => Ok(Some(named)),
        (Some(_), _) if width < 3 => refuse("its header names three coordinates, but the first row has fewer"),
        (None, Some(flat)) if names.iter().filter(|name| !is_label(name)).count() == 2 => Ok(Some(flat)),
        (None, Some(_)) => refuse("its header names x and y, and more columns but no z; name one z, or remove them"),
        _ => Ok(None),
    }
}

/// The columns of x, y and z by a word such as the last in "order: ZYX", or by three words that differ in no other
/// letter, as in "columns: z y x" or "cz, cy, cx".
fn order_in_prose(line: &str) -> Option<Vec<usize>> {
    const AXES: [char; 3] = ['x', 'y', 'z'];
    let words = words(line);
    let of_word = |word: &String| AXES.into_iter().map(|axis| word.find(axis)).collect();
    let of_three = |three: &[String]| {
        let (start, end) = three[0].split_once(AXES)?;
        AXES.into_iter().map(|axis| three.iter().position(|word| *word == format!("{start}{axis}{end}"))).collect()
    };
    words.iter().filter(|word| word.len() == 3).find_map(of_word).or_else(|| words.windows(3).find_map(of_three))
}

/// The unit in a column of units, as Imaris writes one. A column of frames is checked, and both join the `constant`.
fn unit_in_row(header: &Heading, row: &[&str], constant: &mut Vec<usize>) -> Result<Option<Unit>> {
    let mut unit = None;
    for (column, (name, cell)) in header.fields.iter().zip(row).enumerate() {
        let name = words(name).concat();
        if name == "unit" || name == "units" {
            unit = unit_named(&cell.to_lowercase());
            if unit.is_none() && !cell.is_empty() {
                return Err(unknown_unit(cell));
            }
        } else if FRAME_COLUMNS.iter().any(|end| name.ends_with(end)) && number(cell).is_none() {
            check_frame(&[Heading { line: cell, is_comment: true, fields: Vec::new() }])?;
        } else {
            continue;
        }
        constant.push(column);
    }
    Ok(unit)
}

/// The columns to read from rows like `first_row`, and each one's unit if the file gives it.
pub(super) fn choose(headings: &[Heading], first_row: &[&str]) -> Result<(Selection, Vec<Option<Unit>>)> {
    let width = first_row.len();
    check_frame(headings)?;
    // The header is the last line that names coordinates. NumPy writes it as a comment.
    let mut by_rank = Vec::from_iter(headings.iter().enumerate().rev());
    by_rank.sort_by_key(|(_, heading)| heading.is_comment);
    let mut header = None;
    for (index, heading) in by_rank {
        if let Some(named) = named_columns(heading, width)? {
            header = Some((index, named));
            break;
        }
    }
    let (selection, implied) = match &header {
        Some((index, (columns, implied))) => {
            let header = &headings[*index];
            let mut selection = Selection { columns: columns.clone(), ..Selection::all(header.fields.len()) };
            let in_row = unit_in_row(header, first_row, &mut selection.constant)?;
            (selection, in_row.or(*implied))
        }
        None if width == 2 || width == 3 => {
            let order = headings.iter().find_map(|heading| order_in_prose(heading.line)).filter(|_| width == 3);
            (order.map_or(Selection::all(width), |columns| Selection { columns, ..Selection::all(width) }), None)
        }
        None => {
            return Err(Error::format(format!(
                "a point has two or three coordinates, but a row has {width}; name the columns x, y and z in a header, \
                 and put semicolons between numbers that have decimal commas"
            )));
        }
    };

    let mut units = vec![None; selection.columns.len()];
    for (index, heading) in headings.iter().enumerate() {
        let is_header = header.as_ref().is_some_and(|(header, _)| *header == index);
        let is_below_header = header.as_ref().is_some_and(|(header, _)| *header < index) && !heading.is_comment;
        for (unit, said) in units.iter_mut().zip(units_in(heading, &selection, is_header, is_below_header)?) {
            if unit.zip(said).is_some_and(|(unit, said)| unit != said) {
                return Err(Error::format("its header gives a coordinate two different units"));
            }
            *unit = unit.or(said);
        }
    }
    // In "x, y, z (cm)" the one unit is that of all three.
    let stated = Vec::from_iter(units.iter().flatten().copied());
    let common = stated.first().copied().filter(|first| stated.iter().all(|unit| unit == first));
    if common.is_none() && !stated.is_empty() && stated.len() < units.len() {
        return Err(Error::format("its header gives units for some coordinates only"));
    }
    Ok((selection, units.into_iter().map(|unit| unit.or(common).or(implied)).collect()))
}

/// The unit that one line gives each chosen column.
fn units_in(
    heading: &Heading,
    selection: &Selection,
    is_header: bool,
    is_below_header: bool,
) -> Result<Vec<Option<Unit>>> {
    let cell = |column: usize| heading.fields.get(column).map_or("", String::as_str);
    let unit_of = |text: &str| words(text).iter().rev().find_map(|word| unit_named(word));
    let is_unit = |&column: &usize| matches!(&words(cell(column))[..], [word] if unit_named(word).is_some());
    let spans_columns = heading.fields.len() > selection.columns.iter().copied().max().unwrap_or(0);
    let is_unit_row = !is_header && spans_columns && (is_below_header || selection.columns.iter().all(is_unit));
    if !is_header && !is_unit_row {
        return Ok(vec![unit_in_prose(heading.line); selection.columns.len()]);
    }
    let read = |&column: &usize| {
        let in_brackets = cell(column).split_once(['(', '[']).map_or("", |(_, inside)| inside);
        let where_a_unit_goes = words(if is_header { in_brackets } else { cell(column) });
        let unit = unit_of(cell(column));
        if unit.is_none() && !where_a_unit_goes.iter().all(|word| HARMLESS.contains(&word.as_str())) {
            return Err(unknown_unit(cell(column)));
        }
        Ok(unit)
    };
    selection.columns.iter().map(read).collect()
}

/// The unit in a title or a comment such as "units: cm", "positions in metres" or "points (µm)". One that follows a
/// number, as in "5 cm lesion", is not the table's.
fn unit_in_prose(line: &str) -> Option<Unit> {
    /// How those units start that are no other words, and so need nothing to announce them.
    const PLAIN: [&str; 9] = ["mm", "cm", "um", "µm", "μm", "micro", "milli", "centi", "met"];
    let whole = line.to_lowercase();
    // What comes before "coordinates in cm" may speak of other things.
    let line = &whole[whole.find("coordinates in ").or(whole.find("points in ")).unwrap_or(0)..];
    let tokens = Vec::from_iter(line.split(|letter: char| !letter.is_alphanumeric()).filter(|token| !token.is_empty()));
    let named = |token: &str| unit_named(token).filter(|_| token != "in");
    let is_cue = |token: &str| ["unit", "units", "in", "are", "coordinates"].contains(&token);
    let after_cue = tokens.windows(2).find_map(|pair| named(pair[1]).filter(|_| is_cue(pair[0])));
    let before_cue = tokens
        .windows(2)
        .find_map(|pair| named(pair[0]).filter(|_| pair[1].starts_with("coord") || pair[1] == "indices"));
    let in_brackets = line.split(['(', '[']).skip(1).find_map(|rest| unit_named(rest.split_once([')', ']'])?.0.trim()));
    let alone = if let [only] = tokens[..] { named(only) } else { None };
    let follows_number = |at: usize| at > 0 && tokens[at - 1].ends_with(|letter: char| letter.is_ascii_digit());
    let is_plain = |&at: &usize| PLAIN.iter().any(|unit| tokens[at].starts_with(unit)) && !follows_number(at);
    let plain = (0..tokens.len()).filter(is_plain).find_map(|at| named(tokens[at]));
    // "Voxel size (mm)" speaks of the image.
    let is_of_image = tokens.iter().any(|token| ["size", "spacing", "thickness", "resolution"].contains(token));
    after_cue.or(before_cue).or(in_brackets).or(alone).or(plain).filter(|_| !is_of_image)
}
