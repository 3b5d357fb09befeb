//! The command, as a user meets it.

use crate::fields::{assert_close, backends, has_gpu, noise, oblique, sampled, values};
use crate::support::corpus;
use osculate::{DType, Grid, Image};
use std::path::Path;

pub struct Outcome {
    pub code: i32,
    pub printed: String,
    pub said: String,
}

pub fn run(folder: &Path, line: &str) -> Outcome {
    run_with(&[], folder, line)
}

/// With these environment variables set.
pub fn run_with(variables: &[(&str, &str)], folder: &Path, line: &str) -> Outcome {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_osculate"))
        .envs(variables.iter().copied())
        .current_dir(folder)
        .args(line.split(' '))
        .output()
        .unwrap();
    Outcome {
        code: output.status.code().unwrap(),
        printed: String::from_utf8(output.stdout).unwrap(),
        said: String::from_utf8(output.stderr).unwrap(),
    }
}

#[track_caller]
pub fn done(folder: &Path, line: &str) -> Outcome {
    let outcome = run(folder, line);
    assert_eq!(outcome.code, 0, "{line}: {}", outcome.said);
    outcome
}

fn json(outcome: Outcome) -> serde_json::Value {
    serde_json::from_str(&outcome.printed).unwrap()
}

/// A folder with `ramp.nii`, whose value is x + 2 y + 3 z at 1 mm.
fn workplace() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let ramp =
        sampled(Grid::new(&[20, 22, 24]).unwrap().with_spacing(&[1.0; 3]).unwrap(), |[x, y, z]| x + 2.0 * y + 3.0 * z);
    osculate::write(&ramp, folder.path().join("ramp.nii")).unwrap();
    folder
}

pub fn read(folder: &Path, name: &str) -> Image {
    osculate::read(folder.join(name)).unwrap()
}

#[test]
fn each_job_says_what_it_wrote_and_where_it_ran() {
    let folder = workplace();
    for backend in backends() {
        let outcome = done(
            folder.path(),
            &format!("resample ramp.nii out.nii.gz --scale 2,1,0.5 --edge extrapolate --backend {backend}"),
        );
        let line = outcome.said.lines().last().unwrap();
        assert!(
            line.starts_with(&format!("wrote out.nii.gz: 40 × 22 × 12 f32, hermite3 on {backend} ("))
                && outcome.printed.is_empty(),
            "{line}"
        );
        let output = read(folder.path(), "out.nii.gz");
        assert_close(
            output.samples(),
            &values(&sampled(output.grid().clone(), |[x, y, z]| x + 2.0 * y + 3.0 * z)),
            3e-3,
            backend,
        );
    }
    assert_eq!(done(folder.path(), "slice ramp.nii out.png --plane axial --quiet").said, "");
}

#[test]
fn negative_numbers_need_no_equals_sign() {
    let folder = workplace();
    done(folder.path(), "slice ramp.nii a.npy --normal -1,0,0 --point -5,3,3 --up -0,0,-1 --size 2,2 --fill -7.5");
    assert_eq!(values(&read(folder.path(), "a.npy")), [-7.5; 4]);
    done(folder.path(), "slice ramp.nii b.png --through -2,10,12 22,10,12 10,13,12 --size 1,1 --window -68,1020");
    assert_eq!(values(&read(folder.path(), "b.png")), [162.0]);
}

#[test]
fn sample_reads_and_writes_csv_and_npy() {
    let folder = workplace();
    std::fs::write(folder.path().join("points.csv"), "x,y,z\n10.5,11,12\n-9,0,0\n").unwrap();
    done(folder.path(), "sample ramp.nii points.csv values.npy --gradient --fill -1");
    let output = read(folder.path(), "values.npy");
    assert_eq!(output.shape(), [2, 4]);
    assert_close(output.samples(), &[68.5, 1.0, 2.0, 3.0, -1.0, 0.0, 0.0, 0.0], 1e-3, "gradient");
    done(folder.path(), "sample ramp.nii points.csv values.csv --index --method linear");
    assert_eq!(std::fs::read_to_string(folder.path().join("values.csv")).unwrap(), "68.5\n0.0\n");
}

#[test]
fn failures_have_their_exit_code_and_leave_nothing() {
    let folder = workplace();
    let before = std::fs::read(folder.path().join("ramp.nii")).unwrap();
    std::fs::write(folder.path().join("short.nii"), &before[..9000]).unwrap();
    let cases = [
        ("slice ramp.nii out.png --normal 0,0,0", 2, "normal is zero"),
        ("slice ramp.nii out.png --normal 1,2", 2, "3 numbers"),
        ("slice ramp.nii out.png", 2, "--normal"),
        ("resample ramp.nii out.nii --spacing nan", 2, "NaN"),
        ("resample ramp.nii out.nii --scale 2 --size 3,3,3", 2, "cannot be used with"),
        ("resample ramp.nii out.nii --scale 2 --method cubic", 2, "hermite3"),
        ("resample ramp.nii out.bmp --scale 2", 2, "nii.gz"),
        ("resample ramp.nii ./ramp.nii --scale 2", 2, "replace the input"),
        ("convert ramp.nii ramp.nii", 2, "replace the input"),
        ("resample ramp.nii out.nii --scale 9000", 1, "too large"),
        ("resample ramp.nii out.png --scale 2", 1, "osculate slice"),
        ("resample short.nii out.nii --scale 2", 1, "short.nii"),
        ("resample absent.nii out.nii --scale 2", 1, "absent.nii"),
        ("resample ramp.nii absent/out.nii --scale 2", 1, "the folder absent"),
    ];
    for (line, code, cause) in cases {
        let outcome = run(folder.path(), line);
        assert!(outcome.code == code && outcome.said.contains(cause), "{line}: {}, {}", outcome.code, outcome.said);
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
    assert_eq!(std::fs::read(folder.path().join("ramp.nii")).unwrap(), before);
}

#[test]
fn warnings_and_hints() {
    let folder = workplace();
    assert!(
        done(folder.path(), "slice ramp.nii out.png --plane axial --point 0,0,99 --quiet")
            .said
            .contains("warning: the plane misses")
    );
    let labels = sampled(oblique(&[20, 20, 20]), |[x, ..]| (x / 6.0).floor() % 3.0).to_dtype(DType::U8).unwrap();
    osculate::write(&labels, folder.path().join("labels.nii")).unwrap();
    osculate::write(&noise(&[20, 20, 20], 1).to_dtype(DType::I16).unwrap(), folder.path().join("scan.nii")).unwrap();
    for (line, hints) in
        [("labels.nii out.nii", true), ("labels.nii out.nii --method linear", false), ("scan.nii out.nii", false)]
    {
        assert_eq!(
            done(folder.path(), &format!("resample {line} --scale 2")).said.contains("--method label"),
            hints,
            "{line}"
        );
    }
}

#[test]
fn compare_and_repair() {
    let folder = tempfile::tempdir().unwrap();
    let plane =
        |dead: f64| sampled(Grid::new(&[9, 9]).unwrap(), |[x, y, _]| if [x, y] == [4.0, 4.0] { dead } else { x + y });
    for (name, dead) in [("true.npy", 8.0), ("off.npy", 17.0), ("dead.npy", f64::NAN)] {
        osculate::write(&plane(dead), folder.path().join(name)).unwrap();
    }
    let off = json(done(folder.path(), "compare true.npy off.npy --json"));
    assert_eq!(
        (off["max_difference"].as_f64(), off["rmse"].as_f64(), off["differing"].as_u64()),
        (Some(9.0), Some(1.0), Some(1))
    );
    assert!((off["psnr"].as_f64().unwrap() - 20.0 * 16f64.log10()).abs() < 1e-9);
    assert_eq!(json(done(folder.path(), "compare true.npy dead.npy --json"))["nan_mismatches"], 1);
    done(folder.path(), "repair dead.npy mended.npy");
    assert_close(read(folder.path(), "mended.npy").samples(), &values(&plane(8.0)), 1e-5, "repair");
}

#[test]
fn the_demo_shows_hermite_beating_linear() {
    let folder = tempfile::tempdir().unwrap();
    let printed = done(folder.path(), "demo --out pictures").printed;
    let errors = Vec::from_iter(
        printed.lines().skip(1).map(|line| line.split_whitespace().nth(2).unwrap().parse::<f64>().unwrap()),
    );
    assert!(errors.len() == 4 && errors[1] < errors[0] / 2.0 && errors[3] < errors[2] / 2.0, "{printed}");
    assert!(
        ["upscale.png", "oblique.png", "halo.png"]
            .iter()
            .all(|name| read(&folder.path().join("pictures"), name).grid().size()[0] > 1200)
    );
}

#[test]
fn bench_checks_each_backend_against_the_reference() {
    let folder = workplace();
    let table = json(done(folder.path(), "bench ramp.nii --method hermite3 --json"));
    let results = table["results"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(
            results.iter().map(|row| row["backend"].as_str().unwrap().parse::<osculate::Backend>().unwrap())
        ),
        backends()
    );
    for row in &results[1..] {
        let difference = row["largest_difference"].as_f64().unwrap();
        assert!(difference > 0.0 && difference < table["tolerance"].as_f64().unwrap(), "{row}");
    }

    let jobs = table["jobs"].as_array().unwrap();
    assert_eq!(Vec::from_iter(jobs.iter().map(|row| &row["job"])), ["upscale", "rotation", "warp", "slices"]);
    for row in jobs {
        assert!(row["cpu_ms"].is_number() && row["auto"] == "cpu", "{row}");
        if has_gpu() {
            assert!(["gpu_ms", "upload_ms", "kernel_ms", "read_back_ms"].iter().all(|step| row[step].is_number()));
            assert!(row["largest_difference"].as_f64().unwrap() < table["tolerance"].as_f64().unwrap(), "{row}");
        }
    }
}

#[test]
fn real_scans_give_the_same_pictures_on_every_backend() {
    let Some(corpus) = corpus() else { return };
    let folder = tempfile::tempdir().unwrap();
    let jobs = [
        ("resample", "slice_ct_head.dcm", "--scale 2"),
        ("slice", "vol_mr_t1_brain.nii.gz", "--normal 1,0.5,2 --size 200,200 --spacing 0.9"),
    ];
    for (command, name, flags) in jobs {
        std::fs::copy(corpus.join("quality").join(name), folder.path().join(name)).unwrap();
        for backend in backends() {
            done(folder.path(), &format!("{command} {name} {backend}.png {flags} --backend {backend}"));
            let (picture, wanted) =
                (read(folder.path(), &format!("{backend}.png")), values(&read(folder.path(), "reference.png")));
            assert!(picture.dtype() == DType::U8 && wanted.contains(&0.0) && wanted.contains(&128.0));
            assert_close(picture.samples(), &wanted, 1.0, (name, backend));
        }
    }
}

#[test]
fn padding_does_not_ring_into_a_scan() {
    let Some(corpus) = corpus() else { return };
    let head = osculate::read(corpus.join("quality/slice_ct_head.dcm")).unwrap();
    let mut levels = values(&head);
    levels.sort_by(f64::total_cmp);
    let (padding, air) = (levels[0], *levels.iter().find(|&&level| level > levels[0]).unwrap());
    assert!(air - padding > 400.0, "the slice has no padding: {padding}, {air}");
    for (backend, spline) in crate::fields::splines(&head, osculate::Options::new()) {
        let output = values(&spline.resample(&osculate::Resample::new().scale([2.5])).unwrap());
        assert!(
            output.contains(&padding) && output.iter().all(|&value| value == padding || value > air - 150.0),
            "{backend}"
        );
    }
}
