//! The kinds of compressed pixel data, by transfer syntax.

use crate::base::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Compression {
    Rle,
    /// Baseline, extended, progressive and lossless.
    Jpeg,
    JpegLs,
    Jpeg2000,
}

impl Compression {
    /// The compression of a transfer syntax whose pixel data is in fragments.
    pub fn of(syntax: &str) -> Result<Self> {
        let name = match syntax.strip_prefix("1.2.840.10008.1.2.").unwrap_or("") {
            "5" => return Ok(Self::Rle),
            "4.50" | "4.51" | "4.53" | "4.55" | "4.57" | "4.70" => return Ok(Self::Jpeg),
            "4.80" | "4.81" => return Ok(Self::JpegLs),
            "4.90" | "4.91" => return Ok(Self::Jpeg2000),
            "4.201" | "4.202" | "4.203" => "high-throughput JPEG 2000",
            "4.110" | "4.111" | "4.112" => "JPEG XL",
            video if video.starts_with("4.10") => "video",
            _ => "an unknown compression",
        };
        Err(Error::format(format!(
            "transfer syntax {syntax:?} ({name}) is not supported; decompress the file first, as with `gdcmconv --raw`"
        )))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Rle => "RLE",
            Self::Jpeg => "JPEG",
            Self::JpegLs => "JPEG-LS",
            Self::Jpeg2000 => "JPEG 2000",
        }
    }

    /// The fewest bytes in which `frames` frames of `bytes` bytes are believed to fit, so that a tiny file
    /// cannot claim vast memory.
    pub fn least_bytes(self, bytes: u64, frames: usize) -> u64 {
        let data = match self {
            Self::Rle => bytes / 128,
            // A blank frame takes next to nothing, so only frames beyond any radiograph's size are doubted.
            _ if bytes > 64 << 20 => bytes / 2048,
            _ => 0,
        };
        (32 + data) * frames as u64
    }
}
