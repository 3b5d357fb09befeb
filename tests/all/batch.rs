//! Many inputs in one command.

use crate::command::{done, read, run};
use crate::fields::{assert_close, backends, noise_on, oblique, values};
use osculate::{DType, Image};
use std::fs;
use std::path::Path;

const SCANS: [&str; 5] = ["a.nii.gz", "b.nrrd", "c.1.2.nii", "d.mhd", "e.nii.gz"];

/// A folder with scans that differ in size and format.
fn scans() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (index, name) in SCANS.into_iter().enumerate() {
        osculate::write(&noise_on(oblique(&[12 + index, 11, 10]), index as u64), folder.path().join(name)).unwrap();
    }
    folder
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

#[test]
fn a_batch_gives_what_single_commands_give() {
    let folder = scans();
    for backend in backends() {
        for (command, flags) in [("resample", "--spacing 0.9"), ("slice", "--normal 1,2,3")] {
            let flags = format!("{flags} --backend {backend} --threads 3");
            done(folder.path(), &format!("{command} {} --out-dir new/{backend} {flags}", SCANS.join(" ")));
            for name in SCANS {
                done(folder.path(), &format!("{command} {name} alone.nrrd {flags}"));
                let found = read(folder.path(), &format!("new/{backend}/{name}"));
                let wanted = read(folder.path(), "alone.nrrd");
                assert_eq!(found.shape(), wanted.shape());
                assert_close(found.samples(), &values(&wanted), 0.0, (command, name, backend));
            }
        }
    }
}

#[test]
fn outputs_keep_their_names_in_another_format() {
    let folder = scans();
    let scan = read(folder.path(), "a.nii.gz").to_dtype(DType::I16).unwrap();
    osculate::write(&scan, folder.path().join("1.2.840/")).unwrap();
    fs::copy(folder.path().join("1.2.840/0001.dcm"), folder.path().join("1.3.12")).unwrap();
    done(folder.path(), "convert a.nii.gz c.1.2.nii d.mhd 1.2.840/ 1.3.12 --out-dir out --format mha");
    assert_eq!(names(&folder.path().join("out")), ["1.2.840.mha", "1.3.12.mha", "a.mha", "c.1.2.mha", "d.mha"]);

    done(folder.path(), "convert 1.2.840 --out-dir series");
    done(folder.path(), "convert out/1.2.840.mha --out-dir again --format dicom");
    for series in ["series/1.2.840", "again/1.2.840"] {
        assert_eq!(values(&read(folder.path(), series)), values(&scan));
    }
}

#[test]
fn a_bad_file_is_named_and_passed_over() {
    let folder = scans();
    fs::write(folder.path().join("torn.nii"), b"nothing").unwrap();
    fs::write(folder.path().join("notes.txt"), b"nothing").unwrap();
    let outcome =
        run(folder.path(), "resample torn.nii a.nii.gz absent.nii notes.txt b.nrrd --out-dir out --scale 2 -q");
    assert_eq!(outcome.code, 1);
    for cause in ["torn.nii", "absent.nii", "notes.txt", "3 of 5"] {
        assert!(outcome.said.contains(cause), "{}", outcome.said);
    }
    assert_eq!(names(&folder.path().join("out")), ["a.nii.gz", "b.nrrd"]);

    // A message that is not about reading names its file too.
    let outcome = run(folder.path(), "convert a.nii.gz b.nrrd --out-dir out --format png");
    assert!(outcome.code == 1 && outcome.said.contains("error: b.nrrd: "), "{}", outcome.said);
}

#[test]
fn clashes_are_refused_before_any_work() {
    let folder = scans();
    fs::create_dir(folder.path().join("in")).unwrap();
    for copy in ["a.nii", "in/a.nii.gz", "in/f.nii.gz"] {
        fs::copy(folder.path().join("a.nii.gz"), folder.path().join(copy)).unwrap();
    }
    let before = names(folder.path());
    for (line, cause) in [
        ("convert b.nrrd a.nii.gz in/a.nii.gz --out-dir out", "would both give"),
        ("convert b.nrrd a.nii.gz a.nii --out-dir out --format mha", "would both give"),
        ("convert in/f.nii.gz b.nrrd --out-dir in/..", "replace the input"),
        ("convert in/f.nii.gz d.mhd --out-dir . --format nhdr", "replace the input"),
        ("resample in/f.nii.gz in/a.nii.gz --out-dir . --like a.nii.gz", "replace the input"),
        ("convert a.nii.gz --out-dir out --format bmp", "unknown format"),
        ("convert a.nii.gz b.nrrd out.nii", "--out-dir"),
        ("convert a.nii.gz out.nii --format mha", "--out-dir"),
        ("convert a.nii.gz out.nii --threads 100000", "threads"),
    ] {
        let outcome = run(folder.path(), line);
        assert!(outcome.code == 2 && outcome.said.contains(cause), "{line}: {}, {}", outcome.code, outcome.said);
        assert_eq!(names(folder.path()), before, "{line}");
    }
}

#[test]
fn a_time_point_is_the_same_alone_as_among_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let levels = Vec::from_iter((0..3 * 20).map(|index| index as f32 * 10.0));
    let cine = Image::with_layout(osculate::Grid::new(&[5, 4]).unwrap(), 1, 3, levels).unwrap();
    osculate::write(&cine, folder.path().join("cine.nii")).unwrap();
    fs::write(folder.path().join("points.csv"), "1,2\n-9,0\n").unwrap();

    done(folder.path(), "convert cine.nii one.png --frame 2");
    let all = values(&cine.windowed(cine.window()).unwrap());
    assert_eq!(values(&read(folder.path(), "one.png")), all[40..]);
    for backend in backends() {
        done(folder.path(), &format!("sample cine.nii points.csv one.csv --index --frame 1 --backend {backend}"));
        assert_eq!(fs::read_to_string(folder.path().join("one.csv")).unwrap(), "310.0\n0.0\n");
        done(folder.path(), &format!("resample cine.nii all.nii --scale 2 --backend {backend}"));
        done(folder.path(), &format!("resample cine.nii one.nii --scale 2 --frame 1 --backend {backend}"));
        assert_close(
            read(folder.path(), "one.nii").samples(),
            &values(&read(folder.path(), "all.nii"))[80..160],
            0.01,
            backend,
        );
    }
    let outcome = run(folder.path(), "slice cine.nii out.png --plane axial --frame 3");
    assert!(outcome.code == 2 && outcome.said.contains("past the last, 2"), "{}", outcome.said);
}

#[test]
fn the_command_says_what_it_replaced_and_doubts_a_decimal_comma() {
    let folder = scans();
    let said = |flags| done(folder.path(), &format!("resample a.nii.gz out.nii {flags}")).said;
    let first = said("--scale 1,5");
    assert!(first.contains("1.5") && first.contains("warning") && !first.contains("replaced"), "{first}");
    let second = said("--scale 2,2");
    assert!(!second.contains("warning") && second.contains("replaced"), "{second}");
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = done(Path::new("."), &format!("completions {shell}")).printed;
        assert!(["resample", "out-dir", "no-antialias"].iter().all(|word| script.contains(word)), "{shell}");
    }
}
