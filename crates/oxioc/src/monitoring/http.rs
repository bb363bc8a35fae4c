//! `--http`: three read-only pages, served from a thread of their own so that they answer whatever else is stuck.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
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
use tokio::time::{sleep, timeout};

use super::{Status, metrics};

/// One more than this closes the oldest, so that idle clients cannot keep a health check out.
const MOST_CONNECTIONS: usize = 64;
/// How long a connection lasts, from its first byte to its last.
const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_REQUEST: usize = 8192;
/// How long connections wait in the system's queue when there are no descriptors left.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

pub(crate) fn serve(address: SocketAddr, status: Arc<Status>) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().thread_name("http").enable_all().build()?;
    let listener = runtime.block_on(TcpListener::bind(address)).with_context(|| format!("--http {address}"))?;
    tracing::info!("serving HTTP on {}", listener.local_addr()?);
    std::thread::Builder::new().name("http".into()).spawn(move || runtime.block_on(accept(listener, status)))?;
    Ok(())
}

async fn accept(listener: TcpListener, status: Arc<Status>) {
    let (census, mut open) = (Arc::<Mutex<Census>>::default(), VecDeque::<JoinHandle<_>>::new());
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(ACCEPT_RETRY).await;
            continue;
        };
        open.retain(|task| !task.is_finished());
        if open.len() == MOST_CONNECTIONS {
            open.pop_front().iter().for_each(JoinHandle::abort);
        }
        let (status, census) = (status.clone(), census.clone());
        let pages = service_fn(move |request| answer(request, status.clone(), census.clone()));
        let mut http = http1::Builder::new();
        http.keep_alive(false).half_close(true).max_buf_size(LONGEST_REQUEST);
        open.push_back(tokio::spawn(timeout(PATIENCE, http.serve_connection(TokioIo::new(stream), pages))));
    }
}

async fn answer<Body>(
    request: Request<Body>,
    status: Arc<Status>,
    census: Arc<Mutex<Census>>,
) -> Result<Response<String>, Infallible> {
    let verdict = |outcome: Result<(), String>| match outcome {
        Ok(()) => (StatusCode::OK, "ok\n".into()),
        Err(cause) => (StatusCode::SERVICE_UNAVAILABLE, cause + "\n"),
    };
    let is_read = [Method::GET, Method::HEAD].contains(request.method());
    let (code, body) = match request.uri().path() {
        _ if !is_read => (StatusCode::METHOD_NOT_ALLOWED, "these pages can only be read\n".into()),
        "/healthz" => verdict(status.health().await),
        "/readyz" => verdict(status.readiness()),
        "/metrics" => {
            // One count runs at a time, however many ask, and not on the thread that answers health checks.
            let mut census = census.lock_owned().await;
            let page = spawn_blocking(move || metrics::page(&status, &mut census)).await;
            page.map_or_else(|error| verdict(Err(error.to_string())), |page| (StatusCode::OK, page))
        }
        _ => (StatusCode::NOT_FOUND, "the pages are /healthz, /readyz and /metrics\n".into()),
    };
    let mut response = Response::new(body);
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
