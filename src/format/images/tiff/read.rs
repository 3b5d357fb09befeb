//! Reading TIFF.

use super::chunks::{self, SharedFile};
use super::page::{self, Decoder, PALETTE, Page, UNCOMPRESSED, WHITE_IS_ZERO, explain};
use super::stack::Stack;
use super::{imagej, ome};
use crate::base::{Error, Result, parallel};
use crate::format::Reading;
use crate::format::bytes::input::Input;
use crate::format::bytes::stream::{bytes_left, cut_short};
use crate::format::bytes::text;
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::format::images::shared::placement::space;
use crate::format::images::shared::upright::upright;
use crate::format::reading::check_axes;
use crate::image::{Channels, Grid, Image, Metadata, Quantity, Samples, Window};
use std::sync::Mutex;
use tiff::decoder::ifd::Value;
use tiff::tags::{ByteOrder, Tag};

/// More than LZW, the tightest compression, can make of a byte.
const MAX_GROWTH: f64 = 4096.0;

/// What the first directory says of the whole file.
struct Head {
    description: String,
    /// Pixels in a unit, along x and y.
    resolution: Option<[f64; 2]>,
    in_centimetres: bool,
    orientation: u16,
    ends_in_alpha: bool,
    palette: Vec<u16>,
    labels: Vec<String>,
}

pub(super) fn read(mut file: Input, reading: &Reading) -> Result<Image> {
    let length = bytes_left(&mut file)?;
    let mut decoder = page::open(&file)?;
    let head = Head::of(&mut decoder)?;
    let directories = directories(decoder, length)?;
    let stack = stack(&head, &directories, reading)?;
    let pages = pages(&stack, &directories)?;
    let Page { pixels, photometric, .. } = *pages[0];
    if pixels.samples > 1 && stack.length('c') > 1 {
        return Err(Error::format("channels of colour pictures are not supported"));
    }
    let carried = load(&SharedFile { file: Mutex::new(&file), length }, &pages, stack.planes(), reading)?;

    let mut axes: Vec<_> = stack.axes.iter().copied().filter(|axis| axis.1 > 1).collect();
    let before_rows = axes.len();
    axes.extend([('y', pixels.height), ('x', pixels.width)]);
    if pixels.samples > 1 {
        axes.insert(if pixels.planar { before_rows } else { axes.len() }, ('c', pixels.samples));
    }
    let (letters, shape): (String, Vec<usize>) = axes.into_iter().unzip();
    let mut samples = reorder(&pixels.stored.settle(carried, reading)?, &shape, &letters, IMAGE_ORDER)?;
    if let Some(keys) = imagej::Keys::of(&head.description) {
        samples = keys.calibrate(samples, reading)?;
        reading.admit_bytes(samples.as_bytes().len() as f64)?;
    }

    let slices = stack.length('z');
    let mut grid = Grid::new(&[pixels.width, pixels.height, slices][..if slices > 1 { 3 } else { 2 }])?;
    // Dots per inch are nearly always a printer's default, and so are not taken for a spacing.
    let from_tags =
        head.resolution.filter(|_| head.in_centimetres).map(|resolution| resolution.map(|dots| 10.0 / dots));
    let pixel_size = stack.pixel_size.or(from_tags);
    if let Some([x, y]) = pixel_size {
        let stand_in = if stack.pixel_size.is_some() { x } else { 1.0 };
        grid = space(grid, [x, y, stack.slice_step.unwrap_or(stand_in)])?;
    }
    let inverted = photometric == WHITE_IS_ZERO;
    let is_raw = Some(samples.dtype()) == pixels.stored.dtype();
    let white = 2f64.powi(pixels.bits as i32) - 1.0;
    let mut metadata = Metadata {
        format: Some("tiff"),
        stored_type: pixels.stored.dtype(),
        inverted,
        window: Window::new(white / 2.0, white).ok().filter(|_| inverted && is_raw && pixels.bits <= 8),
        picture: stack.planes() == 1 && !inverted && is_raw,
        alpha: head.ends_in_alpha && matches!(pixels.samples, 2 | 4),
        time_step: stack.time_step,
        slice_step_assumed: pixel_size.is_some() && stack.slice_step.is_none(),
        description: stack.description.clone(),
        ..Metadata::default()
    };
    if photometric == PALETTE && !is_ramp(&head.palette, &samples) {
        reading.warn("the values are indexes into a palette, whose colours are not kept; they count as labels".into());
        metadata.description.quantity = Quantity::Labels;
    }
    if pixels.samples > 1 {
        metadata.description.channels = Channels::Samples;
    }
    let image = Image::with_layout(grid, pixels.samples * stack.length('c'), stack.length('t'), samples)?;
    upright(image.with_metadata(metadata), head.orientation)
}

impl Head {
    fn of(decoder: &mut Decoder) -> Result<Self> {
        let description = page::bytes(decoder, Tag::ImageDescription)?;
        let description = text::decode(description.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned();
        let [x, y] = [Tag::XResolution, Tag::YResolution].map(|tag| match decoder.find_tag(tag).ok()?? {
            Value::Rational(above @ 1.., below @ 1..) => Some(f64::from(above) / f64::from(below)),
            _ => None,
        });
        let lengths = page::numbers(decoder, Tag::Unknown(imagej::LENGTHS_TAG)).unwrap_or_default();
        let items = page::bytes(decoder, Tag::Unknown(imagej::ITEMS_TAG)).unwrap_or_default();
        let labels = imagej::read_labels(&lengths, &items, decoder.byte_order() == ByteOrder::BigEndian);
        let mut numbers = |tag| page::numbers::<u16>(decoder, tag).unwrap_or_default();
        Ok(Self {
            description,
            resolution: x.zip(y).map(Into::into),
            in_centimetres: numbers(Tag::ResolutionUnit) == [3],
            orientation: numbers(Tag::Orientation).first().copied().unwrap_or(1),
            ends_in_alpha: matches!(numbers(Tag::ExtraSamples)[..], [1 | 2]),
            palette: numbers(Tag::ColorMap),
            labels: labels.unwrap_or_default(),
        })
    }
}

/// Every directory's page, with `None` for a thumbnail. The first never counts as one.
fn directories(mut decoder: Decoder, file_bytes: u64) -> Result<Vec<Option<Page>>> {
    let mut pages = vec![Some(Page::of(&mut decoder, 0)?)];
    let mut chunks = 0;
    while decoder.more_images() {
        decoder.next_image().map_err(explain)?;
        let is_thumbnail =
            decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType).map_err(explain)?.unwrap_or(0) & 1 == 1;
        let page = if is_thumbnail { None } else { Some(Page::of(&mut decoder, pages.len())?) };
        // Each chunk takes bytes of its own to list, unless the directories overlap.
        chunks += page.as_ref().map_or(0, |page| page.chunks.len() as u64);
        if 2 * chunks > file_bytes {
            return Err(Error::format("the TIFF is damaged: it lists more strips or tiles than it has room for"));
        }
        pages.push(page);
        check_axes(&[pages.len()])?;
    }
    Ok(pages)
}

fn stack(head: &Head, directories: &[Option<Page>], reading: &Reading) -> Result<Stack> {
    let pages = Vec::from_iter(directories.iter().flatten());
    let pixels = pages[0].pixels;
    let described = match imagej::Keys::of(&head.description) {
        Some(keys) => Some(keys.stack(head.resolution, &head.labels)),
        None => ome::stack(&head.description, pixels.samples, directories.len(), reading)?,
    };
    let mut stack =
        described.or_else(|| Stack::of_tifffile(&head.description, pixels, pages.len())).unwrap_or_default();
    // A description of one plane is that of the first page alone.
    if stack.planes() == 1 && stack.directories.is_none() {
        stack.axes = vec![('z', pages.len())];
    }
    Ok(stack)
}

/// The page of each plane; or the first alone, if the others' samples follow its own.
fn pages<'a>(stack: &Stack, directories: &'a [Option<Page>]) -> Result<Vec<&'a Page>> {
    let pages: Vec<&Page> = match &stack.directories {
        Some(chosen) => chosen.iter().filter_map(|&directory| directories[directory].as_ref()).collect(),
        None => directories.iter().flatten().collect(),
    };
    let runs_on = stack.may_run_on && stack.planes() > 1 && matches!(pages[..], [only] if only.run_start().is_some());
    if !runs_on {
        stack.check_pages(pages.len())?;
    }
    match pages.iter().find(|page| page.pixels != pages[0].pixels) {
        Some(other) => Err(Error::format(format!(
            "its pages are not one stack: the first is {}, and page {} {}",
            pages[0].pixels,
            other.index + 1,
            other.pixels
        ))),
        None => Ok(pages),
    }
}

/// The samples of all `planes`, one after another, in their carrier type.
fn load(file: &SharedFile, pages: &[&Page], planes: usize, reading: &Reading) -> Result<Samples> {
    let pixels = pages[0].pixels;
    let carrier = pixels.stored.carrier();
    let counts = [planes, pixels.height, pixels.width, pixels.samples];
    check_axes(&counts)?;
    let bytes = counts.iter().fold(pixels.bits as f64 / 8.0, |bytes, &count| bytes * count as f64);
    let growth = if pages.iter().all(|page| page.compression == UNCOMPRESSED) { 1.0 } else { MAX_GROWTH };
    // Fax can shrink a blank page to almost nothing.
    let is_fax = pixels.bits == 1 && !chunks::is_ours(pages[0]);
    if !is_fax && bytes > file.length as f64 * growth {
        return Err(cut_short(bytes, &format!("the file has only {}", file.length)));
    }
    let len = reading.admit(&counts, carrier.size())?;
    Samples::build(carrier, &[len], |bytes| {
        if let Some(start) = pages[0].run_start().filter(|_| pages.len() < planes) {
            return file.read_run(pages[0], start, bytes);
        }
        let targets = pages.iter().zip(bytes.chunks_mut(len / planes * carrier.size()));
        let (ours, pictures): (Vec<_>, Vec<_>) = targets.partition(|(page, _)| chunks::is_ours(page));
        parallel::map(reading.threads(), ours, |(page, target)| chunks::decode(file, page, target))?;
        if !pictures.is_empty() {
            let mut decoder = page::open(*parallel::lock(&file.file))?;
            pictures.into_iter().try_for_each(|(page, target)| chunks::decode_picture(&mut decoder, page, target))?;
        }
        Ok(())
    })
}

/// Whether a palette is a look-up table for intensities: over the `indexes` in use, its colours change by small steps
/// and seldom by jumps. The rest of it is often padding.
fn is_ramp(palette: &[u16], indexes: &Samples) -> bool {
    /// A jump is more than this share of the brightest level.
    const JUMP: f64 = 0.125;
    const STEPS_FOR_A_JUMP: usize = 8;
    let colours = palette.len() / 3;
    if colours <= 2 {
        return true;
    }
    let highest = (0..indexes.len()).map(|at| indexes.get(at) as usize).max().unwrap_or(0);
    let brightest = f64::from(palette.iter().copied().max().unwrap_or(0));
    let change =
        |index: usize| palette.chunks_exact(colours).map(|levels| levels[index].abs_diff(levels[index + 1])).max();
    let changes = (0..highest.min(colours - 1)).filter_map(change).filter(|&change| change > 0);
    let (jumps, steps): (Vec<_>, Vec<_>) = changes.partition(|&change| f64::from(change) > JUMP * brightest);
    steps.len() >= STEPS_FOR_A_JUMP * jumps.len()
}
