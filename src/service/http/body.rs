//! Request bodies, within their limits of size and idle time.

use super::problem::{Answer, Problem};
use crate::base::memory;
use crate::service::Service;
use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::Fuse;
use std::time::Duration;
use tokio::sync::OwnedSemaphorePermit;

/// Bytes in a JSON body, and in all large ones together. A million points at full precision fit.
pub(crate) const LARGEST_JSON: usize = 96 << 20;

/// A body up to this size is never turned away for the sake of others.
const SMALL_JSON: usize = 64 << 10;

pub(crate) struct Chunks {
    stream: Fuse<BodyDataStream>,
    limit: u64,
    received: u64,
    idle: Duration,
    /// What has been looked at, and is given out next.
    peeked: Option<Bytes>,
}

impl Chunks {
    /// Refuses at once a body that declares more than `limit` bytes.
    pub fn new(body: Body, limit: u64, idle: Duration) -> Answer<Self> {
        let declared = body.size_hint().lower();
        let chunks = Self { stream: body.into_data_stream().fuse(), limit, received: 0, idle, peeked: None };
        chunks.check(declared).map(|()| chunks)
    }

    fn check(&self, bytes: u64) -> Answer<()> {
        if bytes > self.limit {
            let limit = memory::describe(self.limit as f64);
            return Err(Problem::too_large(format!("the body is too large: the limit is {limit}")).blame("body"));
        }
        Ok(())
    }

    /// The next `count` bytes, or as many as there are, without taking them.
    pub async fn peek(&mut self, count: usize) -> Answer<Bytes> {
        let mut bytes = Vec::new();
        while bytes.len() < count
            && let Some(chunk) = self.next().await?
        {
            bytes.extend_from_slice(&chunk);
        }
        let peeked = self.peeked.insert(bytes.into());
        Ok(peeked.slice(..count.min(peeked.len())))
    }

    pub async fn next(&mut self) -> Answer<Option<Bytes>> {
        if let Some(peeked) = self.peeked.take() {
            return Ok(Some(peeked));
        }
        let Ok(chunk) = tokio::time::timeout(self.idle, self.stream.next()).await else {
            let detail = format!("no more of the body came for {} s, so nothing was kept", self.idle.as_secs_f64());
            return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, detail));
        };
        let cut_short = |_| Problem::bad("body", "the body was cut short, so nothing was kept");
        let chunk = chunk.transpose().map_err(cut_short)?;
        self.received += chunk.as_ref().map_or(0, Bytes::len) as u64;
        self.check(self.received).map(|()| chunk)
    }
}

/// A whole body, which counts against the server's room for them until it is dropped.
#[derive(Default)]
pub(crate) struct Held {
    pub bytes: Vec<u8>,
    room: Option<OwnedSemaphorePermit>,
}

pub(crate) async fn whole(service: &Service, body: Body) -> Answer<Held> {
    let (mut chunks, mut held) = (Chunks::new(body, LARGEST_JSON as u64, service.config.idle)?, Held::default());
    while let Some(chunk) = chunks.next().await? {
        if held.bytes.len() + chunk.len() > SMALL_JSON {
            let room = service.bodies.clone().try_acquire_many_owned(chunk.len() as u32);
            let room = room.map_err(|_| Problem::busy("it holds too many large requests"))?;
            match &mut held.room {
                Some(taken) => taken.merge(room),
                None => held.room = Some(room),
            }
        }
        held.bytes.extend_from_slice(&chunk);
    }
    Ok(held)
}
