//! `--http`: read-only pages, served from a thread of their own so that they answer whatever else is stuck.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{Read, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpStream};
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use record_engine::Census;
use tokio::net::TcpListener;
use tokio::sync::Mutex;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::sleep;
use web_page::{Audience, Body, Lease, Site};

use super::{Status, metrics};
use crate::limits::Limits;
use crate::options::Options;

/// One more than this closes the oldest, so that idle clients cannot keep a health check out. Streams of live
/// values are counted apart.
const MOST_CONNECTIONS: usize = 64;
/// How long a connection lasts, from its first byte to its last, unless it is such a stream.
const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_REQUEST: usize = 32 << 10;
const USUAL_BROWSERS: usize = 100;
/// Where the demo's page is, unless that port is taken.
const DEMO_PORT: u16 = 8080;
/// How long connections wait in the system's queue when there are no descriptors left.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

/// What every connection uses.
struct Pages {
    status: Arc<Status>,
    census: Arc<Mutex<Census>>,
    site: Arc<Site>,
}

/// Returns the address. Without `--http` it is one for the demo, on loopback.
pub(crate) fn serve(options: &Options, status: Arc<Status>) -> Result<SocketAddr> {
    let runtime = tokio::runtime::Builder::new_current_thread().thread_name("http").enable_all().build()?;
    let bind =
        |address: SocketAddr| runtime.block_on(TcpListener::bind(address)).with_context(|| format!("--http {address}"));
    let on_loopback = |port| bind((Ipv4Addr::LOCALHOST, port).into());
    let listener = options.http.map_or_else(|| on_loopback(DEMO_PORT).or_else(|_| on_loopback(0)), bind)?;
    let address = listener.local_addr()?;
    tracing::info!("serving HTTP on {address}");
    let audience = Audience { is_remote: options.http_remote, hosts: options.http_host.clone() };
    let browsers = Limits::default().with(&options.limits).browsers.unwrap_or(USUAL_BROWSERS);
    let pages = Pages {
        site: Site::new(status.db.clone(), status.clone(), audience, browsers),
        status,
        census: Arc::default(),
    };
    std::thread::Builder::new().name("http".into()).spawn(move || runtime.block_on(accept(listener, pages.into())))?;
    Ok(address)
}

async fn accept(listener: TcpListener, pages: Arc<Pages>) {
    let mut open = VecDeque::<(JoinHandle<()>, Weak<Lease>)>::new();
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            sleep(ACCEPT_RETRY).await;
            continue;
        };
        open.retain(|(task, lease)| !task.is_finished() && lease.upgrade().is_some_and(|lease| !lease.is_stream()));
        if open.len() == MOST_CONNECTIONS {
            open.pop_front().iter().for_each(|(task, _)| task.abort());
        }
        let (pages, lease) = (pages.clone(), Lease::new(PATIENCE));
        let (lent, watched) = (lease.clone(), Arc::downgrade(&lease));
        let service = service_fn(move |request| answer(request, pages.clone(), peer.ip(), lent.clone()));
        let mut http = http1::Builder::new();
        http.keep_alive(false).half_close(true).max_buf_size(LONGEST_REQUEST);
        let connection = http.serve_connection(TokioIo::new(stream), service);
        open.push_back((
            tokio::spawn(async move {
                tokio::select! { _ = connection => {}, () = lease.ended() => {} }
            }),
            watched,
        ));
    }
}

async fn answer<In>(
    request: Request<In>,
    pages: Arc<Pages>,
    peer: IpAddr,
    lease: Arc<Lease>,
) -> Result<Response<Body>, Infallible> {
    let (request, status) = (request.into_parts().0, pages.status.clone());
    let verdict = |outcome: Result<(), String>| match outcome {
        Ok(()) => (StatusCode::OK, "ok\n".into()),
        Err(cause) => (StatusCode::SERVICE_UNAVAILABLE, cause + "\n"),
    };
    let is_read = [Method::GET, Method::HEAD].contains(&request.method);
    let (code, body) = match request.uri.path() {
        _ if !is_read => (StatusCode::METHOD_NOT_ALLOWED, "these pages can only be read\n".into()),
        "/healthz" => verdict(status.health().await),
        "/readyz" => verdict(status.readiness()),
        "/metrics" => {
            // One count runs at a time, however many ask, and not on the thread that answers health checks.
            let mut census = pages.census.clone().lock_owned().await;
            let page = spawn_blocking(move || metrics::page(&status, &mut census)).await;
            page.map_or_else(|error| verdict(Err(error.to_string())), |page| (StatusCode::OK, page))
        }
        _ => return Ok(pages.site.clone().answer(request, peer, lease).await),
    };
    let mut response = Response::new(Body::from(body));
    *response.status_mut() = code;
    let headers = [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8"), (ALLOW, "GET, HEAD")];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    Ok(response)
}

/// `oxioc health`, for an image that holds no HTTP client.
pub(crate) fn ask_health(address: SocketAddr) -> Result<()> {
    let (mut stream, mut reply) = (TcpStream::connect_timeout(&address, PATIENCE)?, String::new());
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(b"GET /healthz HTTP/1.0\r\n\r\n")?;
    stream.take(LONGEST_REQUEST as u64).read_to_string(&mut reply)?;
    ensure!(reply.split(' ').nth(1) == Some("200"), "{}", reply.lines().last().unwrap_or("there was no answer"));
    Ok(())
}
