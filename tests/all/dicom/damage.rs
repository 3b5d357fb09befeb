//! Headers and archives that lie, and seeded fuzzing. `OSCULATE_FUZZ` multiplies the number of rounds.

use super::build::*;
use super::refused;
use crate::support::Random;
use osculate::ErrorKind;

#[test]
fn a_header_that_promises_more_than_the_file_holds_is_refused() {
    let vast = Dicom::slice(0.0, 0).size(65_535, 65_535).numbers(FRAMES, &[1e5]);
    for syntax in [EXPLICIT, DEFLATED] {
        refused(vast.read(syntax), ErrorKind::Format, "truncated");
    }
    let (file, streams) = compressed_examples();
    for (syntax, stream) in streams {
        let file = file.clone().fragments(&[&[], &stream]);
        refused(file.clone().size(60_000, 60_000).read(syntax), ErrorKind::Format, "truncated");
        refused(file.numbers(FRAMES, &[900_000.0]).read(syntax), ErrorKind::Format, "truncated");
    }
    refused(Dicom::slice(0.0, 0).numbers(FRAMES, &[2e9]).read(EXPLICIT), ErrorKind::TooLarge, "limit");
    refused(Dicom::slice(0.0, 0).size(0, 2).read(EXPLICIT), ErrorKind::Format, "Columns");
    let surplus = Dicom::slice(0.0, 0).size(20, 20).words(PIXELS, "OW", &[0; 800]);
    refused(surplus.read(EXPLICIT), ErrorKind::Format, "does not fit");
    let long_name = [Dicom::default().file(IMPLICIT), vec![0x10, 0, 0x10, 0, 0xF0, 0xFF, 0xFF, 0xFF]].concat();
    refused(read_bytes(&long_name), ErrorKind::Format, "claims 4294967280 bytes");
}

#[test]
fn sequences_cannot_exhaust_the_stack_or_the_memory() {
    let (start, sequence) = (Dicom::default().file(DEFLATED), b"\x00\x52\x30\x92\xFF\xFF\xFF\xFF");
    let nested = [&sequence[..], b"\xFE\xFF\x00\xE0\xFF\xFF\xFF\xFF"].concat().repeat(100_000);
    let wide = [&sequence[..], &b"\xFE\xFF\x00\xE0\0\0\0\0".repeat(1_100_000)].concat();
    // The empty body's own deflate stream gives way to ours.
    let file = |body: &[u8]| [&start[..start.len() - deflate(&[]).len()], &deflate(body)].concat();
    refused(read_bytes(&file(&nested)), ErrorKind::Format, "deep");
    refused(read_bytes(&file(&wide)), ErrorKind::TooLarge, "limit");
}

#[test]
fn a_zip_that_lies_is_refused() {
    let files = named([Dicom::slice(0.0, 0x4141)]);
    refused(read_bytes(&zip_claiming(&files, true, |_| 4_000_000_000)), ErrorKind::TooLarge, "claim to unpack");
    refused(read_bytes(&zip_claiming(&files, true, |size| size + 100)), ErrorKind::Format, "it claims");
    refused(read_bytes(&zip_claiming(&files, true, |size| size - 4)), ErrorKind::Format, "truncated");
    let mut flipped = zip_claiming(&files, false, |size| size);
    refused(read_bytes(&flipped[..flipped.len() - 30]), ErrorKind::Format, "truncated");
    let pixel = flipped.windows(4).position(|bytes| bytes == b"AABA").unwrap();
    flipped[pixel] ^= 1;
    refused(read_bytes(&flipped), ErrorKind::Format, "checksum");
    let crowd = vec![("a".to_owned(), Vec::new()); 500_001];
    refused(read_bytes(&zip_claiming(&crowd, false, |size| size)), ErrorKind::TooLarge, "too many files");
}

/// Reads damaged copies of `seed`. Each must give an image or an error, and the damage must be able to cause both.
fn fuzz(seed: &[u8], from: usize, random: &mut Random) {
    let rounds = 300 * std::env::var("OSCULATE_FUZZ").map_or(1, |factor| factor.parse().unwrap());
    let mut images = 0;
    for _ in 0..rounds {
        let mut bytes = seed.to_vec();
        for _ in 0..=random.below(3) {
            let at = (from + random.below(seed.len() - from)).min(bytes.len() - 1);
            match random.below(8) {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, random.below(256) as u8),
                2 => bytes[at..].iter_mut().take(4).for_each(|byte| *byte = 0xFF),
                3 => bytes[at] = b"\0\x01\x7F\x80-e9\\"[random.below(8)],
                4 => bytes[at] = random.below(256) as u8,
                _ => bytes[at] ^= 1 << random.below(8),
            }
        }
        match read_bytes(&bytes) {
            Ok(image) => {
                assert!(image.grid().affine().as_flattened().iter().all(|entry| entry.is_finite()));
                images += 1;
            }
            // That is the message of a decoder's caught panic, which is excused in other crates' decoders only.
            Err(error) => assert!(
                !["RLE", "JPEG-LS"]
                    .iter()
                    .any(|ours| error.to_string().contains(&format!("{ours} pixel data: it is damaged")))
            ),
        }
    }
    assert!((1..rounds).contains(&images), "{images} of {rounds} were read");
}

#[test]
fn damaged_files_and_zips_never_panic() {
    let mut random = Random(4);
    let slice = Dicom::slice(0.0, 0).numbers(SLOPE, &[1.5]).numbers(INTERCEPT, &[-1024.0]);
    let frame = |z| Dicom::default().items(0x0020_9113, [Dicom::default().numbers(POSITION, &[0.0, 0.0, z])]);
    let frames = slice.clone().size(2, 1).numbers(FRAMES, &[3.0]);
    let palette = slice.clone().text(PHOTOMETRIC, "CS", "PALETTE COLOR").words(0x0028_1101, "US", &[4, 1, 16]);
    let seeds = [
        frames.clone().items(0x5200_9230, [0.0, 1.0, 3.0].map(frame)),
        frames.clone().numbers(0x3004_000C, &[0.0, 1.0, 3.0]),
        frames.clone().colour("YBR_FULL_422"),
        frames.size(5, 6).bits(1, 1, false),
        (0x0028_1221..0x0028_1224).fold(palette, |file, tag| file.words(tag, "OW", &[0, 2, 0, 100, 1, 2, 300])),
    ];
    for seed in seeds {
        for syntax in [EXPLICIT, IMPLICIT, BIG_ENDIAN] {
            fuzz(&seed.file(syntax), 128, &mut random);
        }
    }
    fuzz(&slice.file(DEFLATED), 128, &mut random);
    fuzz(&zip(&named([slice, Dicom::slice(1.0, 1)])), 0, &mut random);
}

#[test]
fn damaged_compressed_frames_never_panic() {
    let mut random = Random(5);
    let (file, streams) = compressed_examples();
    let baseline = libjpeg_turbo_rs::Encoder::new(&EXAMPLE, 4, 4, libjpeg_turbo_rs::PixelFormat::Grayscale).encode();
    for (syntax, stream) in streams.into_iter().chain([("1.2.840.10008.1.2.4.50", baseline.unwrap())]) {
        let bytes = file.clone().fragments(&[&[], &stream]).file(syntax);
        fuzz(&bytes, bytes.len() - stream.len() - 40, &mut random);
    }
}
