//! Foxglove's `PosesInFrame` message in Protobuf, which Rerun shows as poses. Rerun does not decode JSON messages.

use crate::trial::{Frame, RobotFrame, TrialSpec};
use jostle_shared::geometry::Vec2;
use prost::Message;
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FieldDescriptorProto, FileDescriptorProto, FileDescriptorSet, Timestamp};

pub(super) const SCHEMA_NAME: &str = "foxglove.PosesInFrame";
const TIMESTAMP_FILE: &str = "google/protobuf/timestamp.proto";
const NANOSECONDS_PER_SECOND: i64 = 1_000_000_000;

#[derive(Message)]
struct PosesInFrame {
    #[prost(message, tag = "1")]
    timestamp: Option<Timestamp>,
    #[prost(string, tag = "2")]
    frame_id: String,
    #[prost(message, repeated, tag = "3")]
    poses: Vec<Pose>,
}

#[derive(Message)]
struct Pose {
    #[prost(message, tag = "1")]
    position: Option<Position>,
    #[prost(message, tag = "2")]
    orientation: Option<Yaw>,
}

/// A `Vector3` on the floor. Protobuf omits fields that are zero.
#[derive(Message)]
struct Position {
    #[prost(double, tag = "1")]
    x: f64,
    #[prost(double, tag = "2")]
    y: f64,
}

/// A `Quaternion` for a rotation about the z axis.
#[derive(Message)]
struct Yaw {
    #[prost(double, tag = "3")]
    z: f64,
    #[prost(double, tag = "4")]
    w: f64,
}

pub(super) fn message(spec: &TrialSpec, frame: &Frame) -> Vec<u8> {
    let time = spec.timestamp(frame.t);
    let timestamp = Timestamp { seconds: time / NANOSECONDS_PER_SECOND, nanos: (time % NANOSECONDS_PER_SECOND) as i32 };
    let pose = |robot: &RobotFrame| {
        let Vec2 { x, y } = robot.position();
        let half_angle = Vec2::along(robot.pose().heading / 2.0);
        Pose { position: Some(Position { x, y }), orientation: Some(Yaw { z: half_angle.y, w: half_angle.x }) }
    };
    let poses = frame.robots.iter().map(pose).collect();
    PosesInFrame { timestamp: Some(timestamp), frame_id: "arena".into(), poses }.encode_to_vec()
}

/// The message's definition, as MCAP stores it for Protobuf.
pub(super) fn schema() -> Vec<u8> {
    let doubles = |names: &[&str]| names.iter().map(|name| scalar(name, Type::Double)).collect();
    let timestamp = message_type("Timestamp", vec![scalar("seconds", Type::Int64), scalar("nanos", Type::Int32)]);
    let poses = FieldDescriptorProto { label: Some(Label::Repeated.into()), ..nested("poses", ".foxglove.Pose") };
    let pose_fields = vec![nested("position", ".foxglove.Vector3"), nested("orientation", ".foxglove.Quaternion")];
    let frame_fields = vec![nested("timestamp", ".google.protobuf.Timestamp"), scalar("frame_id", Type::String), poses];
    let foxglove_types = vec![
        message_type("Vector3", doubles(&["x", "y", "z"])),
        message_type("Quaternion", doubles(&["x", "y", "z", "w"])),
        message_type("Pose", pose_fields),
        message_type("PosesInFrame", frame_fields),
    ];
    let mut foxglove = file("foxglove/PosesInFrame.proto", "foxglove", foxglove_types);
    foxglove.dependency.push(TIMESTAMP_FILE.into());
    FileDescriptorSet { file: vec![file(TIMESTAMP_FILE, "google.protobuf", vec![timestamp]), foxglove] }.encode_to_vec()
}

fn file(name: &str, package: &str, message_type: Vec<DescriptorProto>) -> FileDescriptorProto {
    let [name, package, syntax] = [name, package, "proto3"].map(|text| Some(text.into()));
    FileDescriptorProto { name, package, syntax, message_type, ..Default::default() }
}

/// The fields are numbered in order, from 1.
fn message_type(name: &str, mut fields: Vec<FieldDescriptorProto>) -> DescriptorProto {
    (1..).zip(&mut fields).for_each(|(number, field)| field.number = Some(number));
    DescriptorProto { name: Some(name.into()), field: fields, ..Default::default() }
}

fn scalar(name: &str, kind: Type) -> FieldDescriptorProto {
    let label = Some(Label::Optional.into());
    FieldDescriptorProto { name: Some(name.into()), label, r#type: Some(kind.into()), ..Default::default() }
}

fn nested(name: &str, type_name: &str) -> FieldDescriptorProto {
    FieldDescriptorProto { type_name: Some(type_name.into()), ..scalar(name, Type::Message) }
}
