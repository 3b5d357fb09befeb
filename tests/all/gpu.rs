//! The command on a GPU: real scans, and what the environment says about the device.

use crate::command::{done, read, run_with};
use crate::fields::{assert_close, has_gpu, indexes, noise, tolerance, values};
use crate::support::corpus;
use osculate::{DType, Grid, Image};
use std::path::Path;

/// Writes `turn.txt`, a rotation about a grid's centre, and `field.mha`, a coarse field of waves over the grid.
fn write_transforms(grid: &Grid, folder: &Path) {
    let center = glam::DVec3::from(grid.center());
    let turn = glam::DMat4::from_translation(center)
        * glam::DMat4::from_axis_angle(glam::dvec3(1.0, 2.0, 3.0).normalize(), 0.3)
        * glam::DMat4::from_translation(-center);
    let rows = turn.transpose().to_cols_array_2d().map(|row| row.map(|entry| entry.to_string()).join(" "));
    std::fs::write(folder.join("turn.txt"), rows.join("\n")).unwrap();

    let corner = center - 200.0;
    let affine =
        [[20.0, 0.0, 0.0, corner.x], [0.0, 20.0, 0.0, corner.y], [0.0, 0.0, 20.0, corner.z], [0.0, 0.0, 0.0, 1.0]];
    let nodes = Grid::new(&[21, 21, 21]).unwrap().with_affine(affine).unwrap();
    let vectors = Vec::from_iter(indexes(&nodes).flat_map(|[x, y, z]| [y, z, x].map(|phase| 4.0 * phase.sin() as f32)));
    osculate::write(&Image::with_layout(nodes, 3, 1, vectors).unwrap(), folder.join("field.mha")).unwrap();
}

#[test]
fn real_scans_are_upscaled_cut_rotated_and_warped() {
    let Some(corpus) = corpus().filter(|_| has_gpu()) else { return };
    for name in ["quality/vol_ct_chest.nii.gz", "formats/series/ct_tilted_uneven", "quality/vol_mr_t1_brain.nii.gz"] {
        let folder = tempfile::tempdir().unwrap();
        let path = corpus.join(name);
        let scan = osculate::read(&path).unwrap();
        write_transforms(scan.grid(), folder.path());
        // The middle is enough, and keeps the reference quick.
        let middle = scan.grid().size().map(|size| format!("{}:{}", size * 2 / 5, size * 3 / 5)).join(",");
        let jobs = [
            ("resample", format!("--crop {middle} --scale 1.5")),
            ("slice", "--normal 1,0.5,2 --size 120,120".to_owned()),
            ("resample", format!("--crop {middle} --transform turn.txt")),
            ("resample", format!("--crop {middle} --transform field.mha")),
        ];
        for (command, flags) in jobs {
            let [found, wanted] = ["gpu", "reference"].map(|backend| {
                let line = format!("{command} {} out.nii {flags} --dtype f32 --backend {backend}", path.display());
                done(folder.path(), &line);
                read(folder.path(), "out.nii")
            });
            assert_close(found.samples(), &values(&wanted), tolerance(&scan, DType::F32), (name, flags));
        }
    }
}

#[test]
fn the_host_builds_the_bricks_when_it_is_told_to() {
    if !has_gpu() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let image = noise(&[20, 21, 22], 1);
    osculate::write(&image, folder.path().join("in.nii")).unwrap();
    let slice = |building: &str, backend: &str| {
        let line = format!("slice in.nii {backend}.nii --normal 1,2,3 --backend {backend}");
        run_with(&[("OSCULATE_BRICKS", building)], folder.path(), &line)
    };
    assert_eq!([slice("host", "gpu").code, slice("", "reference").code], [0, 0]);
    let wanted = values(&read(folder.path(), "reference.nii"));
    assert_close(read(folder.path(), "gpu.nii").samples(), &wanted, tolerance(&image, DType::F32), "host");

    let misspelt = slice("hots", "gpu");
    assert!(misspelt.code == 2 && misspelt.said.contains("OSCULATE_BRICKS"), "{}", misspelt.said);
}

#[test]
fn auto_gives_a_card_the_jobs_that_pay_for_opening_it() {
    if !has_gpu() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let volume = noise(&[64, 64, 64], 1);
    write_transforms(volume.grid(), folder.path());
    osculate::write(&volume, folder.path().join("volume.nii")).unwrap();
    let crumbs = Vec::from_iter((0..200).map(|index| format!("{index}.nii")));
    for name in &crumbs {
        osculate::write(&noise(&[2, 2, 2], 2), folder.path().join(name)).unwrap();
    }
    let jobs_on_the_gpu = |kind: &str, files: &str| {
        let line = format!("resample {files} --transform turn.txt --method hermite5 --threads 1");
        let outcome = run_with(&[("OSCULATE_GPU_KIND", kind)], folder.path(), &line);
        assert_eq!(outcome.code, 0, "{}", outcome.said);
        outcome.said.matches(" on gpu (").count()
    };
    // The files of a batch share the cost of the opening, but the smallest are still not worth a trip.
    let batch = format!("volume.nii {} --out-dir out", crumbs.join(" "));
    assert_eq!(jobs_on_the_gpu("card", "volume.nii alone.nii"), 0);
    assert_eq!(jobs_on_the_gpu("card", &batch), 1);
    assert_eq!(jobs_on_the_gpu("software", &batch), 0);
}
