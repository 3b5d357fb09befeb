//! Files that are cut short, that lie, or that are damaged at random.

use super::*;
use crate::support::Random;
use osculate::ErrorKind;

const SINGLE: [&str; 8] = ["a.nii", "a.nii.gz", "a.nrrd", "a.mha", "a.tif", "a.png", "a.jpg", "a.npy"];

#[test]
fn a_file_cut_anywhere_never_gives_a_wrong_image() {
    let folder = Folder::new();
    for name in SINGLE {
        let size = if name.ends_with("g") { &[24, 16][..] } else { &[12, 8, 4] };
        let bytes = folder.bytes(name, &noise(oblique(size), 1, 1, DType::U16));
        let whole = values(&osculate::read(folder.path(name)).unwrap());
        for length in 0..bytes.len() {
            // What follows the samples in a PNG or a TIFF may go unread.
            if let Ok(image) = osculate::read(folder.put("cut", &bytes[..length])) {
                assert!(values(&image) == whole && bytes.len() - length <= 32, "{name} cut at {length}");
            }
        }
        assert_refused(osculate::read(folder.put("cut", &bytes[..bytes.len() * 2 / 3])), "cut short");
    }
    assert_refused(osculate::read(folder.put("empty", "")), "is empty");
    assert_refused(osculate::read(folder.put("notes.nii", "not an image")), "format is unknown");
    assert_eq!(osculate::read(folder.path("absent.nii")).unwrap_err().io_kind(), Some(std::io::ErrorKind::NotFound));
}

#[test]
fn a_flipped_bit_in_gzip_fails_the_checksum() {
    let folder = Folder::new();
    let bytes = folder.bytes("a.nii.gz", &noise(oblique(&[40, 40, 4]), 1, 1, DType::U8));
    for offset in [bytes.len() / 2, bytes.len() - 6] {
        assert_refused(osculate::read(folder.put("b", patched(&bytes, offset, &[bytes[offset] ^ 1]))), "damaged");
    }
}

#[test]
fn a_header_that_claims_terabytes_is_refused_by_the_length_of_its_file() {
    let (folder, image) = (Folder::new(), noise(Grid::new(&[4, 4]).unwrap(), 1, 1, DType::U16));
    let nifti = patched(&folder.bytes("a.nii", &image), 40, bytemuck::cast_slice(&[3i16, 30_000, 30_000, 30_000]));
    let nrrd =
        |encoding| format!("NRRD0004\ntype: uchar\ndimension: 3\nsizes: 30000 30000 30000\nencoding: {encoding}\n\n1");
    let metaimage = "NDims = 3\nDimSize = 30000 30000 30000\nElementType = MET_FLOAT\nElementDataFile = LOCAL\n1";
    let npy = "{'descr':'<f4','fortran_order':False,'shape':(999999,999999)}";
    let npy = [b"\x93NUMPY\x01\0", &[npy.len() as u8, 0][..], npy.as_bytes()].concat();

    let mut png = patched(&folder.bytes("a.png", &image), 16, [1_000_000u32; 2].map(u32::to_be_bytes).as_flattened());
    let mut crc = flate2::Crc::new();
    crc.update(&png[12..29]);
    png = patched(&png, 29, &crc.sum().to_be_bytes());
    let jpeg = folder.bytes("a.jpg", &image);
    let jpeg = patched(&jpeg, jpeg.windows(2).position(|pair| pair == [0xff, 0xc0]).unwrap() + 5, &[0x3f; 4]);
    // The directory follows 16 bytes of header and 32 of samples. Entries 0, 1 and 7 are width, height and rows a strip.
    let widen = |bytes: Vec<u8>, entry: usize| patched(&bytes, 48 + 2 + 12 * entry + 8, &1_000_000u32.to_ne_bytes());
    let tiff = [0, 1, 7].into_iter().fold(folder.bytes("a.tif", &image), widen);

    let texts = [nrrd("raw"), nrrd("gzip"), nrrd("ascii"), metaimage.into()].map(String::into_bytes);
    for bytes in [gzip(&nifti), nifti, npy, png, jpeg, tiff].into_iter().chain(texts) {
        assert_refused(osculate::read(folder.put("lie", bytes)), "its header is wrong: it calls for");
    }
}

#[test]
fn stated_limits_hold() {
    let folder = Folder::new();
    let nrrd = |sizes: &str, tail: &[u8]| {
        let header = format!("NRRD0004\ntype: uchar\ndimension: 2\nsizes: {sizes}\nencoding: raw\n");
        osculate::read(folder.put("a.nrrd", [header.as_bytes(), tail].concat()))
    };
    assert_eq!(nrrd("1048576 1", &vec![b'\n'; 1_048_577]).unwrap().grid().size(), [1_048_576, 1, 1]);
    for (result, limit) in [
        (nrrd("1048577 1", &vec![b'\n'; 1_048_578]), "1048576"),
        (nrrd("2 2", &vec![b'#'; 17 << 20]), "16 MiB"),
        (nrrd("2 2", b"data file: %d.raw 0 2000000000 1"), "100000"),
    ] {
        assert_eq!(result.as_ref().unwrap_err().kind(), ErrorKind::TooLarge);
        assert_refused(result, limit);
    }
    assert_refused(nrrd("0 2", b"\n"), "empty");
    #[cfg(unix)]
    assert_refused(nrrd("2 2", b"data file: /dev/null"), "not a regular file");
}

/// A few random edits of the kinds that break parsers: bytes, extreme numbers, and runs dropped or repeated.
fn mutate(seed: &[u8], random: &mut Random) -> Vec<u8> {
    const WORDS: &str = "0|-1|nan|1e999|65536|4294967297|18446744073709551615|\n|\"| |(|none|é|%|=|:|,";
    const NUMBERS: [[u8; 4]; 6] =
        [[0; 4], [0xff; 4], [0xff, 0x7f, 0xff, 0x7f], [0, 0, 0xc0, 0x7f], [0, 0, 0, 0x80], [1, 0, 0, 0]];
    let (mut bytes, words) = (seed.to_vec(), Vec::from_iter(WORDS.split('|')));
    for _ in 0..1 + random.below(3) {
        let at = random.below(bytes.len());
        let (removed, added) = match random.below(6) {
            0 => (1, vec![random.below(256) as u8]),
            1 => (1, vec![random.below(10) as u8 + [0, b'0'][random.below(2)]]),
            2 => (4, NUMBERS[random.below(NUMBERS.len())].into()),
            3 => (random.below(3), words[random.below(words.len())].into()),
            4 => (random.below(12), vec![]),
            _ => (0, bytes[at..].iter().take(random.below(30)).copied().collect()),
        };
        bytes.splice(at..bytes.len().min(at + removed), added);
    }
    bytes
}

/// Reads damaged copies of each seed, and keeps the one that panics. `OSCULATE_FUZZ_ROUNDS` makes it run longer.
fn fuzz(folder: &Folder, seeds: impl IntoIterator<Item = Vec<u8>>, read: fn(&PathBuf) -> bool) {
    let rounds = std::env::var("OSCULATE_FUZZ_ROUNDS").map_or(400, |rounds| rounds.parse().unwrap());
    for (index, seed) in seeds.into_iter().enumerate() {
        assert!(read(&folder.put("fuzzed", &seed)), "seed {index} is not valid");
        let (mut random, mut refused) = (Random(index as u64), 0);
        for round in 0..rounds {
            // Some file systems flush a file that is written over, which is slow.
            std::fs::remove_file(folder.path("fuzzed")).unwrap();
            let path = folder.put("fuzzed", mutate(&seed, &mut random));
            let Ok(accepted) = std::panic::catch_unwind(|| read(&path)) else {
                let kept = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("fuzzed-{index}-{round}"));
                std::fs::copy(&path, &kept).unwrap();
                panic!("reading {} panics", kept.display());
            };
            refused += usize::from(!accepted);
        }
        assert!(refused > 0, "no damage to seed {index} was noticed");
    }
}

#[test]
fn fuzzed_images_never_panic() {
    let folder = Folder::new();
    let (flat, full) = (noise(oblique(&[3, 2]), 3, 1, DType::U8), noise(oblique(&[2, 2, 2]), 2, 2, DType::I16));
    let mut seeds = SINGLE.map(|name| folder.bytes(name, &flat)).to_vec();
    seeds.extend(
        ["a.nii", "a.nrrd", "a.nhdr", "a.mha", "a.mhd", "a.tif", "a.npy"].map(|name| folder.bytes(name, &full)),
    );
    let mut far = OBLIQUE;
    far[0][3] = 1e9 + 0.5;
    seeds.push(folder.bytes("a.nii", &noise(Grid::new(&[2, 2]).unwrap().with_affine(far).unwrap(), 1, 1, DType::I16)));
    for name in ["z1.raw", "z2.raw"] {
        folder.put(name, "#\n1 2 3");
    }
    let nrrd = "NRRD0004\ntype: uchar\ndimension: 2\nsizes: 3 2\nspacings: 1 2\nunits: \"cm\" \"m\"\nline skip: 1\n";
    seeds.push(format!("{nrrd}encoding: text\ndata file: z%d.raw 1 2 1").into());
    seeds.push(format!("{nrrd}encoding: raw\nbyte skip: -1\ndata file: LIST\nz1.raw\nz2.raw").into());
    // The same TIFF with other programs' descriptions, in place of one that has as much room.
    let tiff = folder.bytes("a.tif", &noise(oblique(&[1, 1, 2]), 1, 2, DType::U8));
    let at = tiff.windows(7).position(|word| word == b"ImageJ=").unwrap();
    seeds.push(patched(&tiff, at, b"<OME><Pixels DimensionOrder='XYCZT' SizeC='2' SizeZ='2' SizeT='1'>"));
    seeds.push(patched(&tiff, at, b"{\"shape\": [2, 2, 1, 1], \"axes\": \"CZYX\"}\0"));

    fuzz(&folder, seeds, |path| {
        let Ok(image) = osculate::read(path) else { return false };
        // Whatever was read must be fit to describe and to write.
        assert!(!osculate::Info::of(&image).to_string().is_empty());
        if image.samples().len() % 8 == 0 {
            for extension in ["nii", "tif"] {
                osculate::write(&image, path.with_extension(extension)).unwrap();
                std::fs::remove_file(path.with_extension(extension)).unwrap();
            }
        }
        true
    });
}

#[test]
fn fuzzed_points_and_transforms_never_panic() {
    let folder = Folder::new();
    let array = |size| folder.bytes("a.npy", &noise(Grid::new(size).unwrap(), 1, 1, DType::F32));
    let points =
        ["id,x,y,z\n\"a\",1.5,2,3\nb,4,5,6\n".into(), utf16("\u{feff}# x;y\r\n1,5;2\r\n3;4", false), array(&[3, 2])];
    fuzz(&folder, points, |path| osculate::read_points(path).is_ok());

    let itk = "Transform: CompositeTransform_double_3_3\nTransform: Euler3DTransform_double_3_3\n\
        Parameters: 1 2 3 4 5 6\nFixedParameters: 1 2 3 1\nTransform: AffineTransform_double_3_3\n\
        Parameters: 1 0 0 0 1 0 0 0 1 4 5 6\nFixedParameters: 1 2 3\n";
    let field =
        "Transform: DisplacementFieldTransform_double_2_2\nParameters: 1 2 3 4\nFixedParameters: 2 1 0 0 1 1 1 0 0 1";
    let variable = |name: &str, count: u32| {
        let head = [0, count, 1, 0, name.len() as u32].map(u32::to_le_bytes);
        [head.as_flattened(), name.as_bytes(), &1.5f64.to_le_bytes().repeat(count as usize)].concat()
    };
    let matlab = [variable("Similarity2DTransform_double_2_2\0", 4), variable("fixed\0", 2)].concat();
    let transforms = [itk.into(), field.into(), matlab, "1 0 0 5\n0 1 0 6\n0 0 1 7\n0 0 0 1\n".into(), array(&[4, 3])];
    fuzz(&folder, transforms, |path| osculate::read_transform(path).is_ok());
}
