//! Headers made by hand: the ways to spell the same image, and the fields that change its values or place.

use super::*;
use osculate::{Geometry, Info};

const DATA: [u8; 12] = [0, 1, 0, 2, 0, 3, 0, 10, 0, 13, 1, 0];
const VALUES: [f64; 6] = [1.0, 2.0, 3.0, 10.0, 13.0, 256.0];
const AFFINE: [[f64; 4]; 4] = [[0.0, -2.0, 0.0, 7.0], [0.5, 0.0, 0.0, 8.0], [0.0, 0.0, 3.0, 9.5], [0.0, 0.0, 0.0, 1.0]];

const NRRD: &str = "NRRD0004\ntype: unsigned short\ndimension: 3\nspace: right-anterior-superior\nsizes: 3 1 2\n\
    space directions: (0,-0.5,0) (2,0,0) (0,0,3)\nendian: big\nencoding: raw\nspace origin: (-7,-8,9.5)\n";
const METAIMAGE: &str = "ObjectType = Image\nNDims = 3\nDimSize = 3 1 2\nElementType = MET_USHORT\n\
    ElementByteOrderMSB = True\nTransformMatrix = 0 1 0 -1 0 0 0 0 1\nElementSpacing = 0.5 2 3\nOffset = 7 8 9.5\n";

#[track_caller]
fn assert_is_the_image(folder: &Folder, bytes: impl AsRef<[u8]>) {
    let text = String::from_utf8_lossy(bytes.as_ref());
    let image = osculate::read(folder.put("header", &bytes)).expect(&text);
    assert_eq!((values(&image), image.grid().affine(), image.warnings()), (VALUES.into(), AFFINE, &[][..]), "{text}");
}

#[test]
fn every_way_of_saving_a_header_gives_the_same_image() {
    let folder = Folder::new();
    folder.put("données 1.raw", DATA);
    let edits: [fn(&str) -> String; 8] = [
        str::to_owned,
        str::to_uppercase,
        str::to_lowercase,
        |text| text.replace('\n', "\r\n"),
        |text| format!("\u{feff}{text}"),
        |text| text.replace(' ', " \t ").replace(',', " , ").replace(':', " :").replace('\n', "  \n "),
        |text| text.replace('\n', "\n# a note: é = 1\n"),
        |text| text.replacen('\n', "\n\n", 4),
    ];
    for (header, attached, detached) in [
        (NRRD, "\n", "data file: données 1.raw"),
        (METAIMAGE, "ElementDataFile = LOCAL\n", "ElementDataFile = données 1.raw\n"),
    ] {
        for edit in edits {
            assert_is_the_image(&folder, [edit(header).as_bytes(), attached.as_bytes(), &DATA].concat());
            assert_is_the_image(&folder, edit(header) + detached);
        }
        assert_is_the_image(&folder, [format!("{header}{attached}").replace('\n', "\r\n").as_bytes(), &DATA].concat());
        assert_is_the_image(&folder, utf16(&format!("\u{feff}{header}{detached}"), false));
        let recoded = utf16(&format!("\u{feff}{header}{attached}twelve bytes"), false);
        assert_refused(osculate::read(folder.put("header", recoded)), "UTF-16");
        let commas = format!("{header}{detached}").replace("9.5", "9,5");
        assert_refused(osculate::read(folder.put("header", commas)), "9,5");
    }
}

#[test]
fn data_may_be_skipped_to_compressed_split_or_text() {
    let folder = Folder::new();
    folder.put("late.raw", [b"a\nb\n123", &DATA[..]].concat());
    folder.put("late.gz", [gzip(b"123"), gzip(&DATA), vec![0; 5]].concat());
    folder.put("z09.raw", &DATA[..6]);
    folder.put("z10.raw", &DATA[6..]);
    for tail in [
        "line skip: 2\nbyte skip: 3\ndata file: late.raw",
        "byte skip: -1\ndatafile: ./late.raw",
        "data file: z%02d.raw 9 10 1",
        "data file: LIST\nz09.raw\nz10.raw\n",
    ] {
        assert_is_the_image(&folder, format!("{NRRD}{tail}"));
    }
    assert_is_the_image(&folder, NRRD.replace("raw", "gz") + "byte skip: 3\ndata file: late.gz");
    assert_is_the_image(&folder, NRRD.replace("raw", "ascii") + "\n1 2 3\r\n10 13 256\r\n");
    let centimetres = NRRD.replace("(0,0,3)", "(0,0,0.3)").replace("9.5", "0.95");
    assert_is_the_image(&folder, centimetres + "space units: \"mm\" \"mm\" \"cm\"\ndata file: z%02d.raw 9 10 1");
    for tail in [
        "HeaderSize = 7\nElementDataFile = late.raw",
        "HeaderSize = -1\nElementDataFile = late.raw",
        "ElementDataFile = z%02d.raw 9 10 1",
        "ElementDataFile = LIST 2D\nz09.raw\nz10.raw",
        "BinaryData = False\nElementDataFile = LOCAL\n1 2 3 10 13 256",
    ] {
        assert_is_the_image(&folder, format!("{METAIMAGE}{tail}"));
    }
}

#[test]
fn a_doubtful_header_is_refused_or_warned_of() {
    let folder = Folder::new();
    let read = |header: String| osculate::read(folder.put("header", [header.as_bytes(), b"\n", &DATA].concat()));
    assert_refused(read(NRRD.replace("endian: big\n", "")), "endian");
    assert_refused(read(NRRD.replace("raw", "bzip2")), "bzip2");
    assert_refused(read(NRRD.replace("(2,0,0)", "(nan,0,0)")), "NaN");
    assert_refused(read(NRRD.replace("(2,0,0)", "(0,1,0)")), "singular");
    assert_refused(read(format!("{NRRD}sizes: 1 3 2\n")), "twice");
    assert_refused(read(format!("{METAIMAGE}ElementDataFile = LOCAL").replace("0.5 2", "nan 2")), "NaN");
    assert_refused(osculate::read(folder.put("header", format!("{NRRD}data file: lost.raw"))), "lost.raw");
    assert!(read(format!("{NRRD}\n")).unwrap().warnings()[0].contains("more data than its header"));
}

/// A NIfTI-1 file of `image` with these floats written from each offset on.
fn nifti(folder: &Folder, image: &Image, floats: &[(usize, &[f32])]) -> Vec<u8> {
    let patch =
        |bytes: Vec<u8>, &(offset, values): &(usize, &[f32])| patched(&bytes, offset, bytemuck::cast_slice(values));
    floats.iter().fold(folder.bytes("a.nii", image), patch)
}

#[test]
fn a_rescale_gives_the_smallest_type_that_holds_the_real_values() {
    let folder = Folder::new();
    let stored = [0.0, 7.0, 100.0, 255.0];
    for (from, slope, intercept, to) in [
        (DType::U16, 1.0, 0.0, DType::U16),
        (DType::U16, 1.0, -1024.0, DType::I16),
        (DType::U16, 1.0, -128.0, DType::I16),
        (DType::U8, 1.0, -128.0, DType::I8),
        (DType::U8, -2.0, 0.0, DType::I16),
        (DType::I16, 200.0, 0.0, DType::U16),
        (DType::I16, 200.0, -1.0, DType::I32),
        (DType::I16, 1.0, 3e9, DType::U32),
        (DType::I16, 1e9, 0.0, DType::F64),
        (DType::I16, 0.5, 0.0, DType::F32),
        (DType::F32, 2.0, 1.0, DType::F32),
    ] {
        let image = Image::new(oblique(&[2, 2]), stored.to_vec()).unwrap().to_dtype(from).unwrap();
        let real = osculate::read(folder.put("b.nii", nifti(&folder, &image, &[(112, &[slope, intercept])]))).unwrap();
        assert_eq!((real.dtype(), Info::of(&real).stored_type), (to, Some(from)));
        assert_eq!(values(&real), stored.map(|value| value * f64::from(slope) + f64::from(intercept)));
    }
}

#[test]
fn nifti_forms_are_chosen_checked_and_compared() {
    let (folder, image) = (Folder::new(), noise(oblique(&[5, 4, 3]), 1, 1, DType::U8));
    let read = |floats: &[(usize, &[f32])], codes: [i16; 2]| {
        osculate::read(folder.put("b.nii", patched(&nifti(&folder, &image, floats), 252, bytemuck::cast_slice(&codes))))
    };
    assert!(misplacement(read(&[], [1, 0]).unwrap().grid(), image.grid()) < 1e-4);
    let moved = read(&[(268, &[36.5])], [1, 1]).unwrap();
    assert!(misplacement(moved.grid(), image.grid()) < 1e-4);
    assert_eq!(moved.warnings(), ["the sform and the qform disagree by up to 5.0 mm; the sform is used"]);
    let unplaced = read(&[], [0, 0]).unwrap();
    assert_eq!(folder.round_trip("c.nii", &unplaced).grid().geometry(), Geometry::SpacingOnly);
    for codes in [[1, 0], [0, 0]] {
        assert_refused(read(&[(80, &[f32::NAN])], codes), "spacing");
        assert_refused(read(&[(80, &[0.0])], codes), "spacing");
    }
    assert_refused(read(&[(280, &[f32::NAN])], [1, 1]), "NaN");
}

#[test]
fn info_reads_as_a_table_and_lists_uneven_slices() {
    let grid = Grid::new(&[2, 1, 3]).unwrap().with_affine(AFFINE).unwrap().with_offsets(2, &[0.0, 1.0, 6.0]).unwrap();
    let info = Info::of(&Image::new(grid, vec![1.0, f32::NAN, 2.0, f32::INFINITY, 2.5, -1.5]).unwrap());
    let table = [
        "size         2 × 1 × 3",
        "type         f32",
        "geometry     uneven",
        "spacing      0.5 × 2 × 3 mm",
        "slice steps  1 to 5 mm",
        "orientation  PRS",
        "to LPS           0.0000    -2.0000     0.0000     7.0000",
        "                 0.5000     0.0000     0.0000     8.0000",
        "                 0.0000     0.0000     3.0000     9.5000",
        "values       -1.5 to 2.5, mean 1",
        "NaN count    1",
    ];
    assert_eq!(info.to_string(), table.join("\n"));
    let positions = serde_json::json!([[7.0, 8.0, 9.5], [7.0, 8.0, 10.5], [7.0, 8.0, 15.5]]);
    assert_eq!(serde_json::to_value(info).unwrap()["slice_positions"], positions);
}
