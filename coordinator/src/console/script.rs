//! The routes by which one script at a time steers the robots. `docs/scripts.md` describes them.

use super::context::{Console, Holder};
use super::errors::refusal;
use crate::inbox::Request;
use crate::shared_state::describe;
use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use jostle_lab_core::{Brake, ObservedParticipant, ScriptAnswer, ScriptError, ScriptObservation, ScriptRequest};
use jostle_logbook::script::ScriptInfo;
use jostle_shared::text::printable;
use jostle_sim_core::bodies::BODY_DIAMETER;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering;
use std::sync::{Arc, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

const VERSION: u64 = 1;
/// If no new observation arrives within this time, a step request gets a `waiting` reply.
const LONGEST_WAIT: Duration = Duration::from_millis(500);
/// Another script may replace a script that has been silent for this long.
const TENURE: Duration = Duration::from_secs(2);
const LONGEST_NAME: usize = 80;

pub(super) struct Refusal(StatusCode, String);

#[derive(Deserialize)]
struct Joining {
    senses: Option<String>,
    name: Option<String>,
}

#[derive(Deserialize)]
struct Stepping {
    key: String,
    step: Option<u64>,
    actions: Option<Vec<Option<f64>>>,
}

pub(super) async fn join(State(console): State<Arc<Console>>, body: Bytes) -> Result<Json<Value>, Refusal> {
    let Joining { senses, name } = read(&body)?;
    let sensing = senses.as_deref().unwrap_or("cone").parse().map_err(bad_request)?;
    let team = console.subject.config.scripted_team.ok_or_else(|| {
        conflict("this coordinator's robots decide for themselves; start it with --controller script")
    })?;
    let author = ScriptInfo { name: printable(name.as_deref().unwrap_or("unnamed"), LONGEST_NAME), sensing };
    // Ask the lab first, so that a refused script does not displace the current one. The vacancy is checked again
    // afterwards, because another script may join meanwhile.
    drop(vacancy(&console)?);
    deliver(&console, ScriptRequest::Join(author.clone())).await?;
    let key = format!("{:016x}", RandomState::new().hash_one(0));
    *vacancy(&console)? = Some(Holder { key: key.clone(), author, heard_at: Instant::now() });
    let present = console.subject.desk.snapshot().trial.clone().filter(|trial| trial.setting.is_scripted());
    let n = present.map_or(team, |trial| trial.setting.n);
    Ok(Json(json!({"v": VERSION, "key": key, "n": n, "source": console.subject.source.name()})))
}

pub(super) async fn step(State(console): State<Arc<Console>>, body: Bytes) -> Result<Json<Value>, Refusal> {
    let Stepping { key, step, actions } = read(&body)?;
    let author = recognise(&console, &key)?;
    let call = match (step, actions) {
        (None, None) => ScriptRequest::Ask(author),
        (Some(step), Some(angles)) => ScriptRequest::Answer(ScriptAnswer { step, angles }),
        _ => return Err(bad_request("send both `step` and `actions`, or neither")),
    };
    deliver(&console, call).await?;

    let desk = &console.subject.desk;
    let is_wanted = |cue: &Arc<ScriptObservation>| step.map_or(cue.summary.is_none(), |answered| cue.step > answered);
    let mut cues = desk.cue.subscribe();
    let waited = tokio::time::timeout(LONGEST_WAIT, cues.wait_for(|cue| cue.as_ref().is_some_and(is_wanted))).await;
    let Some(cue) = waited.ok().and_then(|found| found.ok()?.clone()) else {
        return Ok(Json(json!({"v": VERSION, "waiting": hindrance(&console)})));
    };
    desk.collected_step.fetch_max(cue.step, Ordering::Relaxed);
    Ok(Json(cue_json(&cue, console.subject.config.arena.wall_margin)))
}

pub(super) async fn leave(State(console): State<Arc<Console>>, body: Bytes) -> Result<Json<Value>, Refusal> {
    let Stepping { key, .. } = read(&body)?;
    recognise(&console, &key)?;
    holder(&console).take();
    // Leaving ends the trial. Mark its final observation as collected, so that shutdown does not wait for the script.
    let latest_step = console.subject.desk.cue.borrow().as_ref().map_or(0, |cue| cue.step);
    console.subject.desk.collected_step.fetch_max(latest_step + 1, Ordering::Relaxed);
    deliver(&console, ScriptRequest::Leave).await?;
    Ok(Json(json!({"v": VERSION})))
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        refusal(self.0, &self.1)
    }
}

fn bad_request(reason: impl ToString) -> Refusal {
    Refusal(StatusCode::BAD_REQUEST, reason.to_string())
}

fn conflict(reason: impl ToString) -> Refusal {
    Refusal(StatusCode::CONFLICT, reason.to_string())
}

fn read<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refusal> {
    let value: Value = serde_json::from_slice(body).map_err(|error| {
        bad_request(format!("the body is not JSON ({error}); for a robot that is to stand, send null"))
    })?;
    if value["v"] != VERSION {
        return Err(bad_request(format!("this coordinator takes requests with \"v\": {VERSION}")));
    }
    serde_json::from_value(value).map_err(|error| bad_request(printable(&error.to_string(), 200)))
}

fn holder(console: &Console) -> MutexGuard<'_, Option<Holder>> {
    console.holder.lock().unwrap_or_else(PoisonError::into_inner)
}

fn vacancy(console: &Console) -> Result<MutexGuard<'_, Option<Holder>>, Refusal> {
    let holder = holder(console);
    if let Some(Holder { author, .. }) = holder.as_ref().filter(|holder| holder.heard_at.elapsed() < TENURE) {
        return Err(conflict(format!("the script {} has the robots; end it first", author.name)));
    }
    Ok(holder)
}

fn recognise(console: &Console, key: &str) -> Result<ScriptInfo, Refusal> {
    let mut holder = holder(console);
    let known = holder.as_mut().filter(|holder| holder.key == key);
    let known = known.ok_or_else(|| conflict("this script has left, or another has taken its place; join again"))?;
    known.heard_at = Instant::now();
    Ok(known.author.clone())
}

async fn deliver(console: &Console, call: ScriptRequest) -> Result<(), Refusal> {
    let (reply, answer) = oneshot::channel();
    console.subject.inbox.request(Request::Script(call, reply));
    let ending = |_| Refusal(StatusCode::SERVICE_UNAVAILABLE, "the coordinator is ending".into());
    answer.await.map_err(ending)?.map_err(|rebuff| match rebuff {
        ScriptError::OtherSenses(sensing) => conflict(format!("the trial in play has the senses {:?}", sensing.name())),
        ScriptError::WrongCount(players) => bad_request(format!("send {players} actions, one for each robot")),
        ScriptError::UnknownStep => bad_request("`step` must be that of the observations that are answered"),
    })
}

/// Explains why there is no new observation.
fn hindrance(console: &Console) -> String {
    let snapshot = console.subject.desk.snapshot();
    match snapshot.brake {
        Brake::Stopped => "The emergency stop is in force".into(),
        Brake::Paused => "Paused until Start is pressed".into(),
        Brake::Off => describe(snapshot.activity).1,
    }
}

fn cue_json(cue: &ScriptObservation, wall_margin: f64) -> Value {
    let each = |part: fn(&ObservedParticipant) -> Value| cue.players.iter().map(part).collect::<Value>();
    let header = &cue.header;
    json!({
        "v": VERSION,
        "trial_id": header.trial_id,
        "step": cue.step,
        "time": cue.time,
        "done": cue.summary.is_some(),
        "late": cue.is_late,
        "robots": each(|player| json!(player.id)),
        "steered": each(|player| json!(player.is_steered)),
        "observations": each(|player| json!(player.row)),
        "poses": each(|player| json!([player.pose.x, player.pose.y, player.pose.heading])),
        "goals": each(|player| json!([player.goal.x, player.goal.y])),
        "goal_numbers": each(|player| json!(player.goal_number)),
        "parameters": {
            "n": header.robots.len(),
            "arena": header.arena,
            "arena_height": header.arena_size().height,
            "radius": header.cone.radius,
            "cone_angle": header.cone.angle,
            "speed": header.motion.speed,
            "step_length": header.motion.step_time * header.motion.speed,
            "goal_tolerance": header.goal_tolerance,
            "turn_speed": header.motion.turn_speed,
            "boundary": "free",
            "body_diameter": BODY_DIAMETER,
            "wall_margin": wall_margin,
            "duration": header.duration,
            "measure_from": header.measure_from,
        },
        "summary": cue.summary,
    })
}
