//! From stored bytes to real values.

use super::build::*;
use super::{refused, values};
use osculate::{DType, ErrorKind, Window};

#[test]
fn every_plain_encoding_gives_the_same_image() {
    // An icon in a sequence has a size and pixels of its own, which must not be taken for the image's.
    let slice = Dicom::slice(5.0, 300).items(0x0088_0200, [Dicom::slice(9.0, 1).size(2, 3)]);
    let with_meta = [EXPLICIT, IMPLICIT, BIG_ENDIAN, DEFLATED].map(|syntax| slice.file(syntax));
    let bare = [EXPLICIT, IMPLICIT, BIG_ENDIAN].map(|syntax| slice.body(syntax));
    let mislabelled = [Dicom::default().file(EXPLICIT), slice.body(IMPLICIT)].concat();
    for bytes in with_meta.iter().chain(&bare).chain([&mislabelled]) {
        let image = read_bytes(bytes).unwrap();
        assert_eq!(image.samples().as_slice::<u16>().unwrap(), [300, 301, 302, 303, 304, 305]);
        assert_eq!(image.grid().index_to_lps([2.0, 1.0, 0.0]), [11.0, 20.75, 5.0]);
    }
}

#[test]
fn compressed_frames_are_found_however_they_are_cut_into_fragments() {
    let (file, streams) = compressed_examples();
    let two = file.clone().numbers(FRAMES, &[2.0]);
    for (syntax, stream) in streams {
        let (front, back) = stream.split_at(20);
        let table = [0, 16 + stream.len().next_multiple_of(2) as u32].map(u32::to_le_bytes).concat();
        let mut cases = vec![
            file.clone().fragments(&[&[], front, back]),
            two.clone().fragments(&[&[], &stream, &stream]),
            two.clone().fragments(&[&table, front, back, &stream]),
        ];
        // RLE has no marker at the start of a frame.
        cases.extend((!syntax.ends_with(".5")).then(|| two.clone().fragments(&[&[], front, back, front, back])));
        for case in cases {
            let image = case.read(syntax).unwrap();
            assert_eq!(image.samples().as_bytes(), EXAMPLE.repeat(image.frames()), "{syntax}");
        }
        refused(two.clone().fragments(&[&[], &stream]).read(syntax), ErrorKind::Format, "truncated");
        let cut = file.clone().fragments(&[&[], &stream[..stream.len() - 8]]);
        refused(cut.read(syntax), ErrorKind::Format, "cannot decode");
        refused(file.clone().size(4, 5).fragments(&[&[], &stream]).read(syntax), ErrorKind::Format, "cannot decode");
    }
}

#[test]
fn unused_bits_are_dropped_and_the_sign_is_extended() {
    let slice = Dicom::slice(0.0, 0).words(PIXELS, "OW", &[0x0FFF, 0xF001, 0x0800, 0x87FF, 0, 0x0010]);
    let read = |slice: Dicom| values(&slice.read(EXPLICIT).unwrap());
    assert_eq!(read(slice.clone().bits(16, 12, true)), [-1.0, 1.0, -2048.0, 2047.0, 0.0, 16.0]);
    assert_eq!(read(slice.clone().bits(16, 12, false)), [4095.0, 1.0, 2048.0, 2047.0, 0.0, 16.0]);
    assert_eq!(
        read(slice.bits(16, 12, false).words(0x0028_0102, "US", &[15])),
        [255.0, 3840.0, 128.0, 2175.0, 0.0, 1.0]
    );
}

#[test]
fn single_bits_run_on_from_frame_to_frame() {
    let file =
        Dicom::slice(0.0, 0).bits(1, 1, false).numbers(FRAMES, &[2.0]).bytes(PIXELS, "OB", &[0b0100_0011, 0b1001]);
    assert_eq!(file.read(EXPLICIT).unwrap().samples().as_bytes(), [1, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 1]);
}

#[test]
fn each_slice_has_its_own_rescale_and_the_type_holds_the_real_values() {
    for (first, [slope, intercept], dtype) in [
        (100, [1.0, -1000.0], DType::I16),
        (33_000, [1.0, -1000.0], DType::I16),
        (60_000, [1.0, -1000.0], DType::I32),
        (100, [3.0, 7.0], DType::I16),
        (100, [0.5, 0.25], DType::F32),
    ] {
        let rescaled = Dicom::slice(1.0, first).numbers(SLOPE, &[slope]).numbers(INTERCEPT, &[intercept]);
        let image = read_series([Dicom::slice(0.0, 0).numbers(INTERCEPT, &[-1024.0]), rescaled]).unwrap();
        let upper = (first..first + 6).map(|stored| f64::from(stored) * slope + intercept);
        assert_eq!(values(&image), (-1024..-1018).map(f64::from).chain(upper).collect::<Vec<_>>());
        assert_eq!(image.dtype(), dtype);
    }
    refused(Dicom::slice(0.0, 0).text(SLOPE, "DS", "one").read(EXPLICIT), ErrorKind::Format, "(0028,1053)");
}

#[test]
fn slices_may_differ_in_sign() {
    let image = read_series([Dicom::slice(0.0, 65_000), Dicom::slice(1.0, 65_100).bits(16, 16, true)]).unwrap();
    assert_eq!([values(&image)[0], values(&image)[6]], [65_000.0, -436.0]);
}

#[test]
fn colour_comes_out_as_rgb() {
    let base = Dicom::slice(0.0, 0).size(2, 1);
    let read =
        |file: Dicom, bytes: &[u8]| file.bytes(PIXELS, "OB", bytes).read(EXPLICIT).unwrap().samples().to_vec::<u8>();
    let planar = base.clone().colour("RGB").words(0x0028_0006, "US", &[1]);
    assert_eq!(read(planar, &[1, 2, 3, 4, 5, 6]), [1, 3, 5, 2, 4, 6]);
    assert_eq!(read(base.clone().colour("YBR_FULL"), &[76, 85, 255, 9, 128, 128]), [254, 0, 0, 9, 9, 9]);
    assert_eq!(read(base.colour("YBR_FULL_422"), &[100, 110, 128, 138]), [114, 93, 100, 124, 103, 110]);
}

#[test]
fn palettes_and_modality_tables_are_looked_up() {
    let palette = Dicom::slice(0.0, 9).text(PHOTOMETRIC, "CS", "PALETTE COLOR").words(0x0028_1101, "US", &[4, 10, 16]);
    let plain =
        (0..3).fold(palette.clone(), |file, c| file.words(0x0028_1201 + u32::from(c), "OW", &[c, 100, 200, 300]));
    let segmented = (0..3)
        .fold(palette.clone(), |file, c| file.words(0x0028_1221 + u32::from(c), "OW", &[0, 2, c, 100, 1, 2, 300]));
    for image in [plain.read(BIG_ENDIAN), segmented.read(IMPLICIT)] {
        let expected = [[0, 1, 2], [0, 1, 2], [100; 3], [200; 3], [300; 3], [300; 3]];
        assert_eq!(image.unwrap().samples().as_slice::<u16>().unwrap(), expected.as_flattened());
    }
    refused(palette.read(EXPLICIT), ErrorKind::Format, "palette");
    let table = Dicom::default().words(0x0028_3002, "US", &[3, 1, 16]).words(0x0028_3006, "OW", &[50, 7, 900]);
    let image = Dicom::slice(0.0, 0).items(0x0028_3000, [table]).read(IMPLICIT).unwrap();
    assert_eq!(values(&image), [50.0, 50.0, 7.0, 900.0, 900.0, 900.0]);
}

#[test]
fn monochrome1_keeps_its_values_and_is_shown_through_the_files_window() {
    let slice = Dicom::slice(0.0, 0).numbers(0x0028_1050, &[2.5, 99.0]).numbers(0x0028_1051, &[5.0, 99.0]);
    let image = slice.text(PHOTOMETRIC, "CS", "MONOCHROME1").read(EXPLICIT).unwrap();
    assert_eq!(values(&image), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
    assert_eq!(image.window(), Window::new(2.5, 5.0).unwrap());
    assert_eq!(image.windowed(image.window()).unwrap().samples().as_bytes(), [255, 204, 153, 102, 51, 0]);
}

#[test]
fn padding_stays_in_the_values_and_out_of_the_window() {
    let padding = -2000i16 as u16;
    let slice =
        Dicom::slice(0.0, 0).bits(16, 16, true).words(0x0028_0120, "SS", &[padding]).numbers(INTERCEPT, &[-1000.0]);
    let image = slice.words(PIXELS, "OW", &[padding, 0, 10, 20, 40, padding]).read(IMPLICIT).unwrap();
    assert_eq!(values(&image)[0], -3000.0);
    assert_eq!(image.window(), Window::new(-980.0, 40.0).unwrap());
}
