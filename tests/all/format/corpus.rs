//! Every case in the corpus's manifest, against the answers of independent readers.

use super::values;
use osculate::{Image, Info, ReadOptions};
use serde_json::{Value, json};

/// What the message must say for each case that has to be refused.
const CAUSES: [(&str, &str); 3] =
    [("dicom_not_an_image", "pixel"), ("dicom_truncated", "truncated"), ("series_mr_rotating_views", "orientation")];

#[test]
fn every_case_is_read_rightly_or_refused_clearly() {
    let Some(corpus) = crate::support::corpus() else { return };
    let mut cases: Vec<Value> = serde_json::from_slice(&std::fs::read(corpus.join("manifest.json")).unwrap()).unwrap();
    assert!(cases.len() >= 86);
    // The manifest's reader ignores ultrasound regions. This picture's one region has 0.0254767 cm a pixel.
    let calibrated = cases.iter_mut().find(|case| case["id"] == "quality_slice_us_heart").unwrap();
    calibrated["geometry"] = json!("spacing_only");
    (0..2).for_each(|axis| calibrated["affine"][axis][axis] = json!(0.254_767));
    let mut faults = Vec::new();
    for case in &cases {
        let (id, mut options) = (case["id"].as_str().unwrap(), ReadOptions::default());
        options.series = case["series_uid"].as_str().map(str::to_owned);
        let result = osculate::read_with(corpus.join(case["path"].as_str().unwrap()), &options);
        let found = match (case["expect"].as_str().unwrap(), result) {
            ("refuse", Ok(_)) => vec!["it was read".to_owned()],
            (_, Ok(image)) => differences(case, &image),
            ("read", Err(error)) => vec![error.to_string()],
            ("refuse", Err(error)) => {
                let (_, cause) = CAUSES.iter().find(|(case, _)| *case == id).unwrap();
                // The path comes first, and may hold the word by chance.
                let message = error.to_string();
                Vec::from_iter((!message.split_once(": ").unwrap().1.contains(cause)).then_some(message))
            }
            (_, Err(_)) => vec![],
        };
        faults.extend(found.into_iter().map(|fault| format!("{id}: {fault}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Whether two numbers, or arrays of them to any depth, agree. Null stands for NaN.
fn close(found: &Value, wanted: &Value, tolerance: f64) -> bool {
    match (found, wanted) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| close(a, b, tolerance))
        }
        (Value::Number(a), Value::Number(b)) => (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() <= tolerance,
        _ => found == wanted,
    }
}

fn differences(case: &Value, image: &Image) -> Vec<String> {
    let (info, values) = (serde_json::to_value(Info::of(image)).unwrap(), values(image));
    let [value, mean, position] = ["value", "mean", "position_mm"].map(|key| case["tolerance"][key].as_f64().unwrap());
    let mut faults = Vec::new();
    let mut expect = |what: &str, found: &Value, wanted: &Value, tolerance: f64| {
        faults.extend((!close(found, wanted, tolerance)).then(|| format!("{what} is {found}, not {wanted}")));
    };
    let exact = ["size", "channels", "frames", "geometry", "nan_count"].map(|key| (key, 0.0));
    for (key, tolerance) in exact.into_iter().chain([("min", value), ("max", value), ("mean", mean)]) {
        expect(key, &info[key], &case[key], tolerance);
    }
    let stored = case["stored_type"].as_str().unwrap().replace("uint", "u").replace("int", "i").replace("float", "f");
    expect("stored_type", &info["stored_type"], &json!(stored), 0.0);

    let placed = !matches!(case["geometry"].as_str().unwrap(), "spacing_only" | "none");
    let affine: [[f64; 4]; 4] = serde_json::from_value(case["affine"].clone()).unwrap();
    let spacing = [0, 1, 2].map(|axis| affine.iter().map(|row| row[axis] * row[axis]).sum::<f64>().sqrt());
    expect("spacing", &info["spacing"], &json!(spacing), position / 10.0);
    if placed {
        expect("affine", &info["affine"], &case["affine"], position / 10.0);
    }
    if case["geometry"] == "uneven" {
        expect("slice_positions", &info["slice_positions"], &case["slice_positions"], position);
    }

    let ([width, height, depth], channels) = (image.grid().size(), image.channels());
    for probe in case["probes"].as_array().unwrap() {
        let [x, y, z]: [usize; 3] = serde_json::from_value(probe["index"].clone()).unwrap();
        let start = (((probe["frame"].as_u64().unwrap() as usize * depth + z) * height + y) * width + x) * channels;
        expect("a probe's value", &json!(values.get(start..start + channels)), &probe["value"], value);
        if placed {
            let lps = image.grid().index_to_lps([x, y, z].map(|index| index as f64));
            expect("a probe's position", &json!(lps), &probe["lps"], position);
        }
    }
    if !case["crc32"].is_null() {
        let mut crc = flate2::Crc::new();
        crc.update(&values.iter().flat_map(|value| (value + 0.0).to_le_bytes()).collect::<Vec<_>>());
        expect("crc32", &json!(crc.sum()), &case["crc32"], 0.0);
    }
    faults
}

#[test]
fn only_the_file_whose_forms_differ_has_a_warning() {
    let Some(corpus) = crate::support::corpus() else { return };
    let mut warned = Vec::new();
    for folder in ["nifti", "png", "tiff", "npy"] {
        for entry in std::fs::read_dir(corpus.join("formats").join(folder)).unwrap().map(Result::unwrap) {
            let image = osculate::read(entry.path()).unwrap();
            warned.extend(image.warnings().iter().map(|warning| format!("{}: {warning}", entry.file_name().display())));
        }
    }
    assert_eq!(warned.len(), 1, "{warned:?}");
    assert!(warned[0].starts_with("qform_sform_differ.nii.gz: the sform and the qform disagree"));
}
