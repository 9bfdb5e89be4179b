//! The HTTP server: its limits, its guard and the panel's files.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::sync::Semaphore;

use super::api::{Api, REQUEST_TIME, refuse};
use super::events::Audience;
use super::guard::Guard;
use super::impatient::{Impatient, PATIENCE};
use crate::report::{Report, Reports};
use crate::show::Show;

const MOST_CLIENTS: usize = 128;
const LARGEST_BODY: usize = 16 << 10;
const LARGEST_HEAD: usize = 16 << 10;
/// How long the end of a show waits for the results of its last cues to leave.
const PARTING: Duration = Duration::from_millis(500);
const TOO_MANY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";
const HTML: &str = "text/html; charset=utf-8";
const CSS: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript";
const FILES: &[(&str, &str, &str)] = &[
    ("/", HTML, include_str!("panel/index.html")),
    ("/panel.css", CSS, include_str!("panel/panel.css")),
    ("/rig.css", CSS, include_str!("panel/rig.css")),
    ("/cards.js", SCRIPT, include_str!("panel/cards.js")),
    ("/controls.js", SCRIPT, include_str!("panel/controls.js")),
    ("/cues.js", SCRIPT, include_str!("panel/cues.js")),
    ("/detail.js", SCRIPT, include_str!("panel/detail.js")),
    ("/dom.js", SCRIPT, include_str!("panel/dom.js")),
    ("/keys.js", SCRIPT, include_str!("panel/keys.js")),
    ("/link.js", SCRIPT, include_str!("panel/link.js")),
    ("/orders.js", SCRIPT, include_str!("panel/orders.js")),
    ("/overview.js", SCRIPT, include_str!("panel/overview.js")),
    ("/panel.js", SCRIPT, include_str!("panel/panel.js")),
    ("/plot.js", SCRIPT, include_str!("panel/plot.js")),
    ("/rig.js", SCRIPT, include_str!("panel/rig.js")),
];
const HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// It is bound, and not yet served.
pub struct Server {
    listener: TcpListener,
    place: SocketAddr,
    guard: Guard,
    audience: Audience,
}

impl Server {
    pub fn bind(place: SocketAddr, guard: Guard) -> io::Result<Self> {
        let listener = TcpListener::bind(place)?;
        Ok(Self { place: listener.local_addr()?, listener, guard, audience: Audience::default() })
    }

    /// A line that says where the panel is.
    pub fn panel(&self) -> String {
        format!("the panel is on http://{}/", self.place)
    }

    pub fn prepare(&self, show: &Show) {
        self.audience.attend(show);
    }

    pub fn serve(self, show: &Arc<Show>) -> io::Result<()> {
        let (panel, api) = (self.panel(), Api::new(show, self.audience));
        let router = router(api.clone(), self.guard);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        self.listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
        let (handle, served) = (runtime.handle().clone(), show.clone());
        std::thread::Builder::new().spawn(move || {
            served.await_opening();
            runtime.block_on(accept(listener, router, served.reports()));
        })?;
        // On the server's only thread, this runs after the last of those answers has been written.
        show.before_leaving(Box::new(move || {
            let (done, settled) = mpsc::channel();
            handle.spawn(async move {
                api.settle().await;
                done.send(())
            });
            settled.recv_timeout(PARTING).ok();
        }));
        show.reports().send(Report::Note(panel));
        Ok(())
    }
}

fn router(api: Api, guard: Guard) -> Router {
    let file = |router: Router, (path, kind, text): (&str, &'static str, &'static str)| {
        router.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
    };
    FILES
        .iter()
        .copied()
        .fold(api.routes(), file)
        .fallback(async || refuse(StatusCode::NOT_FOUND, "there is no such route"))
        .method_not_allowed_fallback(async || refuse(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY))
        .layer(from_fn_with_state(Arc::new(guard), check))
}

async fn accept(listener: tokio::net::TcpListener, router: Router, reports: &Reports) {
    let seats = Arc::new(Semaphore::new(MOST_CLIENTS));
    loop {
        let Ok((local, client, stream)) =
            listener.accept().await.and_then(|(stream, client)| Ok((stream.local_addr()?.ip(), client.ip(), stream)))
        else {
            // Most likely there are no file handles left, which takes a moment to pass.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        let Ok(seat) = seats.clone().try_acquire_owned() else {
            stream.into_std().and_then(|mut stream| io::Write::write(&mut stream, TOO_MANY)).ok();
            continue;
        };
        stream.set_nodelay(true).ok();
        let reports = reports.clone();
        let stream = Impatient::new(stream, move || {
            let seconds = PATIENCE.as_secs();
            reports.warn(format!(
                "a client at {client} has read nothing for {seconds} s; it is cut off, and its events are dropped"
            ));
        });
        let service = TowerToHyperService::new(router.clone().layer(Extension(local)));
        tokio::spawn(async move {
            let mut server = hyper::server::conn::http1::Builder::new();
            server.timer(TokioTimer::new()).header_read_timeout(REQUEST_TIME).max_buf_size(LARGEST_HEAD);
            server.serve_connection(TokioIo::new(stream), service).await.ok();
            drop(seat);
        });
    }
}

async fn check(
    State(guard): State<Arc<Guard>>,
    Extension(local): Extension<IpAddr>,
    request: Request,
    next: Next,
) -> Response {
    let (path, admitted) = (request.uri().path().to_owned(), guard.has_token(&request));
    let length =
        request.headers().get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    let mut response = match guard.check_origin(&request, local) {
        Err((status, reason)) => refuse(status, reason).into_response(),
        Ok(()) if length > Some(LARGEST_BODY as u64) => {
            refuse(StatusCode::PAYLOAD_TOO_LARGE, "the body is larger than 16 KiB").into_response()
        }
        // The panel itself tells nothing, and is where the token is typed in.
        Ok(()) if path == "/" && !admitted => (StatusCode::UNAUTHORIZED, next.run(request).await).into_response(),
        Ok(()) if admitted || FILES.iter().any(|(file, ..)| *file == path) => next.run(request).await,
        Ok(()) => refuse(StatusCode::UNAUTHORIZED, "send the token as Authorization: Bearer TOKEN").into_response(),
    };
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
