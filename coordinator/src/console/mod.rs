//! The console's web server. Browsers poll it, so a slow browser only gets fewer updates.

mod access;
mod context;
mod controls;
mod errors;
mod https;
mod past;
mod picture;
mod script;
mod state;
mod trial_index;

pub(crate) use access::token;
pub(crate) use context::LabHandles;

use anyhow::{Context, Result, ensure};
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Router, middleware};
use context::Console;
use errors::error_response;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;
use std::sync::{Arc, Mutex};

const FIRST_DEFAULT_PORT: u16 = 8642;
const DEFAULT_PORT_COUNT: u16 = 16;
const MIN_TOKEN_LENGTH: usize = 12;

const FILES: [(&str, &str, &str); 13] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/console.css", "text/css", include_str!("page/console.css")),
    ("/console.js", "text/javascript", include_str!("page/console.js")),
    ("/controls.js", "text/javascript", include_str!("page/controls.js")),
    ("/drawing.js", "text/javascript", include_str!("page/drawing.js")),
    ("/figures.js", "text/javascript", include_str!("page/figures.js")),
    ("/login.js", "text/javascript", include_str!("page/login.js")),
    ("/past.js", "text/javascript", include_str!("page/past.js")),
    ("/player.js", "text/javascript", include_str!("page/player.js")),
    ("/polling.js", "text/javascript", include_str!("page/polling.js")),
    ("/robots.js", "text/javascript", include_str!("page/robots.js")),
    ("/status.js", "text/javascript", include_str!("page/status.js")),
    ("/tools.js", "text/javascript", include_str!("page/tools.js")),
];

/// Without a configured address, the console takes the first free port here. `coordinator stop` tries them all.
pub(crate) fn default_ports() -> Range<u16> {
    // Tests move the range, so that they can neither stop nor clear a lab that runs on the same machine.
    let test_port = std::env::var("JOSTLE_TEST_CONSOLE_PORT").ok().and_then(|port| port.parse().ok());
    let first = test_port.unwrap_or(FIRST_DEFAULT_PORT);
    first..first.saturating_add(DEFAULT_PORT_COUNT)
}

/// Starts a server thread that runs until the program exits, and returns its address.
pub(crate) fn serve(listen: Option<SocketAddr>, lab: LabHandles) -> Result<SocketAddr> {
    let token = token();
    ensure!(
        token.iter().flat_map(|token| token.chars()).all(|character| matches!(character, ' '..='~')),
        "JOSTLE_CONSOLE_TOKEN must be one line of ASCII, because a browser cannot send other characters"
    );
    ensure!(
        listen.is_none_or(|address| address.ip().is_loopback())
            || token.as_ref().is_some_and(|token| token.len() >= MIN_TOKEN_LENGTH),
        "a console that other machines can reach needs a token; \
         set JOSTLE_CONSOLE_TOKEN to at least {MIN_TOKEN_LENGTH} characters"
    );
    let settings = &lab.config.console;
    let tls_files = settings.certificate.as_deref().zip(settings.key.as_deref());
    let tls = tls_files.map(|(certificate, key)| crate::server_certificate::load(certificate, key)).transpose()?;
    let listener = match listen {
        Some(address) => TcpListener::bind(address)
            .with_context(|| format!("the console cannot listen on {address}; choose another --console"))?,
        None => {
            // Port 0 is the last resort: the kernel then picks any free port.
            let ports = default_ports().chain([0]);
            let addresses: Vec<SocketAddr> = ports.map(|port| (Ipv4Addr::LOCALHOST, port).into()).collect();
            TcpListener::bind(&addresses[..])?
        }
    };
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let drawing = lab.config.scenario.as_ref().map(|scenario| scenario.drawing());
    let rectifier = Mutex::new(picture::rectifier(&lab.config));
    let (script_session, trial_index) = Default::default();
    let console = Arc::new(Console { lab, token, drawing, rectifier, script_session, trial_index });
    let pages = FILES.into_iter().fold(Router::new(), |router, (path, content_type, text)| {
        router.route(path, get(async move || ([(header::CONTENT_TYPE, content_type)], text)))
    });
    let router = pages
        .route("/api/v1/state", get(state::state))
        .route("/api/v1/picture", get(async |State(console)| in_background(console, picture::latest).await))
        .route(
            "/api/v1/trials",
            get(async |State(console), Query::<past::ListQuery>(query)| {
                in_background(console, move |console| past::list(console, &query)).await
            }),
        )
        .route(
            "/api/v1/trials/{id}",
            get(async |State(console), Path::<String>(id)| {
                in_background(console, move |console| past::trial(console, &id)).await
            }),
        )
        .route("/api/v1/script/join", post(script::join))
        .route("/api/v1/script/step", post(script::step))
        .route("/api/v1/script/leave", post(script::leave))
        .route("/api/v1/{action}", post(controls::lab))
        .route("/api/v1/robots/{id}/{action}", post(controls::robot))
        .layer(middleware::map_response(errors::as_json))
        .layer(middleware::from_fn_with_state(console.clone(), access::check))
        .with_state(console);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(2)
        .on_thread_start(crate::threads::lower_priority)
        .build()?;
    std::thread::spawn(move || {
        runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            match tls {
                Some(tls) => axum::serve(https::HttpsListener::new(listener, tls), router).await,
                None => axum::serve(listener, router).await,
            }
        })
    });
    Ok(address)
}

/// Runs slow work on the blocking pool, so that the server's thread stays free to answer a stop.
async fn in_background(
    console: Arc<Console>,
    work: impl FnOnce(&Console) -> Result<Response> + Send + 'static,
) -> Response {
    let result = tokio::task::spawn_blocking(move || work(&console)).await.unwrap_or_else(|panic| Err(panic.into()));
    result.unwrap_or_else(|error| error_response(StatusCode::INTERNAL_SERVER_ERROR, &format!("{error:#}")))
}
