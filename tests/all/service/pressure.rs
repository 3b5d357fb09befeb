//! A server that is short of memory, threads or time.

use super::client::Reply;
use super::{PATIENCE, Server, encoded, eventually, text};
use crate::fields::{noise, values};
use std::io::Read;
use std::net::TcpStream;

/// Asks for sixteen thousand million quintic samples, which no test could wait for.
fn start_endless_job(server: &Server, volume: &str) -> TcpStream {
    let query = "normal=1,2,3&size=2000,2000&spacing=0.02&slab=40&step=0.01&method=hermite5";
    server.request("GET", &format!("{volume}/slice?{query}")).open(&[])
}

/// The long jobs that run, and those that wait.
fn long_jobs(server: &Server) -> [f64; 2] {
    ["running", "waiting"].map(|state| server.metric(&format!(r#"jobs_{state}{{lane="long"}}"#)))
}

#[test]
fn volumes_leave_memory_and_come_back() {
    const BUDGET: f64 = (16 << 20) as f64;
    let server = Server::start(&["--memory", "16M"]);
    let images: Vec<_> = (0..6).map(|seed| noise(&[100, 100, 100], seed)).collect();
    let volumes: Vec<_> = images.iter().map(|image| server.upload(&encoded(image, "npy"))).collect();
    assert!(server.metric("volumes_resident") <= 4.0 && server.metric("volume_evictions_total") >= 3.0);
    let loads = server.metric("volume_loads_total");
    std::thread::scope(|scope| {
        for (volume, image) in volumes.iter().zip(&images) {
            scope.spawn(|| {
                let slice = server.get(&format!("{}/slice?plane=axial&point=0,0,7&format=npy", volume.as_str()));
                assert_eq!(values(&slice.image()), values(image)[70_000..80_000]);
            });
        }
    });
    assert!(server.metric("volume_loads_total") >= loads + 2.0);
    assert!(server.metric("memory_used_bytes") <= BUDGET);
}

#[test]
fn a_file_from_the_command_line_comes_back_unless_it_has_changed() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [1, 2].map(|seed| folder.path().join(format!("{seed}.npy")));
    let write = |index: usize, seed| osculate::write(&noise(&[100, 100, 100], seed), &paths[index]).unwrap();
    (0..2).for_each(|index| write(index, index as u64));
    let server = Server::start(&["--memory", "6M", text(&paths[0]), text(&paths[1])]);
    let volumes = server.volumes();
    let first_voxel = |index: usize| {
        server.post(&format!("{}/sample", volumes[index]), r#"{"points": [[0, 0, 0]], "method": "nearest"}"#)
    };
    let wanted = values(&noise(&[1, 1], 0))[0];
    assert_eq!(first_voxel(0).expect(200).json()["values"][0].as_f64().unwrap() as f32, wanted as f32);
    write(1, 9);
    first_voxel(1).refused(409, "has changed");
}

#[test]
fn long_jobs_hold_no_slice_up_fill_only_their_own_queue_and_end_with_their_connections() {
    let server = Server::start(&["--threads", "1"]);
    let volume = server.volumes().remove(0);
    let jobs: Vec<_> = (0..18).map(|_| start_endless_job(&server, &volume)).collect();
    eventually("the queue is full", || long_jobs(&server) == [2.0, 16.0]);

    let resample = || server.post(&format!("{volume}/resample"), r#"{"scale": 0.25}"#);
    let refusal = resample();
    assert!(refusal.refused(503, "queue is full").is_empty() && refusal.header("Retry-After") == "1");
    assert_eq!(server.get(&format!("{volume}/slice?normal=1,2,3&size=64,48")).image().shape(), [48, 64]);
    assert_eq!(long_jobs(&server), [2.0, 16.0]);

    drop(jobs);
    eventually("the jobs have stopped", || long_jobs(&server) == [0.0, 0.0]);
    assert_eq!(server.metric(r#"requests_total{route="/v1/volumes/{id}/slice",method="GET",status="499"}"#), 18.0);
    resample().expect(200);
}

#[test]
fn a_crowd_gets_right_answers_or_is_told_to_wait() {
    let server = Server::start(&["--memory", "32M"]);
    let volume = server.volumes().remove(0);
    let methods = ["linear", "hermite3", "bspline3", "nearest"];
    let slices = methods.map(|method| format!("{volume}/slice?normal=1,2,3&size=64,64&spacing=1&method={method}"));
    let wanted = slices.each_ref().map(|slice| server.get(slice).expect(200).body.clone());
    let crowd: Vec<_> = (0..128).map(|client| server.request("GET", &slices[client % 4]).open(&[])).collect();
    for (client, reply) in crowd.into_iter().map(Reply::read).enumerate() {
        match reply.status {
            503 => assert!(client > 0 && reply.header("Retry-After") == "1"),
            _ => assert_eq!(reply.expect(200).body, wanted[client % 4]),
        }
    }
}

#[test]
fn a_silent_connection_is_closed() {
    let server = Server::start(&["--idle-timeout", "1"]);
    let mut stream = TcpStream::connect(server.address).unwrap();
    stream.set_read_timeout(Some(PATIENCE / 3)).unwrap();
    assert_eq!(stream.read(&mut [0]).unwrap(), 0);
}

#[test]
fn sigterm_finishes_what_is_in_flight() {
    let mut server = Server::start(&["--idle-timeout", "600"]);
    let (file, order) = (encoded(&noise(&[8, 8, 8], 1), "nii"), br#"{"scale": 1.5, "format": "npy"}"#);
    let _idle = TcpStream::connect(server.address).unwrap();
    let upload = server.request("POST", "/v1/volumes").send_half(&file);
    let resample = server.request("POST", &format!("{}/resample", server.volumes()[0])).send_half(order);
    server.terminate();
    eventually("the server has heard", || server.log().contains("stopping"));
    Reply::after_rest(upload, &file).created();
    assert_eq!(Reply::after_rest(resample, order).image().shape(), [144, 180, 144]);
    server.ends_well();
}

#[test]
fn a_second_signal_drops_what_is_in_flight() {
    let mut server = Server::start(&["--threads", "1"]);
    let _job = start_endless_job(&server, &server.volumes()[0]);
    eventually("the job runs", || long_jobs(&server)[0] == 1.0);
    server.terminate();
    eventually("the server has heard", || server.log().contains("stopping"));
    server.terminate();
    server.ends_well();
}
