//! PNG and JPEG: scans are windowed, and pictures stay as they are.

use super::*;

#[test]
fn pictures_keep_their_depth_and_channels() {
    let folder = Folder::new();
    for dtype in [DType::U8, DType::U16] {
        for channels in 1..=4 {
            let image = noise(Grid::new(&[7, 5]).unwrap(), channels, 1, dtype);
            let again = folder.round_trip("b.png", &folder.round_trip("a.png", &image));
            assert_eq!((again.dtype(), again.channels(), values(&again)), (dtype, channels, values(&image)));
        }
    }
}

/// A CT-like ramp from −1000 to 1047, in NIfTI with the display range −160 to 240.
fn scan_with_window(folder: &Folder) -> Image {
    let ramp = Image::new(oblique(&[64, 32]), (-1000..1048).collect::<Vec<i16>>()).unwrap();
    let cal = [240f32, -160.0].map(f32::to_ne_bytes);
    osculate::read(folder.put("a.nii", patched(&folder.bytes("a.nii", &ramp), 124, cal.as_flattened()))).unwrap()
}

#[test]
fn a_scan_goes_through_its_own_window() {
    let folder = Folder::new();
    let scan = scan_with_window(&folder);
    // JPEG rings a little at the window's edges.
    for (name, tolerance) in [("a.png", 0.5), ("a.jpg", 8.0)] {
        let picture = folder.round_trip(name, &scan);
        assert_eq!((picture.dtype(), picture.shape()), (DType::U8, vec![32, 64]));
        for (grey, value) in values(&picture).into_iter().zip(values(&scan)) {
            assert!((grey - ((value + 160.0) / 400.0 * 255.0).clamp(0.0, 255.0)).abs() <= tolerance + 1e-9, "{name}");
        }
    }
}

#[test]
fn a_scan_made_u16_keeps_its_values_in_png_and_is_windowed_in_jpeg() {
    let folder = Folder::new();
    let scan = scan_with_window(&folder).to_dtype(DType::U16).unwrap();
    assert_eq!(values(&folder.round_trip("a.png", &scan)), values(&scan));
    let jpeg = values(&folder.round_trip("a.jpg", &scan));
    // Zero is 160 above the bottom of a window 400 wide.
    assert!((jpeg[0] - 102.0).abs() < 3.0 && jpeg[2047] > 252.0);
}

#[test]
fn monochrome1_is_shown_with_low_values_white() {
    let Some(corpus) = crate::support::corpus() else { return };
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&std::fs::read(corpus.join("manifest.json")).unwrap()).unwrap();
    let case = cases.iter().find(|case| case["dicom"]["photometric"] == "MONOCHROME1").unwrap();
    let scan = osculate::read(corpus.join(case["path"].as_str().unwrap())).unwrap();
    let mut pairs: Vec<_> = values(&scan).into_iter().zip(values(&Folder::new().round_trip("a.png", &scan))).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert!(pairs.is_sorted_by(|a, b| a.1 >= b.1) && pairs[0].1 > pairs[pairs.len() - 1].1);
}
