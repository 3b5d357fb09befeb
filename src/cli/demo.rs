//! `demo`: linear, Hermite and the truth, side by side on the phantom, and a sharp edge with and without the limiter.

use super::arguments::Demo;
use super::{Console, compare};
use crate::base::{Error, Result};
use crate::front::{Options, Request, Spline};
use crate::image::{Grid, Image, phantom};
use crate::plan::{Plane, Resample, Slice};
use crate::spline::Method;
use std::ops::ControlFlow;
use std::time::Instant;

pub(super) fn run(arguments: &Demo, console: Console) -> Result<()> {
    std::fs::create_dir_all(&arguments.out)
        .map_err(|error| Error::from(error).context(format!("cannot make {}", arguments.out.display())))?;
    let volume = phantom::volume()?;
    let quarter = Slice::new().plane(Plane::Axial).point([36.0, 30.0, 13.0]).size([48, 48]);
    let slice = Spline::new(volume.clone(), &Options::new())?.slice(&quarter)?;

    console
        .print(format_args!("{:<10}{:<10}{:>12}{:>16}{:>12}", "job", "method", "RMS error", "largest error", "time"))?;
    let oblique = Slice::new().normal([1.0, 0.5, 2.0]).point([0.0, 4.0, 8.0]).size([440, 440]).spacing(0.45);
    let wrote = [
        show("upscale", &slice, &Resample::new().scale([9.0]), arguments, console)?,
        show("oblique", &volume, &oblique, arguments, console)?,
        show_halo(&volume, arguments)?,
    ];
    let path = arguments.out.join("phantom.nii.gz");
    crate::format::write(&volume, &path)?;
    wrote.iter().for_each(|line| console.say(line));
    console.say(format_args!("wrote {}: the phantom itself, to try the other commands on", path.display()));
    Ok(())
}

/// Prints each method's error and time, and writes the picture. It returns the line that says so.
fn show(
    name: &str,
    input: &Image,
    request: &impl Request<Output = Image>,
    arguments: &Demo,
    console: Console,
) -> Result<String> {
    let mut panels = Vec::new();
    let mut truth = None;
    let mut place = String::new();
    for method in [Method::Linear, Method::Hermite3] {
        let spline = Spline::new(input.clone(), &Options::new().method(method).backend(arguments.backend))?;
        let started = Instant::now();
        let (output, report) = spline.prepare(request)?.run(|_| ControlFlow::Continue(()))?;
        let milliseconds = 1e3 * started.elapsed().as_secs_f64();
        let truth = match &truth {
            Some(truth) => truth,
            None => truth.insert(phantom::sampled(output.grid())?),
        };
        // Past the outer centres there is nothing to interpolate between, and the slice's are in the midst of the head.
        let [width, height, _] = output.grid().size();
        let inner = |image: &Image| {
            Spline::new(image.clone(), &Options::new())?
                .resample(&Resample::new().crop([24..width - 24, 24..height - 24]))
        };
        let (rms, largest) = compare::errors(&inner(truth)?, &inner(&output)?);
        console.print(format_args!("{name:<10}{method:<10}{rms:>9.2} HU{largest:>13.1} HU{milliseconds:>9.1} ms"))?;
        panels.push((method.to_string(), output));
        place = format!("{} ({})", report.backend, report.device);
    }
    panels.extend(truth.map(|truth| ("truth".to_owned(), truth)));
    let path = arguments.out.join(format!("{name}.png"));
    crate::format::write(&side_by_side(&panels)?, &path)?;
    Ok(format!("wrote {}: linear, hermite3 and the truth, on {place}", path.display()))
}

/// Writes the picture of air and bone beside flat tissue, upscaled from coarse pixels. It returns the line that says so.
fn show_halo(volume: &Image, arguments: &Demo) -> Result<String> {
    let view = Slice::new().plane(Plane::Axial).point([0.0, -58.0, -50.0]).size([40, 32]).spacing(2.8);
    let coarse = phantom::sampled(Spline::new(volume.clone(), &Options::new())?.slice(&view)?.grid())?;
    let mut panels = Vec::new();
    for method in [Method::Hermite3, Method::Hermite3Limited] {
        let spline = Spline::new(coarse.clone(), &Options::new().method(method).backend(arguments.backend))?;
        panels.push((method.to_string(), spline.resample(&Resample::new().scale([11.0]))?));
    }
    panels.push(("truth".to_owned(), phantom::sampled(panels[0].1.grid())?));
    let path = arguments.out.join("halo.png");
    crate::format::write(&side_by_side(&panels)?, &path)?;
    Ok(format!("wrote {}: hermite3 rings beside sharp edges, and hermite3-limited does not", path.display()))
}

/// The captions' letters, in seven rows of five dots.
const LETTERS: [(char, [u8; 7]); 13] = [
    ('-', [0, 0, 0, 14, 0, 0, 0]),
    ('a', [0, 0, 14, 1, 15, 17, 15]),
    ('d', [1, 1, 13, 19, 17, 17, 15]),
    ('e', [0, 0, 14, 17, 31, 16, 14]),
    ('h', [16, 16, 22, 25, 17, 17, 17]),
    ('i', [4, 0, 12, 4, 4, 4, 14]),
    ('l', [12, 4, 4, 4, 4, 4, 14]),
    ('m', [0, 0, 26, 21, 21, 21, 21]),
    ('n', [0, 0, 22, 25, 17, 17, 17]),
    ('r', [0, 0, 22, 25, 16, 16, 16]),
    ('t', [8, 8, 30, 8, 8, 9, 6]),
    ('u', [0, 0, 17, 17, 17, 19, 13]),
    ('3', [14, 17, 1, 6, 1, 17, 14]),
];

/// One picture of images of one size, each under its caption.
fn side_by_side(panels: &[(String, Image)]) -> Result<Image> {
    const DOT: usize = 3;
    const BANNER: usize = 11 * DOT;
    const GAP: usize = 6;
    let [width, height, _] = panels[0].1.grid().size();
    let pitch = panels.len() * (width + GAP) - GAP;
    let mut pixels = vec![32u8; pitch * (BANNER + height)];
    for (index, (caption, image)) in panels.iter().enumerate() {
        let left = index * (width + GAP);
        let picture = image.windowed(image.window())?;
        for (y, row) in picture.samples().as_bytes().chunks(width).enumerate() {
            pixels[(BANNER + y) * pitch + left..][..width].copy_from_slice(row);
        }
        for (place, (_, dots)) in
            caption.chars().filter_map(|letter| LETTERS.iter().find(|known| known.0 == letter)).enumerate()
        {
            let lit = (0..7 * DOT)
                .flat_map(|y| (0..5 * DOT).map(move |x| (x, y)))
                .filter(|(x, y)| dots[y / DOT] >> (4 - x / DOT) & 1 == 1);
            lit.for_each(|(x, y)| pixels[(2 * DOT + y) * pitch + left + (2 + 6 * place) * DOT + x] = 255);
        }
    }
    Image::new(Grid::new(&[pitch, BANNER + height])?, pixels)
}
