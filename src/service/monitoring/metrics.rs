//! What became of each request, for the log and for Prometheus.

use crate::base::parallel::lock;
use crate::service::Service;
use crate::service::capacity::queue::Lane;
use crate::service::volumes::store::Id;
use axum::extract::{MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use serde_json::json;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// In seconds.
const BUCKETS: [f64; 12] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0, f64::INFINITY];

/// The customary status of a request whose client left before the reply.
const CLIENT_LEFT: u16 = 499;

/// By route.
#[derive(Default)]
pub(crate) struct Metrics(Mutex<BTreeMap<String, Tally>>);

#[derive(Clone, Default)]
struct Tally {
    /// By method and status.
    replies: BTreeMap<(&'static str, u16), u64>,
    within: [u64; BUCKETS.len()],
    seconds: f64,
}

/// Records a request when it is dropped, which also happens if the client leaves.
struct Visit<'a> {
    service: &'a Service,
    method: &'static str,
    route: String,
    volume: Option<String>,
    status: u16,
    started: Instant,
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let (Self { service, method, route, volume, status, .. }, seconds) =
            (&*self, self.started.elapsed().as_secs_f64());
        let ms = (seconds * 1e5).round() / 1e2;
        let fields = json!({ "method": method, "route": route, "volume": volume, "status": status, "ms": ms });
        if !service.config.quiet || *status >= 500 {
            service.log.event("request", fields);
        }
        let mut routes = lock(&service.metrics.0);
        let tally = routes.entry(route.clone()).or_default();
        *tally.replies.entry((method, *status)).or_default() += 1;
        tally.within.iter_mut().zip(BUCKETS).for_each(|(count, bound)| *count += u64::from(seconds <= bound));
        tally.seconds += seconds;
    }
}

pub(crate) async fn observe(State(service): State<Arc<Service>>, request: Request, next: Next) -> Response {
    let methods = ["GET", "HEAD", "POST", "DELETE", "OPTIONS"];
    let mut visit = Visit {
        service: &service,
        method: methods.into_iter().find(|method| request.method() == *method).unwrap_or("other"),
        route: request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str).to_owned(),
        volume: crate::service::api::routes::volume_in(request.uri()).ok().map(|id| id.to_string()),
        status: CLIENT_LEFT,
        started: Instant::now(),
    };
    let response = next.run(request).await;
    visit.status = response.status().as_u16();
    if let Some(created) = response.extensions().get::<Id>() {
        visit.volume = Some(created.to_string());
    }
    response
}

/// Prometheus's text format.
pub(crate) fn render(service: &Service) -> String {
    let mut text = String::new();
    let mut family = |name: &str, kind: &str, help: &str, rows: Vec<(String, f64)>| {
        text += &format!("# HELP osculate_{name} {help}\n# TYPE osculate_{name} {kind}\n");
        text.extend(rows.iter().map(|(labels, value)| format!("osculate_{name}{labels} {value}\n")));
    };
    let (mut replies, mut times) = (Vec::new(), Vec::new());
    let routes = lock(&service.metrics.0).clone();
    for (route, tally) in routes {
        for ((method, status), count) in tally.replies {
            replies.push((format!(r#"{{route="{route}",method="{method}",status="{status}"}}"#), count as f64));
        }
        for (bound, count) in BUCKETS.into_iter().zip(tally.within) {
            let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".to_owned() };
            times.push((format!(r#"_bucket{{route="{route}",le="{bound}"}}"#), count as f64));
        }
        times.push((format!(r#"_sum{{route="{route}"}}"#), tally.seconds));
        times.push((format!(r#"_count{{route="{route}"}}"#), tally.within[BUCKETS.len() - 1] as f64));
    }
    family("requests_total", "counter", "Requests that have ended; 499 means that the client left.", replies);
    family("request_duration_seconds", "histogram", "The time until the reply was ready.", times);

    let by_lane = |part: usize| {
        Lane::ALL.map(|lane| (format!(r#"{{lane="{}"}}"#, lane.name()), service.queue.load(lane)[part] as f64)).into()
    };
    family("jobs_running", "gauge", "Jobs that have a thread.", by_lane(0));
    family("jobs_waiting", "gauge", "Jobs in the queue.", by_lane(1));

    let (usage, alone) = (service.budget.usage(), |value: u64| vec![(String::new(), value as f64)]);
    family("memory_budget_bytes", "gauge", "The budget for volumes, bricks and replies.", alone(service.budget.total));
    family("memory_used_bytes", "gauge", "The part of the budget that is used or promised.", alone(usage.bytes));
    family("volumes_resident", "gauge", "Volumes in memory.", alone(usage.volumes));
    family("volume_loads_total", "counter", "Times that a volume was brought into memory.", alone(usage.loads));
    family("volume_evictions_total", "counter", "Times that a volume left to make room.", alone(usage.evictions));
    text
}
