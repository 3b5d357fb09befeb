//! PNG and JPEG.

use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::bytes::input::Input;
use crate::format::bytes::stream::{DEFLATE_RATIO, bytes_left, cut_short};
use crate::format::images::entry::{Contents, Entry, InFolder, Purpose, Reader, Writer};
use crate::format::images::shared::placement::straighten;
use crate::format::images::shared::upright::upright;
use crate::image::{DType, Geometry, Grid, Image, Metadata, Samples, Window};
use image::codecs::jpeg::{JpegDecoder, JpegEncoder};
use image::codecs::png::{CompressionType, FilterType, PngDecoder, PngEncoder};
use image::{ExtendedColorType as Color, ImageDecoder, ImageEncoder, ImageError, Limits};
use std::io::{BufReader, BufWriter, Cursor, Read, Write};

pub(super) const PNG: Entry = Entry {
    media_type: "image/png",
    purpose: Purpose::Picture,
    reader: Some(Reader {
        name: "PNG",
        recognises: |start| start.bytes.starts_with(b"\x89PNG"),
        read: |file, _, reading| read_png(file, reading),
        in_folder: InFolder::Pictures,
    }),
    check: check_png,
    caveats: |image| oblong_pixels("png", image.grid()),
    ..Entry::new(&["png"], Writer::File(|image, _, out| write(image, Codec::Png, out)))
};

pub(super) const JPEG: Entry = Entry {
    media_type: "image/jpeg",
    purpose: Purpose::Picture,
    reader: Some(Reader {
        name: "JPEG",
        recognises: |start| start.bytes.starts_with(b"\xff\xd8\xff"),
        read: |file, _, reading| read_jpeg(file, reading),
        in_folder: InFolder::Pictures,
    }),
    check: check_jpeg,
    caveats: |image| oblong_pixels("jpg", image.grid()),
    ..Entry::new(&["jpg", "jpeg"], Writer::File(|image, _, out| write(image, Codec::Jpeg, out)))
};

#[derive(Clone, Copy, PartialEq)]
enum Codec {
    Png,
    Jpeg,
}

const JPEG_QUALITY: u8 = 95;

fn read_png(mut file: Input, reading: &Reading) -> Result<Image> {
    // A pixel takes at least a bit before it is deflated.
    let most_pixels = bytes_left(&mut file)?.saturating_mul(8 * DEFLATE_RATIO);
    // This bounds the decoder's own buffers, such as those for text and colour profiles, and not the picture.
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(64 << 20);
    decode(PngDecoder::with_limits(BufReader::new(file), limits).map_err(explain)?, "png", most_pixels, reading)
}

fn read_jpeg(mut file: Input, reading: &Reading) -> Result<Image> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    // The decoder would paint what is missing grey.
    if !jpeg_is_whole(&bytes) {
        return Err(Error::format("the file is cut short: the JPEG data has no end marker"));
    }
    // A block of 64 pixels takes at least a bit.
    let most_pixels = bytes.len() as u64 * 8 * 64;
    decode(JpegDecoder::new(Cursor::new(bytes)).map_err(explain)?, "jpeg", most_pixels, reading)
}

/// Whether an end marker follows the first scan. The segments before it may hold a thumbnail with an end of its own.
fn jpeg_is_whole(mut bytes: &[u8]) -> bool {
    loop {
        bytes = match bytes {
            [0xff, 0xda, scans @ ..] => return scans.windows(2).any(|pair| pair == [0xff, 0xd9]),
            [0xff, 0xc0..=0xcf | 0xdb..=0xfe, high, low, ..] => {
                bytes.get(2 + usize::from(u16::from_be_bytes([*high, *low]))..).unwrap_or_default()
            }
            [_, rest @ ..] => rest,
            [] => return false,
        }
    }
}

fn decode(mut decoder: impl ImageDecoder, format: &'static str, most_pixels: u64, reading: &Reading) -> Result<Image> {
    let ((width, height), color) = (decoder.dimensions(), decoder.color_type());
    let dtype = if color.bytes_per_pixel() == color.channel_count() { DType::U8 } else { DType::U16 };
    let shape = [width as usize, height as usize, usize::from(color.channel_count())];
    if u64::from(width) * u64::from(height) > most_pixels {
        return Err(cut_short(decoder.total_bytes() as f64, "its compressed data cannot hold so much"));
    }
    reading.admit(&shape, dtype.size())?;
    // A picture whose EXIF is damaged is still a picture.
    let orientation = decoder.orientation().map_or(1, |orientation| orientation.to_exif());
    let samples = Samples::build(dtype, &shape, |bytes| decoder.read_image(bytes).map_err(explain))?;
    let metadata = Metadata {
        format: Some(format),
        stored_type: Some(dtype),
        picture: true,
        alpha: color.has_alpha(),
        ..Metadata::default()
    };
    upright(
        Image::with_layout(Grid::new(&shape[..2])?, shape[2], 1, samples)?.with_metadata(metadata),
        orientation.into(),
    )
}

fn explain(error: ImageError) -> Error {
    match error {
        ImageError::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
            Error::format("the file is cut short")
        }
        ImageError::IoError(error) => error.into(),
        ImageError::Limits(error) => Error::too_large(format!("the picture is too large: {error}")),
        error => Error::format(error.to_string().trim_end()),
    }
}

fn check_flat(contents: &Contents) -> Result<()> {
    match (contents.grid.size()[2], contents.frames) {
        (1, 1) => Ok(()),
        (1, frames) => contents.refuse(format!("holds one 2-D picture, not {frames} time points; pick one with --frame, or write .tif, .nii.gz or .npy")),
        (slices, _) => contents.refuse(format!(
            "holds one 2-D picture, not a volume of {slices} slices; cut one with `osculate slice INPUT OUTPUT --plane axial`"
        )),
    }
}

fn check_png(contents: &Contents) -> Result<()> {
    check_flat(contents)?;
    match contents.channels {
        1..=4 => Ok(()),
        channels => contents.refuse(format!("holds up to 4 channels, not {channels}; write .tif or .npy")),
    }
}

fn check_jpeg(contents: &Contents) -> Result<()> {
    check_flat(contents)?;
    let [x, y, _] = contents.grid.size();
    match contents.channels {
        1 | 3 if x.max(y) <= 65_535 => Ok(()),
        1 | 3 => contents.refuse(format!("holds up to 65535 pixels a side, not {x} × {y}; write .png")),
        channels => {
            contents.refuse(format!("holds grey or RGB with no alpha, not {channels} channels; write .png or .tif"))
        }
    }
}

fn oblong_pixels(extension: &str, grid: &Grid) -> Vec<String> {
    let [x, y, _] = grid.spacing();
    let are_oblong = (x / y - 1.0).abs() > 0.01 && grid.geometry() != Geometry::None;
    let warning =
        || format!("a .{extension} file does not record that the pixels are not square; {}", straighten(grid));
    Vec::from_iter(are_oblong.then(warning))
}

fn write(image: &Image, codec: Codec, out: &mut dyn Write) -> Result<()> {
    let window = match image.picture_window() {
        // JPEG has only 8 bits. Colour uses the whole of its range, whereas 16-bit grey is usually a scan.
        None if codec == Codec::Jpeg && image.dtype() == DType::U16 => {
            Some(if image.channels() > 1 { Window::new(32_767.5, 65_535.0)? } else { image.window() })
        }
        window => window,
    };
    let picture = window.map_or_else(|| Ok(image.clone()), |window| image.windowed(window))?;
    let colors = match picture.dtype() {
        DType::U8 => [Color::L8, Color::La8, Color::Rgb8, Color::Rgba8],
        _ => [Color::L16, Color::La16, Color::Rgb16, Color::Rgba16],
    };
    let (bytes, color) = (picture.samples().as_bytes(), colors[picture.channels() - 1]);
    let [width, height, _] = picture.grid().size().map(|length| length as u32);
    let mut out = BufWriter::new(out);
    let written = if codec == Codec::Png {
        // The quickest mode, with one filter for all rows: a viewer waits for this.
        PngEncoder::new_with_quality(&mut out, CompressionType::Fast, FilterType::Up)
            .write_image(bytes, width, height, color)
    } else {
        JpegEncoder::new_with_quality(&mut out, JPEG_QUALITY).write_image(bytes, width, height, color)
    };
    written.map_err(explain)?;
    Ok(out.flush()?)
}
