//! The console's web server. Browsers poll it, so a slow one only gets fewer updates.

mod guard;
mod past;
mod picture;

pub(crate) use guard::token;

use crate::lab::Desk;
use anyhow::{Context, Result, ensure};
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use jostle_shared::RobotId;
use serde_json::{Value, json};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Without a configured address, the console takes the first of these that is free. `coordinator stop` tries them all.
pub(crate) const USUAL_PORTS: Range<u16> = 8642..8658;
const FLASH_TIME: Duration = Duration::from_secs(5);
const SHORTEST_TOKEN: usize = 12;

const FILES: [(&str, &str, &str); 6] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/console.css", "text/css", include_str!("page/console.css")),
    ("/console.js", "text/javascript", include_str!("page/console.js")),
    ("/drawing.js", "text/javascript", include_str!("page/drawing.js")),
    ("/past.js", "text/javascript", include_str!("page/past.js")),
    ("/tools.js", "text/javascript", include_str!("page/tools.js")),
];

struct Console {
    desk: Arc<Desk>,
    records: Option<PathBuf>,
    token: Option<String>,
    rectifier: Mutex<picture::Rectifier>,
}

/// Serves until the program ends, and returns the address.
pub(crate) fn serve(listen: Option<SocketAddr>, desk: Arc<Desk>, records: Option<PathBuf>) -> Result<SocketAddr> {
    let token = token();
    ensure!(
        listen.is_none_or(|address| address.ip().is_loopback())
            || token.as_ref().is_some_and(|token| token.len() >= SHORTEST_TOKEN),
        "the console listens beyond loopback only with a token; set JOSTLE_CONSOLE_TOKEN to at least {SHORTEST_TOKEN} characters"
    );
    let listener = match listen {
        Some(address) => TcpListener::bind(address)
            .with_context(|| format!("the console cannot listen on {address}; choose another --console"))?,
        None => TcpListener::bind(
            &USUAL_PORTS.chain([0]).map(|port| (Ipv4Addr::LOCALHOST, port).into()).collect::<Vec<SocketAddr>>()[..],
        )?,
    };
    listener.set_nonblocking(true)?;
    let (address, console) =
        (listener.local_addr()?, Arc::new(Console { desk, records, token, rectifier: Mutex::default() }));
    let pages = FILES.into_iter().fold(Router::new(), |router, (path, kind, text)| {
        router.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
    });
    let router = pages
        .route("/api/v1/state", get(state))
        .route("/api/v1/picture", get(async |State(console)| in_background(console, picture::latest).await))
        .route("/api/v1/trials", get(async |State(console)| in_background(console, past::list).await))
        .route(
            "/api/v1/trials/{id}",
            get(async |State(console), Path::<String>(id)| {
                in_background(console, move |console| past::trial(console, &id)).await
            }),
        )
        .route("/api/v1/{action}", post(control))
        .route("/api/v1/robots/{id}/{action}", post(control_robot))
        .layer(middleware::from_fn_with_state(console.clone(), guard::check))
        .with_state(console);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(2)
        .on_thread_start(crate::yield_to_robots)
        .build()?;
    std::thread::spawn(move || {
        runtime.block_on(async { axum::serve(tokio::net::TcpListener::from_std(listener)?, router).await })
    });
    Ok(address)
}

async fn state(State(console): State<Arc<Console>>) -> Json<Value> {
    let (board, controls) = (console.desk.board().clone(), console.desk.controls().clone());
    let mut state = json!(board);
    state["frame_age"] = json!(board.viewed.map(|viewed| jostle_shared::rounded(viewed.elapsed().as_secs_f64(), 3)));
    (state["stopped"], state["paused"]) = (controls.stopped.into(), controls.paused.into());
    Json(state)
}

async fn control(State(console): State<Arc<Console>>, Path(action): Path<String>) -> Response {
    let mut controls = console.desk.controls();
    match action.as_str() {
        // Clearing a stop must not start the robots, so a stop also pauses.
        "stop" => (controls.stopped, controls.paused) = (true, true),
        "clear" => controls.stopped = false,
        "pause" => controls.paused = true,
        "start" if controls.stopped => return refusal(StatusCode::CONFLICT, "clear the emergency stop first"),
        "start" => controls.paused = false,
        _ => return refusal(StatusCode::NOT_FOUND, "the actions are start, pause, stop and clear"),
    }
    Json(json!({"stopped": controls.stopped, "paused": controls.paused})).into_response()
}

async fn control_robot(
    State(console): State<Arc<Console>>,
    Path((robot, action)): Path<(RobotId, String)>,
) -> Response {
    if console.desk.board().robots.iter().all(|known| known.frame.id != robot) {
        return refusal(StatusCode::NOT_FOUND, "the lab has no such robot");
    }
    let mut controls = console.desk.controls();
    match action.as_str() {
        "take-out" => drop(controls.benched.insert(robot)),
        "put-back" => drop(controls.benched.remove(&robot)),
        "flash" => drop(controls.flashing_until.insert(robot, Instant::now() + FLASH_TIME)),
        _ => return refusal(StatusCode::NOT_FOUND, "the actions are take-out, put-back and flash"),
    }
    Json(json!({"robot": robot, "taken_out": controls.benched.contains(&robot)})).into_response()
}

/// Keeps slow work away from the thread that must answer a stop.
async fn in_background(
    console: Arc<Console>,
    work: impl FnOnce(&Console) -> Result<Response> + Send + 'static,
) -> Response {
    let done = tokio::task::spawn_blocking(move || work(&console)).await.unwrap_or_else(|panic| Err(panic.into()));
    done.unwrap_or_else(|error| refusal(StatusCode::NOT_FOUND, &format!("{error:#}")))
}

fn refusal(status: StatusCode, reason: &str) -> Response {
    (status, Json(json!({"error": reason}))).into_response()
}
