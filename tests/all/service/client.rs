//! An HTTP client that can also stop half-way.

use super::PATIENCE;
use osculate::Image;
use serde_json::Value;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

pub struct Request {
    address: SocketAddr,
    line: String,
    headers: Vec<(&'static str, String)>,
}

impl Request {
    pub fn new(address: SocketAddr, method: &str, target: &str) -> Self {
        let request = Self { address, line: format!("{method} {target} HTTP/1.1"), headers: Vec::new() };
        request.with("Host", address).with("Connection", "close")
    }

    /// Sets or replaces a header.
    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.retain(|header| header.0 != name);
        self.headers.push((name, value.to_string()));
        self
    }

    /// Sends the headers, and these bytes as they are.
    pub fn open(self, bytes: &[u8]) -> TcpStream {
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(&[format!("{}\r\n{headers}\r\n", self.line).as_bytes(), bytes].concat()).unwrap();
        stream
    }

    /// Sends the first half of a body, once the server has begun to read it.
    pub fn send_half(self, body: &[u8]) -> TcpStream {
        let mut stream = self.with("Content-Length", body.len()).with("Expect", "100-continue").open(&[]);
        let mut consent = [0; 25];
        stream.read_exact(&mut consent).unwrap();
        assert_eq!(&consent, b"HTTP/1.1 100 Continue\r\n\r\n");
        stream.write_all(&body[..body.len() / 2]).unwrap();
        stream
    }

    pub fn send(self, body: &[u8]) -> Reply {
        Reply::read(self.with("Content-Length", body.len()).open(body))
    }
}

pub struct Reply {
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let body = bytes.split_off(bytes.windows(4).position(|four| four == b"\r\n\r\n").unwrap() + 4);
        let head = String::from_utf8(bytes).unwrap();
        Self { status: head[9..12].parse().unwrap(), head, body }
    }

    /// Finishes what [`Request::send_half`] began.
    pub fn after_rest(mut stream: TcpStream, body: &[u8]) -> Self {
        stream.write_all(&body[body.len() / 2..]).unwrap();
        Self::read(stream)
    }

    /// It is empty if the reply has none.
    pub fn header(&self, name: &str) -> &str {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|header| header.0.eq_ignore_ascii_case(name)).map_or("", |header| header.1)
    }

    #[track_caller]
    pub fn expect(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{}", self.text().chars().take(500).collect::<String>());
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn image(&self) -> Image {
        crate::dicom::build::read_bytes(&self.expect(200).body).unwrap()
    }

    /// The route of the volume that an upload made.
    #[track_caller]
    pub fn created(&self) -> String {
        let route = format!("/v1/volumes/{}", self.expect(201).json()["id"].as_str().unwrap());
        assert_eq!(self.header("Location"), route);
        route
    }

    /// Checks that it is a problem that names `cause`, and gives the parameter at fault.
    #[track_caller]
    pub fn refused(&self, status: u16, cause: &str) -> String {
        let problem = self.expect(status).json();
        assert_eq!(self.header("Content-Type"), "application/problem+json");
        assert!(problem["status"] == status && problem["detail"].as_str().unwrap().contains(cause), "{problem}");
        problem["parameter"].as_str().unwrap_or_default().to_owned()
    }
}
