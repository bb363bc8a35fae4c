//! From a request to its answer.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::header::{CONTENT_TYPE, HeaderName, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Response, StatusCode};
use ioc_memory::Budget;
use record_engine::{Database, RecordId};
use serde_json::{Value as Json, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep};

use crate::links::Backlinks;
use crate::live::{self, Body, Watch};
use crate::query::{Query, Refusal, decoded};
use crate::reader::Reader;
use crate::{Audience, Lease, files, graph, record, search, why};

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; \
         form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

/// How long a request, and one look of a stream's, may wait for records in all.
const PATIENCE: (Duration, Duration) = (Duration::from_millis(400), Duration::from_millis(20));
/// The time between a stream's looks, and the most between its events.
const PERIOD: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));
/// A stream that is not read for this long is closed.
const LONGEST_STALL: Duration = Duration::from_secs(30);
/// About the bytes of a connection's buffers.
const CONNECTION: usize = 64 << 10;

/// What the page needs of an IOC beyond its records. These are called on threads that may wait a moment.
pub trait Ioc: Send + Sync {
    /// The budget for what clients make the IOC hold. There is none until start-up is over.
    fn budget(&self) -> Option<Arc<Budget>>;

    /// An object with where a record is defined, who is connected to it, and its last puts.
    fn about(&self, record: RecordId, name: &[u8]) -> Json;

    /// An object with the state of the whole IOC. Only if `is_open` may it have what could give a record away.
    fn state(&self, is_open: bool) -> Json;
}

/// Serves the page and its API.
pub struct Site {
    db: Database,
    ioc: Arc<dyn Ioc>,
    audience: Audience,
    backlinks: Backlinks,
    streams: Arc<Semaphore>,
    /// One request, and one stream, work at a time.
    turns: [Arc<Semaphore>; 2],
}

type Answer = Result<(&'static str, Body), Refusal>;

impl Site {
    /// A site with room for so many streams of live values.
    pub fn new(db: Database, ioc: Arc<dyn Ioc>, audience: Audience, streams: usize) -> Arc<Self> {
        let (streams, turns) = (Semaphore::new(streams).into(), [(); 2].map(|()| Semaphore::new(1).into()));
        Arc::new(Self { db, ioc, audience, backlinks: Backlinks::default(), streams, turns })
    }

    /// Answers a GET, which has come from `peer` on the connection that has this lease.
    pub async fn answer(self: Arc<Self>, request: Parts, peer: IpAddr, lease: Arc<Lease>) -> Response<Body> {
        let (status, (kind, body)) = match self.route(request, peer, lease).await {
            Ok(found) => (StatusCode::OK, found),
            Err(Refusal(status, why)) => (status, ("application/json", format!("{}\n", json!({"error": why})).into())),
        };
        let mut response = Response::new(body);
        *response.status_mut() = status;
        let headers = HEADERS
            .map(|(name, value)| (HeaderName::from_static(name), value))
            .into_iter()
            .chain([(CONTENT_TYPE, kind)]);
        response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }

    async fn route(self: Arc<Self>, request: Parts, peer: IpAddr, lease: Arc<Lease>) -> Answer {
        let api = request.uri.path().strip_prefix("/api/").map(str::to_owned);
        self.audience.admit(peer, &request.headers, api.is_some())?;
        let Some(path) = api else {
            let missing =
                || Refusal(StatusCode::NOT_FOUND, "the pages are /, /api/, /healthz, /readyz and /metrics".into());
            return files::find(request.uri.path()).map(|(kind, text)| (kind, text.into())).ok_or_else(missing);
        };
        let budget = self.ioc.budget().ok_or_else(|| Refusal::unavailable("the IOC is starting"))?;
        let query = request.uri.query().unwrap_or_default().to_owned();
        if path == "live" {
            let watch = Watch::new(&Query::new(&query, live::PARAMETERS)?)?;
            let place = self
                .streams
                .clone()
                .try_acquire_owned()
                .map_err(|_| Refusal::unavailable("the IOC is at its limit on browsers"))?;
            lease.renew(LONGEST_STALL);
            return Ok((
                "text/event-stream",
                Stream { site: self, peer, lease, budget, watch, _place: place }.body(true),
            ));
        }
        let site = self.clone();
        let json = self
            .work(0, move || {
                site.api(&Reader::new(&site.db, peer, PATIENCE.0), &path, &query).map(|json| format!("{json}\n"))
            })
            .await??;
        lease.charge(&budget, CONNECTION + json.len());
        Ok(("application/json", json.into()))
    }

    /// Each turn is followed by a rest of a quarter of its length, so browsers cannot keep a core to themselves.
    async fn work<R: Send + 'static>(
        &self,
        kind: usize,
        work: impl FnOnce() -> R + Send + 'static,
    ) -> Result<R, Refusal> {
        let (turn, (done, outcome)) = (self.turns[kind].clone().acquire_owned().await, tokio::sync::oneshot::channel());
        tokio::task::spawn_blocking(move || {
            let began = Instant::now();
            _ = done.send(work());
            std::thread::sleep(began.elapsed() / 4);
            drop(turn);
        });
        outcome.await.map_err(|_| Refusal(StatusCode::INTERNAL_SERVER_ERROR, "the request failed".into()))
    }

    fn api(&self, reader: &Reader, path: &str, query: &str) -> Result<Json, Refusal> {
        let with = |known| Query::new(query, known);
        let named = |name| reader.named(&decoded(name));
        match path.split_once('/').unwrap_or((path, "")) {
            ("records", "") => search::records(reader, &with(search::PARAMETERS)?),
            ("records", name) => {
                let (id, _) = (named(name)?, with(&[])?);
                let (mut json, is_open) = record::describe(reader, id)?;
                let own_name = reader.look(id, |seen| seen.record.name())?;
                if let (Json::Object(json), Some(Json::Object(more))) =
                    (&mut json, is_open.then(|| self.ioc.about(id, &own_name)))
                {
                    json.extend(more);
                }
                Ok(json)
            }
            ("links", name) => graph::around(
                reader,
                &self.backlinks.index(&self.db),
                named(name)?,
                with(&["steps"])?.number("steps", 2, 6)?,
            ),
            ("why", name) => {
                with(&[]).and_then(|_| why::explain(reader, &self.backlinks.index(&self.db), named(name)?))
            }
            ("values", "") => Ok(live::event(Watch::new(&with(live::PARAMETERS)?)?.news(reader))),
            ("ioc", "") => with(&[]).map(|_| self.ioc.state(self.db.may_read_all(&reader.identity))),
            _ => Err(Refusal(
                StatusCode::NOT_FOUND,
                "the API has records, records/NAME, links/NAME, why/NAME, values, live and ioc".into(),
            )),
        }
    }
}

struct Stream {
    site: Arc<Site>,
    peer: IpAddr,
    lease: Arc<Lease>,
    budget: Arc<Budget>,
    watch: Watch,
    _place: OwnedSemaphorePermit,
}

impl Stream {
    fn body(mut self, is_first: bool) -> Body {
        Body::stream(async move {
            let (site, since) = (self.site.clone(), Instant::now());
            loop {
                self.lease.renew(LONGEST_STALL);
                if !is_first {
                    sleep(PERIOD.0).await;
                }
                let look = move || (self.watch.news(&Reader::new(&self.site.db, self.peer, PATIENCE.1)), self);
                let news;
                (news, self) = site.work(1, look).await.ok()?;
                if is_first || !news.is_empty() || since.elapsed() >= PERIOD.1 {
                    let event = format!("data: {}\n\n", live::event(news));
                    self.lease.charge(&self.budget, CONNECTION + self.watch.footprint() + event.len());
                    return Some((event.into(), self.body(false)));
                }
            }
        })
    }
}
