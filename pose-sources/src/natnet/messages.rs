//! Parses NatNet's messages. Only what concerns rigid bodies is kept.

use super::reader::Reader;
use crate::packet::PacketError;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

const APPLICATION_NAME_BYTES: usize = 256;
const POSITION_BYTES: usize = 12;
/// A rigid body's description gives each marker's position and its active label.
const MARKER_DESCRIPTION_BYTES: usize = POSITION_BYTES + 4;
/// The lowest bit of a rigid body's flags.
const IS_TRACKED: u16 = 1;
/// A frame ends with three 64-bit timestamps, then the precision timestamp of version 4.1, then flags and an end tag.
const TIMESTAMP_BYTES: usize = 24;
const PRECISION_TIMESTAMP_BYTES: usize = 8;
const FRAME_END_BYTES: usize = 6;

// The kinds of description.
const MARKER_SET: i32 = 0;
const RIGID_BODY: i32 = 1;
const SKELETON: i32 = 2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MessageKind {
    Connect = 0,
    ServerInfo = 1,
    RequestNames = 4,
    Names = 5,
    Frame = 7,
    KeepAlive = 10,
}

/// The protocol's major and minor version.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Version(pub u8, pub u8);

#[derive(Clone, Debug, PartialEq)]
pub struct ServerInfo {
    pub version: Version,
    /// The ticks per second of the frames' timestamps.
    pub clock_rate: u64,
    pub data_port: u16,
    /// `None` if the server sends by unicast.
    pub multicast_group: Option<Ipv4Addr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub number: i32,
    pub bodies: Vec<RigidBody>,
    /// The server's clock at the middle of the exposure, and then its clock when it sent the frame.
    pub ticks: Option<(u64, u64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RigidBody {
    pub id: i32,
    pub position: [f64; 3],
    /// A quaternion with w last.
    pub orientation: [f64; 4],
    pub is_tracked: bool,
}

impl MessageKind {
    /// A message of this kind with a payload of length zero.
    pub(super) fn empty_message(self) -> [u8; 4] {
        [self as u8, 0, 0, 0]
    }
}

impl Version {
    /// Whether each section and each description states its length in bytes.
    fn has_byte_counts(self) -> bool {
        self >= Self(4, 1)
    }
}

/// Returns the message's kind, if it is one that a client reads, and its payload.
pub(super) fn parse_header(datagram: &[u8]) -> Result<(Option<MessageKind>, &[u8]), PacketError> {
    let mut reader = Reader::new(datagram);
    let number = reader.u16()?;
    let length = reader.u16()?;
    let payload = reader.rest();
    // Some servers count the header in the length.
    Reader::new(datagram).take(length.into())?;
    Ok((
        [MessageKind::ServerInfo, MessageKind::Names, MessageKind::Frame]
            .into_iter()
            .find(|&kind| kind as u16 == number),
        payload,
    ))
}

pub(super) fn parse_server_info(payload: &[u8]) -> Result<ServerInfo, PacketError> {
    let mut reader = Reader::new(payload);
    reader.take(APPLICATION_NAME_BYTES)?;
    let _application_version: [u8; 4] = reader.array()?;
    let [major, minor, _, _] = reader.array()?;
    if !matches!(major, 3 | 4) {
        return Err(PacketError::Version(format!("{major}.{minor} of NatNet")));
    }
    let clock_rate = reader.u64()?;
    let data_port = reader.u16()?;
    let [is_multicast] = reader.array()?;
    let group = Ipv4Addr::from(reader.array::<4>()?);
    Ok(ServerInfo {
        version: Version(major, minor),
        clock_rate,
        data_port,
        multicast_group: (is_multicast != 0).then_some(group),
    })
}

/// The rigid bodies' names, by their streaming ids.
pub(super) fn parse_names(payload: &[u8], version: Version) -> Result<BTreeMap<i32, String>, PacketError> {
    let mut reader = Reader::new(payload);
    let mut names = BTreeMap::new();
    for _ in 0..reader.count()? {
        let kind = reader.i32()?;
        if version.has_byte_counts() {
            let length = reader.count()?;
            let mut description = Reader::new(reader.take(length)?);
            names.extend((kind == RIGID_BODY).then(|| read_id_and_name(&mut description)).transpose()?);
            continue;
        }
        match kind {
            MARKER_SET => skip_marker_set_description(&mut reader)?,
            RIGID_BODY => names.extend([read_body_description(&mut reader, version)?]),
            SKELETON => skip_skeleton_description(&mut reader, version)?,
            // Force plates, devices and cameras come after the rigid bodies.
            _ => break,
        }
    }
    Ok(names)
}

fn read_id_and_name(reader: &mut Reader) -> Result<(i32, String), PacketError> {
    let name = reader.string()?;
    Ok((reader.i32()?, name))
}

fn read_body_description(reader: &mut Reader, version: Version) -> Result<(i32, String), PacketError> {
    let id_and_name = read_id_and_name(reader)?;
    let _parent_id = reader.i32()?;
    reader.take(POSITION_BYTES)?;
    let marker_count = reader.count()?;
    reader.take(marker_count * MARKER_DESCRIPTION_BYTES)?;
    if version >= Version(4, 0) {
        reader.skip_strings(marker_count)?;
    }
    Ok(id_and_name)
}

fn skip_marker_set_description(reader: &mut Reader) -> Result<(), PacketError> {
    reader.string()?;
    let marker_count = reader.count()?;
    reader.skip_strings(marker_count)
}

fn skip_skeleton_description(reader: &mut Reader, version: Version) -> Result<(), PacketError> {
    read_id_and_name(reader)?;
    (0..reader.count()?).try_for_each(|_| read_body_description(reader, version).map(drop))
}

/// Parses the payload of a frame, which follows the message's four bytes of header.
pub fn parse_frame(payload: &[u8], version: Version) -> Result<Frame, PacketError> {
    let mut reader = Reader::new(payload);
    let number = reader.i32()?;
    for _ in 0..section_count(&mut reader, version)? {
        let _marker_set_name = reader.string()?;
        let marker_count = reader.count()?;
        reader.take(marker_count * POSITION_BYTES)?;
    }
    let loose_marker_count = section_count(&mut reader, version)?;
    reader.take(loose_marker_count * POSITION_BYTES)?;
    let body_count = section_count(&mut reader, version)?;
    let bodies = (0..body_count).map(|_| read_body(&mut reader)).collect::<Result<_, _>>()?;
    Ok(Frame { number, bodies, ticks: read_ticks(reader.rest(), version) })
}

fn section_count(reader: &mut Reader, version: Version) -> Result<usize, PacketError> {
    let count = reader.count()?;
    if version.has_byte_counts() {
        reader.count()?;
    }
    Ok(count)
}

fn read_body(reader: &mut Reader) -> Result<RigidBody, PacketError> {
    let id = reader.i32()?;
    let position = reader.floats()?;
    let orientation = reader.floats()?;
    let [_mean_marker_error] = reader.floats()?;
    Ok(RigidBody { id, position, orientation, is_tracked: reader.u16()? & IS_TRACKED != 0 })
}

/// Reads the timestamps from the frame's end, so that the sections in between need not be understood.
fn read_ticks(rest: &[u8], version: Version) -> Option<(u64, u64)> {
    let precision_bytes = if version >= Version(4, 1) { PRECISION_TIMESTAMP_BYTES } else { 0 };
    let start = rest.len().checked_sub(TIMESTAMP_BYTES + precision_bytes + FRAME_END_BYTES)?;
    let mut reader = Reader::new(&rest[start..]);
    let [exposed, received, sent] = [reader.u64().ok()?, reader.u64().ok()?, reader.u64().ok()?];
    (exposed > 0 && [exposed, received, sent].is_sorted()).then_some((exposed, sent))
}
