//! The routes that act on the lab. Each is answered only once the driver has carried it out.

use super::context::Console;
use super::errors::refusal;
use crate::inbox::{Denial, Request};
use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use jostle_lab_core::{Brake, Command, Refused};
use jostle_shared::RobotId;
use serde_json::json;
use std::sync::Arc;
use tokio::sync::oneshot;

pub(super) async fn lab(State(console): State<Arc<Console>>, Path(action): Path<String>) -> Response {
    let command = match action.as_str() {
        "start" => Command::Start,
        "pause" => Command::Pause,
        "stop" => Command::Stop,
        "clear" => Command::ClearStop,
        _ => return refusal(StatusCode::NOT_FOUND, "the actions are start, pause, stop and clear"),
    };
    if let Some(refusal) = press(&console, command).await {
        return refusal;
    }
    let brake = console.subject.desk.snapshot().brake;
    Json(json!({"stopped": brake == Brake::Stopped, "paused": brake != Brake::Off})).into_response()
}

pub(super) async fn robot(
    State(console): State<Arc<Console>>,
    Path((robot, action)): Path<(RobotId, String)>,
) -> Response {
    let command = match action.as_str() {
        "take-out" => Command::TakeOut(robot),
        "put-back" => Command::PutBack(robot),
        "flash" => Command::Flash(robot),
        _ => return refusal(StatusCode::NOT_FOUND, "the actions are take-out, put-back and flash"),
    };
    if let Some(refusal) = press(&console, command).await {
        return refusal;
    }
    let snapshot = console.subject.desk.snapshot();
    let is_taken_out = snapshot.robots.iter().any(|known| known.id == robot && known.is_taken_out);
    Json(json!({"robot": robot, "taken_out": is_taken_out})).into_response()
}

/// Returns the error to answer with, if there is one.
async fn press(console: &Console, command: Command) -> Option<Response> {
    let (reply, answer) = oneshot::channel();
    console.subject.inbox.request(Request::Press(command, Some(reply)));
    Some(match answer.await {
        Ok(Ok(())) => return None,
        Ok(Err(Denial::Refused(Refused::StopIsInForce))) => {
            refusal(StatusCode::CONFLICT, "clear the emergency stop first")
        }
        Ok(Err(Denial::Refused(Refused::NoSuchRobot))) => refusal(StatusCode::NOT_FOUND, "the lab has no such robot"),
        Ok(Err(Denial::StillRolling(robots))) => {
            let reason =
                format!("the stop is in force, but robots {robots:?} still report turning wheels; switch them off");
            refusal(StatusCode::GATEWAY_TIMEOUT, &reason)
        }
        Ok(Err(Denial::CutOff)) => refusal(
            StatusCode::GATEWAY_TIMEOUT,
            "the stop is in force here, but the broker does not answer, so nothing confirms that the robots stand",
        ),
        Ok(Err(Denial::NotKept(reason))) => {
            refusal(StatusCode::INSUFFICIENT_STORAGE, &format!("the robots stand, but {reason}"))
        }
        Err(_) => refusal(StatusCode::SERVICE_UNAVAILABLE, "the coordinator is ending"),
    })
}
