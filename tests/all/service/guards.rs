//! Who may ask.

use super::{Server, command, encoded, text};
use crate::dicom::build::folder;
use crate::fields::noise;

#[test]
fn it_does_not_start_in_the_open_without_a_sound_token() {
    let tokens = folder(&[("empty".into(), b" \n".into()), ("two".into(), b"one\ntwo\n".into())]);
    for (flags, code, cause) in [
        ("--listen 0.0.0.0:0", 2, "needs --token-file"),
        ("--listen [::]:0", 2, "needs --token-file"),
        ("--listen 0 --token-file empty", 2, "must hold one line"),
        ("--listen 0 --token-file two", 2, "must hold one line"),
        ("--listen 0 --token-file absent", 1, "cannot read the token file"),
        ("--listen 0 --allow-origin *", 2, "one origin in full"),
        ("--listen 0 --allow-origin null", 2, "one origin in full"),
        ("--listen 0 --allow-origin app.example", 2, "one origin in full"),
        ("--listen 0 --allow-origin https://*.example", 2, "one origin in full"),
        ("--listen 0 --allow-origin https://app.example/viewer", 2, "one origin in full"),
        ("--listen 0 --allow-origin https://app.example;sandbox", 2, "one origin in full"),
        ("--listen 0 absent.nii", 1, "cannot read absent.nii"),
    ] {
        let done = command(tokens.path(), &format!("serve {flags}"));
        let said = String::from_utf8(done.stderr).unwrap();
        assert!(done.status.code() == Some(code) && said.contains(cause), "{flags}: {said}");
    }
}

#[test]
fn with_a_token_only_the_health_check_and_the_viewers_files_are_open() {
    let tokens = folder(&[("token".into(), "\u{feff}open-sesame\r\n".into())]);
    let server = Server::start(&["--token-file", text(&tokens.path().join("token"))]);
    let ask = |method: &str, target: &str, authorization: &str| {
        server.request(method, target).with("Authorization", authorization).with("Host", "scans.example").send(&[])
    };
    let id = ask("GET", "/v1/volumes", "Bearer open-sesame").expect(200).json()[0]["id"].as_str().unwrap().to_owned();
    let document = ask("GET", "/openapi.json", "bearer open-sesame").expect(200).json();
    let mut guarded = 0;
    for (path, methods) in document["paths"].as_object().unwrap().iter().filter(|route| route.0 != "/healthz") {
        for method in methods.as_object().unwrap().keys() {
            let (method, target) = (method.to_uppercase(), path.replace("{id}", &id));
            let bare = server.request(&method, &target).send(&[]);
            assert!(bare.refused(401, "token").is_empty() && bare.header("WWW-Authenticate") == "Bearer");
            for wrong in ["Bearer", "Bearer open", "Bearer open-sesame2", "Basic open-sesame", "open-sesame"] {
                ask(&method, &target, wrong).expect(401);
            }
            guarded += 1;
        }
    }
    assert_eq!(guarded, 11);
    for open in ["/healthz", "/", "/viewer/main.js"] {
        server.get(open).expect(200);
    }
    server.get("/viewer/../v1/volumes").expect(401);
    assert!(!server.log().contains("sesame"));
}

#[test]
fn without_a_token_the_host_must_be_this_machine() {
    let server = Server::start(&[]);
    let ask = |host| server.request("GET", "/v1/volumes").with("Host", host).send(&[]);
    for host in ["localhost", "LOCALHOST:9000", "127.0.0.1:80", "[::1]:8080", "[::1]"] {
        ask(host).expect(200);
    }
    for host in ["scans.example", "localhost.example:8080", "127.0.0.1.example", "localhost:80@scans.example", ""] {
        ask(host).refused(403, "Host");
    }
}

#[test]
fn a_page_from_another_origin_can_neither_write_nor_read() {
    let (server, scan) = (Server::start(&[]), encoded(&noise(&[4, 4], 1), "npy"));
    let before = server.volumes();
    for (name, value) in [
        ("Origin", "https://scans.example"),
        ("Origin", "http://127.0.0.1"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "cross-site"),
        ("Sec-Fetch-Site", "same-site"),
    ] {
        server.request("POST", "/v1/volumes").with(name, value).send(&scan).refused(403, "another origin");
        server.request("DELETE", &before[0]).with(name, value).send(&[]).refused(403, "another origin");
        let read = server.request("GET", &format!("{}/slice?plane=axial", before[0])).with(name, value).send(&[]);
        assert_eq!(read.header("Access-Control-Allow-Origin"), "");
        assert_eq!(read.header("Cross-Origin-Resource-Policy"), "same-origin");
    }
    assert_eq!(server.volumes(), before);
    server.request("POST", "/v1/volumes").with("Origin", format!("http://{}", server.address)).send(&scan).expect(201);
    assert!(server.get("/").header("Content-Security-Policy").starts_with("default-src 'self'"));
}

#[test]
fn an_allowed_origin_may_call_with_the_token_and_no_other_may() {
    let tokens = folder(&[("token".into(), "open-sesame".into())]);
    let token_file = tokens.path().join("token");
    let origins = ["--allow-origin", "HTTPS://App.example:443/", "--allow-origin", "http://localhost:3000"];
    let server = Server::start(&[&["--token-file", text(&token_file)], &origins[..]].concat());
    let scan = encoded(&noise(&[4, 4], 1), "npy");
    let from = |origin: &str, method: &str, target: &str| {
        server.request(method, target).with("Origin", origin).with("Sec-Fetch-Site", "cross-site")
    };
    let preflight = |origin| from(origin, "OPTIONS", "/v1/volumes").with("Access-Control-Request-Method", "POST");
    let upload = |origin| from(origin, "POST", "/v1/volumes").with("Authorization", "Bearer open-sesame").send(&scan);

    for origin in ["https://app.example", "http://localhost:3000"] {
        let consent = preflight(origin).send(&[]);
        assert!(consent.expect(204).header("Access-Control-Allow-Headers").contains("Authorization"));
        let without_token = from(origin, "GET", "/v1/volumes").send(&[]);
        without_token.expect(401);
        let created = upload(origin);
        assert!(created.expect(201).header("Access-Control-Expose-Headers").contains("Osculate-Affine"));
        for reply in [consent, without_token, created] {
            assert_eq!([reply.header("Access-Control-Allow-Origin"), reply.header("Vary")], [origin, "Origin"]);
        }
    }
    for origin in
        ["http://app.example", "https://app.example:444", "https://app.example.org", "http://localhost", "null"]
    {
        assert_eq!(preflight(origin).send(&[]).expect(401).header("Access-Control-Allow-Origin"), "");
        assert_eq!(upload(origin).expect(403).header("Access-Control-Allow-Origin"), "");
    }
    let ancestors = "frame-ancestors https://app.example http://localhost:3000;";
    assert!(server.get("/").header("Content-Security-Policy").contains(ancestors));
}
