//! The routes by which one script at a time steers the robots. `docs/http-api.md` describes them.

use super::context::{Console, ScriptSession};
use super::errors::error_response;
use crate::inbox::Request;
use crate::shared_state::activity_labels;
use crate::threads::lock;
use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use jostle_lab_core::{Brake, ObservedParticipant, ScriptAnswer, ScriptError, ScriptObservation, ScriptRequest};
use jostle_logbook::script::ScriptInfo;
use jostle_shared::text::printable;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering;
use std::sync::{Arc, MutexGuard};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

const VERSION: u64 = 1;
/// If no new observation arrives within this time, a step request gets a `waiting` reply.
const STEP_TIMEOUT: Duration = Duration::from_millis(500);
/// Another script may replace a script that has been silent for this long.
const SESSION_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_NAME_CHARS: usize = 80;

pub(super) struct ApiError(StatusCode, String);

#[derive(Deserialize)]
struct JoinRequest {
    senses: Option<String>,
    name: Option<String>,
}

#[derive(Deserialize)]
struct StepRequest {
    key: String,
    step: Option<u64>,
    actions: Option<Vec<Option<f64>>>,
}

pub(super) async fn join(State(console): State<Arc<Console>>, body: Bytes) -> Result<Json<Value>, ApiError> {
    let JoinRequest { senses, name } = parse_request(&body)?;
    let sensing = senses.as_deref().unwrap_or("cone").parse().map_err(bad_request)?;
    let team_size = console
        .lab
        .config
        .scripted_team
        .ok_or_else(|| conflict("this coordinator does not accept a script; start it with --controller script"))?;
    let script = ScriptInfo { name: printable(name.as_deref().unwrap_or("unnamed"), MAX_NAME_CHARS), sensing };
    // Ask the lab first, so that a refused script does not displace the current one. The session is checked again
    // afterwards, because another script may join meanwhile.
    drop(lock_vacant_session(&console)?);
    send_to_driver(&console, ScriptRequest::Join(script.clone())).await?;
    let key = format!("{:016x}", RandomState::new().hash_one(0));
    *lock_vacant_session(&console)? = Some(ScriptSession { key: key.clone(), script, last_request_at: Instant::now() });
    let running_trial =
        console.lab.shared.snapshot().trial.clone().filter(|trial| trial.settings.controller.is_script());
    let n = running_trial.map_or(team_size, |trial| trial.settings.n);
    Ok(Json(json!({"v": VERSION, "key": key, "n": n, "source": console.lab.source.name()})))
}

pub(super) async fn step(State(console): State<Arc<Console>>, body: Bytes) -> Result<Json<Value>, ApiError> {
    let StepRequest { key, step, actions } = parse_request(&body)?;
    let script = authenticate(&console, &key)?;
    let request = match (step, actions) {
        (None, None) => ScriptRequest::Ready(script),
        (Some(step), Some(angles)) => ScriptRequest::Answer(ScriptAnswer { step, angles }),
        _ => return Err(bad_request("send both `step` and `actions`, or neither")),
    };
    send_to_driver(&console, request).await?;

    let shared = &console.lab.shared;
    let is_new = |observation: &Arc<ScriptObservation>| {
        step.map_or(observation.summary.is_none(), |answered| observation.step > answered)
    };
    let mut observations = shared.observation.subscribe();
    let wait_result = tokio::time::timeout(
        STEP_TIMEOUT,
        observations.wait_for(|observation| observation.as_ref().is_some_and(is_new)),
    )
    .await;
    let Some(observation) = wait_result.ok().and_then(|found| found.ok()?.clone()) else {
        return Ok(Json(json!({"v": VERSION, "waiting": waiting_reason(&console)})));
    };
    shared.collected_step.fetch_max(observation.step, Ordering::Relaxed);
    Ok(Json(observation_json(&observation, console.lab.config.arena.wall_margin)))
}

pub(super) async fn leave(State(console): State<Arc<Console>>, body: Bytes) -> Result<Json<Value>, ApiError> {
    let StepRequest { key, .. } = parse_request(&body)?;
    authenticate(&console, &key)?;
    lock(&console.script_session).take();
    // Leaving ends the trial. Mark its final observation as collected, so that shutdown does not wait for the script.
    let latest_step = console.lab.shared.observation.borrow().as_ref().map_or(0, |observation| observation.step);
    console.lab.shared.collected_step.fetch_max(latest_step + 1, Ordering::Relaxed);
    send_to_driver(&console, ScriptRequest::Leave).await?;
    Ok(Json(json!({"v": VERSION})))
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        error_response(self.0, &self.1)
    }
}

fn bad_request(reason: impl ToString) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, reason.to_string())
}

fn conflict(reason: impl ToString) -> ApiError {
    ApiError(StatusCode::CONFLICT, reason.to_string())
}

fn parse_request<T: DeserializeOwned>(body: &[u8]) -> Result<T, ApiError> {
    let value: Value = serde_json::from_slice(body).map_err(|error| {
        bad_request(format!("the body is not JSON ({error}); to hold a robot, send null as its action"))
    })?;
    if value["v"] != VERSION {
        return Err(bad_request(format!("this coordinator takes requests with \"v\": {VERSION}")));
    }
    serde_json::from_value(value).map_err(|error| bad_request(printable(&error.to_string(), 200)))
}

fn lock_vacant_session(console: &Console) -> Result<MutexGuard<'_, Option<ScriptSession>>, ApiError> {
    let session = lock(&console.script_session);
    if let Some(active) = session.as_ref().filter(|session| session.last_request_at.elapsed() < SESSION_TIMEOUT) {
        return Err(conflict(format!(
            "the script {} is already steering the robots; end that script first",
            active.script.name
        )));
    }
    Ok(session)
}

fn authenticate(console: &Console, key: &str) -> Result<ScriptInfo, ApiError> {
    let mut session = lock(&console.script_session);
    let active = session.as_mut().filter(|session| session.key == key);
    let active =
        active.ok_or_else(|| conflict("this script has left, or another script has replaced it; join again"))?;
    active.last_request_at = Instant::now();
    Ok(active.script.clone())
}

async fn send_to_driver(console: &Console, request: ScriptRequest) -> Result<(), ApiError> {
    let (reply, receiver) = oneshot::channel();
    console.lab.inbox.request(Request::Script(request, reply));
    let shutdown_error = |_| ApiError(StatusCode::SERVICE_UNAVAILABLE, "the coordinator is shutting down".into());
    receiver.await.map_err(shutdown_error)?.map_err(|error| match error {
        ScriptError::SensingMismatch(sensing) => {
            conflict(format!("the running trial uses senses {:?}; join with the same senses", sensing.name()))
        }
        ScriptError::WrongCount(count) => bad_request(format!("send {count} actions, one for each robot")),
        ScriptError::UnknownStep => {
            bad_request("`step` must be the step number of the observations that these actions answer")
        }
    })
}

/// Explains why there is no new observation.
fn waiting_reason(console: &Console) -> String {
    let snapshot = console.lab.shared.snapshot();
    match snapshot.brake {
        Brake::Stopped => "The emergency stop is in force".into(),
        Brake::Paused => "Paused until Start is pressed".into(),
        Brake::Off => activity_labels(snapshot.activity).1,
    }
}

fn observation_json(observation: &ScriptObservation, wall_margin: f64) -> Value {
    let per_participant =
        |field: fn(&ObservedParticipant) -> Value| observation.participants.iter().map(field).collect::<Value>();
    let spec = &observation.spec;
    json!({
        "v": VERSION,
        "trial_id": spec.trial_id,
        "step": observation.step,
        "time": observation.time,
        "done": observation.summary.is_some(),
        "late": observation.is_late,
        "robots": per_participant(|participant| json!(participant.id)),
        "steered": per_participant(|participant| json!(participant.is_steered)),
        "observations": per_participant(|participant| json!(participant.row)),
        "poses": per_participant(|participant| json!([participant.pose.x, participant.pose.y, participant.pose.heading])),
        "goals": per_participant(|participant| json!([participant.goal.x, participant.goal.y])),
        "goal_numbers": per_participant(|participant| json!(participant.goal_number)),
        "parameters": {
            "n": spec.robots.len(),
            "arena": spec.arena.width,
            "arena_height": spec.arena.height,
            "radius": spec.cone.radius,
            "cone_angle": spec.cone.angle,
            "speed": spec.motion.speed,
            "step_length": spec.motion.step_time * spec.motion.speed,
            "goal_tolerance": spec.goal_tolerance,
            "turn_speed": spec.motion.turn_speed,
            "boundary": "free",
            "body_diameter": spec.configuration.body_diameter(),
            "wall_margin": wall_margin,
            "duration": spec.duration,
            "measure_from": spec.measure_from,
        },
        "summary": observation.summary,
    })
}
