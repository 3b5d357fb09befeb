//! What a viewer is given: the samples, the recipe, and what the values are. `tests/service` runs the recipe.

use super::{Server, encoded, eventually};
use crate::dicom::build::{Dicom, named, zip};
use crate::fields::noise;
use osculate::{Grid, Image};
use std::io::Read;

#[test]
fn the_samples_come_as_they_are_stored() {
    let server = Server::start(&[]);
    let image = Image::with_layout(Grid::new(&[5, 4, 3]).unwrap(), 1, 2, Vec::from_iter(-60..60i16)).unwrap();
    let volume = server.upload(&encoded(&image, "nii.gz"));
    let route = format!("{volume}/samples");
    let reply = server.get(&route);
    assert_eq!(reply.expect(200).body, Vec::from_iter((-60..60i16).flat_map(i16::to_le_bytes)));
    server.request("GET", &route).with("If-None-Match", reply.header("ETag")).send(&[]).expect(304);
    assert_eq!(server.get(&format!("{route}?frame=1")).refused(400, "unknown"), "frame");
    server.request("DELETE", &volume).send(&[]).expect(204);
    server.get(&route).expect(404);
}

#[test]
fn the_samples_are_within_the_limit_of_an_output_and_count_until_they_are_sent() {
    const MIB: usize = 1 << 20;
    let server = Server::start(&["--memory", "96M"]);
    let upload = |mebibytes: usize| {
        let image = Image::new(Grid::new(&[1024, 1024, mebibytes]).unwrap(), vec![1u8; mebibytes * MIB]).unwrap();
        server.upload(&encoded(&image, "nii"))
    };
    server.get(&format!("{}/samples", upload(33))).refused(413, "the limit is 32.0 MiB");

    let volume = upload(24);
    let mut stalled = server.request("GET", &format!("{volume}/samples")).open(&[]);
    stalled.read_exact(&mut [0; 100]).unwrap();
    server.get(&format!("{volume}/slice?plane=coronal&method=nearest")).expect(200);
    let while_sending = server.metric("memory_used_bytes");
    assert!(while_sending <= (96 * MIB) as f64);
    drop(stalled);
    eventually("the reply is off the books", || {
        server.metric("memory_used_bytes") <= while_sending - (24 * MIB) as f64
    });
}

#[test]
fn a_recipe_has_the_librarys_own_shaders_or_says_why_there_is_none() {
    let server = Server::start(&["--backend", "cpu"]);
    let volume = server.upload(&encoded(&noise(&[20, 9, 8], 1), "nii"));
    let recipe = |volume: &str, method: &str| server.get(&format!("{volume}/recipe?method={method}"));
    let cubic = recipe(&volume, "hermite3").expect(200).json();
    assert!(
        cubic["scatter"]["source"].as_str().unwrap().contains(include_str!("../../../shaders/scattered/main.wgsl"))
    );
    let sweep = cubic["bricks"]["sweeps"][0]["kernel"]["source"].as_str().unwrap();
    assert!(sweep.contains(include_str!("../../../shaders/separable/main.wgsl")));
    assert!(recipe(&volume, "linear").expect(200).json()["bricks"].is_null());
    assert_eq!(recipe(&volume, "cubical").refused(400, "cubical"), "method");
    assert_eq!(recipe(&volume, "triangle").refused(400, "2-D"), "method");
    recipe(&server.upload(&encoded(&noise(&[8193, 2], 1), "nii")), "linear").refused(413, "8192 voxels");
}

#[test]
fn a_volume_says_what_its_values_are() {
    let server = Server::start(&[]);
    let describe = |file: &[u8]| server.get(&server.upload(file)).json();
    let mask = |size: usize, inside: std::ops::Range<usize>| {
        let labels = Vec::from_iter((0..size.pow(3)).map(|index| 3 * u8::from(inside.contains(&index))));
        encoded(&Image::new(Grid::new(&[size; 3]).unwrap(), labels).unwrap(), "nii")
    };
    assert_eq!(describe(&mask(16, 1000..2000))["labels"], true);
    assert_eq!(describe(&mask(128, 70_000..70_001))["labels"], true);
    assert_eq!(describe(&encoded(&noise(&[16; 3], 1), "nii"))["labels"], false);
    let series = describe(&zip(&named((0..3).map(|z| Dicom::slice(z.into(), 6 * z)))));
    assert!(series["modality"] == "CT" && series["inverted"] == false, "{series}");
}
