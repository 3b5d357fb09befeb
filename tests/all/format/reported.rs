//! The corpus's real files that were once misread or refused, against the answers of independent readers.

use super::values;
use osculate::Image;
use serde::Deserialize;

#[derive(Deserialize)]
struct Case {
    kind: String,
    path: String,
    expected: Expected,
}

#[derive(Deserialize)]
struct Expected {
    /// `None` for a file that is no image.
    size: Option<[usize; 3]>,
    #[serde(default)]
    volumes: usize,
    #[serde(default)]
    channels: usize,
    #[serde(default)]
    probes: Vec<Probe>,
    position_tolerance_mm: Option<f64>,
    time_step_s: Option<f64>,
}

#[derive(Deserialize)]
struct Probe {
    /// The witness's, whose axes may run the other way.
    index: [f64; 3],
    lps: Option<[f64; 3]>,
    /// Of the first volumes or channels.
    value: Vec<f64>,
}

/// The kinds that are read with a warning, and a word of it.
const WARNED: [(&str, &str); 3] =
    [("mixed-volumes-no-warning", "image type"), ("seg-multi-segment", "segments"), ("tiff-palette", "palette")];

#[test]
fn every_reported_file_is_read_rightly() {
    let Some(folder) = crate::support::corpus().map(|corpus| corpus.join("reported")) else { return };
    let cases: Vec<Case> = serde_json::from_slice(&std::fs::read(folder.join("cases.json")).unwrap()).unwrap();
    assert!(cases.len() >= 24);
    let mut faults = Vec::new();
    for case in &cases {
        let path = folder.join(&case.path);
        let found = match case.expected.size {
            Some(_) => {
                osculate::read(path).map_or_else(|error| vec![error.to_string()], |image| differences(case, &image))
            }
            None => Vec::from_iter(osculate::read_transform(path).is_ok().then(|| "it was taken for LPS".to_owned())),
        };
        faults.extend(found.into_iter().map(|fault| format!("{}: {fault}", case.path)));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn differences(Case { kind, expected, .. }: &Case, image: &Image) -> Vec<String> {
    let grid = image.grid();
    let [width, height, depth] = grid.size();
    let channels = image.channels();
    let layers = channels * image.frames();
    if Some(grid.size()) != expected.size || layers != expected.volumes * expected.channels {
        return vec![format!("its shape is {:?}", image.shape())];
    }
    let mut faults = Vec::new();
    let values = values(image);
    for probe in &expected.probes {
        let index = probe.lps.map_or(probe.index, |lps| grid.lps_to_index(lps).map(f64::round));
        let misplacement = probe.lps.into_iter().flatten().zip(grid.index_to_lps(index)).map(|(a, b)| (a - b).abs());
        let misplacement = misplacement.fold(0.0, f64::max);
        if misplacement > expected.position_tolerance_mm.unwrap_or(0.01) {
            faults.push(format!("{index:?} is {misplacement} mm off"));
        }
        let [x, y, z] = index.map(|index| index as usize);
        for (layer, wanted) in probe.value.iter().enumerate() {
            let found =
                values[(((layer / channels * depth + z) * height + y) * width + x) * channels + layer % channels];
            if (found - wanted).abs() > 1e-5 * wanted.abs().max(1.0) {
                faults.push(format!("{index:?} of layer {layer} is {found}, not {wanted}"));
            }
        }
    }
    let info = osculate::Info::of(image);
    if expected.time_step_s.is_some_and(|step| info.time_step != Some(step)) {
        faults.push(format!("its time step is {:?}", info.time_step));
    }
    let is_warned_rightly = match (WARNED.iter().find(|(warned, _)| warned == kind), image.warnings()) {
        (Some((_, word)), [warning]) => warning.contains(word),
        (wanted, warnings) => wanted.is_none() && warnings.is_empty(),
    };
    faults.extend((!is_warned_rightly).then(|| format!("its warnings are {:?}", image.warnings())));
    faults
}
