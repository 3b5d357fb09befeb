//! Slices, resampling and samples: their numbers, headers and errors.

use super::{Server, command, encoded};
use crate::fields::{assert_close, backends, indexes, noise, noise_on, oblique, sampled, tolerance, values};
use base64::prelude::{BASE64_STANDARD, Engine};
use osculate::{DType, Grid, Image};
use serde_json::{Value, json};
use std::fs;
use tempfile::TempDir;

/// A server, the route of a volume on it, and a folder that has the same volume as `in.nrrd`.
fn twins() -> (Server, String, TempDir) {
    let (server, folder) = (Server::start(&[]), tempfile::tempdir().unwrap());
    let file = encoded(&noise_on(oblique(&[21, 24, 19]), 1), "nrrd");
    fs::write(folder.path().join("in.nrrd"), &file).unwrap();
    let volume = server.upload(&file);
    (server, volume, folder)
}

#[track_caller]
fn made(folder: &TempDir, job: &str, output: &str, flags: &str) -> Image {
    let done = command(folder.path(), &format!("{job} {output} {flags}"));
    assert!(done.status.success(), "{flags}: {}", String::from_utf8_lossy(&done.stderr));
    osculate::read(folder.path().join(output)).unwrap()
}

#[track_caller]
fn assert_same(found: &Image, wanted: &Image, case: &str) {
    let place = |image: &Image| (image.shape(), image.dtype(), image.grid().affine());
    assert_eq!(place(found), place(wanted), "{case}");
    assert!(values(wanted).windows(2).any(|pair| pair[0] != pair[1]), "{case} is blank");
    // The two cut their bricks differently, and so round differently.
    assert_close(found.samples(), &values(wanted), if wanted.dtype() == DType::F32 { 0.01 } else { 1.0 }, case);
}

#[test]
fn a_slice_has_the_commands_numbers() {
    let (server, volume, folder) = twins();
    fs::write(folder.path().join("path.csv"), "1200,-1495,610\n1203,-1492,615\n1205,-1493,620\n").unwrap();
    for (format, query) in [
        ("png", "plane=axial"),
        ("png", "plane=coronal&window=400,900&method=linear"),
        ("nii", "normal=1,-0.5,2&point=1204,-1494,615&size=40,30&spacing=0.4&up=1,0,0&method=hermite5"),
        ("nii.gz", "plane=sagittal&count=3&step=0.5&dtype=i16&fill=-7&clamp=true"),
        ("npy", "normal=1,1,1&slab=3&combine=max&edge=extrapolate"),
        ("mha", "through=1200,-1495,610,1206,-1492,615,1205,-1499,620&backend=reference"),
        ("nrrd", "path=1200,-1495,610,1203,-1492,615,1205,-1493,620&method=biquadratic"),
    ] {
        let flags = format!("--{}", query.replace('&', " --").replace("=true", "").replace('=', " "));
        let flags = match flags.split_once(' ').unwrap() {
            ("--path", rest) => format!("--path path.csv {}", rest.split_once(' ').unwrap().1),
            ("--through", _) => flags.replace(",120", " 120"),
            _ => flags,
        };
        let found = server.get(&format!("{volume}/slice?{query}&format={format}")).image();
        assert_same(&found, &made(&folder, "slice in.nrrd", &format!("out.{format}"), &flags), query);
    }
}

#[test]
fn resampling_has_the_commands_numbers() {
    let (server, volume, folder) = twins();
    let id = |route: String| route.rsplit('/').next().unwrap().to_owned();
    let field = Image::with_layout(oblique(&[21, 24, 19]), 3, 1, [0.4f32, -1.1, 0.7].repeat(21 * 24 * 19)).unwrap();
    let [other, field] =
        [("other.nrrd", noise_on(oblique(&[9, 8, 7]), 2)), ("field.nrrd", field)].map(|(name, image)| {
            osculate::write(&image, folder.path().join(name)).unwrap();
            id(server.upload(&encoded(&image, "nrrd")))
        });
    fs::write(folder.path().join("shift.txt"), "1 0 0 1.5\n0 1 0 -2\n0 0 1 0.25\n0 0 0 1\n").unwrap();
    let shift = json!([[1, 0, 0, 1.5], [0, 1, 0, -2], [0, 0, 1, 0.25], [0, 0, 0, 1]]);
    for (body, flags) in [
        (json!({ "spacing": [1, 1, 1], "method": "hermite5" }), "--spacing 1,1,1 --method hermite5"),
        (json!({ "scale": 1.5, "align": "centers", "dtype": "u16" }), "--scale 1.5 --align centers --dtype u16"),
        (json!({ "size": [9, 8, 7], "antialias": false }), "--size 9,8,7 --no-antialias"),
        (json!({ "crop": [[2, 9], [0, 8], [5, 19]], "orient": "RAS" }), "--crop 2:9,0:8,5:19 --orient RAS"),
        (json!({ "like": other, "window": [0, 900], "fill": null }), "--like other.nrrd --window 0,900"),
        (json!({ "transform": shift, "fill": 3 }), "--transform shift.txt --fill 3"),
        (json!({ "transform": field }), "--transform field.nrrd"),
        (json!({ "transform": [shift, field] }), "--transform shift.txt --transform field.nrrd"),
        (json!({ "transform": [field, { "inverse": shift }] }), "--transform field.nrrd --transform [shift.txt,1]"),
        (json!({ "transform": { "fsl": shift }, "like": other }), "--transform fsl:shift.txt --like other.nrrd"),
        (json!({ "crop": [[-2, 9], [null, null], [1, null]], "reorient": "SAR" }), "--crop -2:9,:,1: --reorient SAR"),
        (json!({ "size": 12, "spacing": 2 }), "--size 12 --spacing 2"),
    ] {
        let reply = server.post(&format!("{volume}/resample"), body.to_string());
        assert_same(&reply.image(), &made(&folder, "resample in.nrrd", "out.nii.gz", flags), flags);
        assert_eq!(reply.header("Content-Type"), "application/gzip");
    }
}

#[test]
fn a_chain_may_hold_the_files_of_transforms() {
    let (server, volume, folder) = twins();
    let post = |chain: Value| server.post(&format!("{volume}/resample"), json!({ "transform": chain }).to_string());
    let file = |name: &str, text: String| {
        fs::write(folder.path().join(name), &text).unwrap();
        json!({ "file": BASE64_STANDARD.encode(text) })
    };
    let itk = |kind: &str, parameters: &str, fixed: &str| {
        format!("Transform: {kind}Transform_double_3_3\nParameters: {parameters}\nFixedParameters: {fixed}\n")
    };
    let turn = file("turn.tfm", itk("Euler3D", "0.1 0.2 0.3 1 0 2", "1205 -1490 615"));
    let coefficients = String::from_iter((0..3 * 64).map(|index| format!("{} ", index % 5)));
    let bend = file("bend.tfm", itk("BSpline", &coefficients, "4 4 4 1050 -1650 450 99 99 99 1 0 0 0 1 0 0 0 1"));
    let flags = "--transform bend.tfm --transform inverse:turn.tfm";
    let found = post(json!([bend, { "inverse": turn }])).image();
    assert_same(&found, &made(&folder, "resample in.nrrd", "out.nii.gz", flags), flags);

    post(json!({ "inverse": bend })).refused(400, "inverse warp");
    let flirt = "1  0  0  2  \n0  1  0  0  \n0  0  1  0  \n0  0  0  1  \n";
    post(file("flirt.mat", flirt.into())).refused(400, r#"give it as {"fsl": its rows}"#);
    post(json!({ "file": "?" })).refused(400, "base64");
    post(json!(vec![bend; 9])).refused(413, "8 fields");
    post(json!(vec![turn; 600])).refused(413, "items");
    let header = "NDims = 3\nDimSize = 1 1 1\nElementType = MET_UCHAR\nElementDataFile = in.nrrd\n";
    post(file("field.mhd", header.into())).refused(400, "another file");
}

#[test]
fn samples_have_the_commands_numbers() {
    let (server, volume, folder) = twins();
    fs::write(folder.path().join("points.csv"), "3.25,4.5,6\n20,0.1,17.9\n-9,0,0\n").unwrap();
    let wanted = made(&folder, "sample in.nrrd points.csv", "out.npy", "--index --gradient");
    let mut body = json!({ "points": [[3.25, 4.5, 6], [20, 0.1, 17.9], [-9, 0, 0]], "index": true, "gradient": true });
    let reply = server.post(&format!("{volume}/sample"), body.to_string()).expect(200).json();
    let rows: Vec<[f64; 4]> = serde_json::from_value(reply["values"].clone()).unwrap();
    assert_close(wanted.samples(), rows.as_flattened(), 0.01, "JSON");
    body["format"] = "npy".into();
    assert_same(&server.post(&format!("{volume}/sample"), body.to_string()).image(), &wanted, "npy");

    let described: Value = serde_json::from_slice(&command(folder.path(), "info in.nrrd --json").stdout).unwrap();
    let served = server.get(&volume).json();
    described.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&served[name], value, "{name}"));
}

#[test]
fn the_affine_header_says_where_each_pixel_lies_on_every_backend() {
    let field = |[x, y, z]: [f64; 3]| (x - 1200.0) + 2.0 * (y + 1500.0) - 3.0 * (z - 600.0);
    let (server, ramp) = (Server::start(&[]), sampled(oblique(&[30, 30, 30]), field));
    let volume = server.upload(&encoded(&ramp, "nrrd"));
    for backend in backends() {
        let query = format!("normal=2,-1,3&size=20,12&spacing=0.6&edge=extrapolate&format=npy&backend={backend}");
        let reply = server.get(&format!("{volume}/slice?{query}"));
        let image = reply.image();
        let numbers: Vec<f64> = reply.header("Osculate-Affine").split(',').map(|text| text.parse().unwrap()).collect();
        let grid = Grid::new(&[20, 12]).unwrap().with_affine(numbers.as_chunks().0.try_into().unwrap()).unwrap();
        let truth: Vec<_> = indexes(&grid).map(|index| field(grid.index_to_lps(index))).collect();
        assert_close(image.samples(), &truth, tolerance(&ramp, DType::F32), backend);
        assert_eq!(reply.header("Osculate-Size"), "20,12,1");
        assert!(reply.header("Osculate-Device").starts_with(&format!("{backend} (")));
    }
    let miss = server.get(&format!("{volume}/slice?plane=axial&point=0,0,0"));
    assert!(miss.expect(200).header("Osculate-Warning").contains("misses the volume"));
}

#[test]
fn a_time_point_can_be_asked_for_alone() {
    let samples = values(&noise(&[6, 5, 12], 3));
    let image = Image::with_layout(Grid::new(&[6, 5, 4]).unwrap(), 1, 3, samples.clone()).unwrap();
    let server = Server::start(&[]);
    let slice = format!("{}/slice?plane=axial&point=0,0,1", server.upload(&encoded(&image, "npy")));
    assert_eq!(values(&server.get(&format!("{slice}&frame=2&format=npy")).image()), samples[9 * 30..10 * 30]);
    assert_eq!(server.get(&format!("{slice}&frame=3")).refused(400, "past the last"), "frame");
    assert_eq!(server.get(&slice).refused(400, "time points"), "format");
}

#[test]
fn a_reply_that_the_client_has_is_not_sent_again() {
    let server = Server::start(&[]);
    let volume = server.volumes().remove(0);
    let slice = |plane: &str| format!("{volume}/slice?plane={plane}");
    let mut tags = Vec::new();
    for target in [slice("axial"), slice("coronal"), volume.clone(), "/v1/volumes".into(), "/".into()] {
        let tag = server.get(&target).expect(200).header("ETag").to_owned();
        let ask = |tags: &[String]| server.request("GET", &target).with("If-None-Match", tags.join(", ")).send(&[]);
        assert!(!ask(&tags).expect(200).body.is_empty());
        tags.push(tag);
        assert!(ask(&tags).expect(304).body.is_empty());
    }
    server.request("DELETE", &volume).send(&[]).expect(204);
    server.request("GET", "/v1/volumes").with("If-None-Match", &tags[3]).send(&[]).expect(200);
    server.request("GET", &slice("axial")).with("If-None-Match", &tags[0]).send(&[]).expect(404);
}

#[test]
fn a_bad_request_is_told_which_parameter_is_at_fault() {
    let server = Server::start(&["--memory", "256M"]);
    let volume = server.volumes().remove(0);
    for (query, status, parameter, cause) in [
        ("", 400, "normal", "no plane"),
        ("normal=0,0,0", 400, "normal", "zero"),
        ("normal=1,2", 400, "normal", "3 numbers"),
        ("normal=nan,1,0", 400, "normal", "finite"),
        ("plane=axial&plane=coronal", 400, "plane", "twice"),
        ("plane=axial&metod=linear", 400, "metod", "unknown parameter"),
        ("plane=axial&method=cubic", 400, "method", "cubic"),
        ("plane=axial&spacing=-1", 400, "spacing", "spacing"),
        ("plane=axial&window=40,0", 400, "window", "width"),
        ("plane=axial&format=gif", 400, "format", "gif"),
        ("plane=axial&count=3", 400, "format", "one 2-D picture"),
        ("plane=axial&size=20000,20000", 413, "size", "the limit is 85.3 MiB"),
        ("plane=axial&spacing=1e-9", 413, "spacing", "too large"),
        ("plane=axial&size=4000,4000&slab=4000", 413, "slab", "limit"),
    ] {
        assert_eq!(server.get(&format!("{volume}/slice?{query}")).refused(status, cause), parameter, "{query}");
    }
    let crowd = format!(r#"{{"points": [{}[0,0,0]]}}"#, "[0,0,0],".repeat(1_000_000));
    let stranger = format!(r#"{{"like": "{}"}}"#, "0".repeat(64));
    for (route, body, status, parameter, cause) in [
        ("resample", "scale=2", 400, "body", "JSON object"),
        ("resample?scale=2", "{}", 400, "scale", "JSON body"),
        ("resample", r#"{"scale": "two"}"#, 400, "scale", "number"),
        ("resample", r#"{"scale": 8}"#, 413, "scale", "limit"),
        ("resample", r#"{"like": "in.nii"}"#, 400, "like", "id of a volume"),
        ("resample", &stranger, 404, "like", "no volume"),
        ("sample", "{}", 400, "points", "must be given"),
        ("sample", r#"{"points": [[1, 2, 3], [4]]}"#, 400, "points", "list of points"),
        ("sample", &crowd, 413, "points", "1000000 points"),
    ] {
        assert_eq!(server.post(&format!("{volume}/{route}"), body).refused(status, cause), parameter, "{route}");
    }
    assert_eq!(server.get("/v1/volumes/nothing/slice?plane=axial").refused(404, "no volume"), "id");
    server.get("/v2").refused(404, "no such route");
    let put = server.request("PUT", &volume).send(&[]);
    assert!(put.refused(405, "Allow").is_empty() && put.header("Allow").contains("DELETE"));
}

#[test]
fn requests_are_counted_by_route_and_status() {
    let server = Server::start(&[]);
    let volume = server.volumes().remove(0);
    for plane in ["axial", "coronal", "frontal"] {
        server.get(&format!("{volume}/slice?plane={plane}"));
    }
    let route = r#"route="/v1/volumes/{id}/slice""#;
    let count = |status| server.metric(&format!(r#"requests_total{{{route},method="GET",status="{status}"}}"#));
    assert_eq!([count(200), count(400)], [2.0, 1.0]);
    assert_eq!(server.metric(&format!(r#"request_duration_seconds_bucket{{{route},le="+Inf"}}"#)), 3.0);
}
