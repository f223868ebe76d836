//! Opens policy files, and stores a policy in a record as a series of events.

use crate::entries::{Event, Header};
use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Chunk, Manifest, Reassembler};
use jostle_sim_core::network::MAX_FILE_BYTES;
use jostle_sim_core::policy::Policy;
use serde::Deserialize;
use serde_json::json;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::piece_in;

/// The event kind whose message is one chunk, as JSON. The whole file would be too long for an InfluxDB field.
const CHUNK_EVENT: &str = "policy";

/// Opens `controller` as a policy file, relative to `folder`. Returns `None` if the name is not a policy file's.
#[cfg(feature = "storage")]
pub fn open(controller: &str, folder: &std::path::Path) -> Result<Option<Policy>, InputError> {
    use std::io::Read;
    if !Policy::is_policy_name(controller) {
        return Ok(None);
    }
    let read = |path: &std::path::Path| {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        std::io::Result::Ok(bytes)
    };
    let path = folder.join(controller.trim());
    let read_weights = |name: &str| {
        read(&path.with_file_name(name))
            .map_err(|error| InputError(format!("its weights are in {name:?}, which must lie beside it: {error}")))
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let bytes = read(&path).map_err(|error| InputError(error.to_string()));
    let embedded = bytes.and_then(|bytes| jostle_sim_core::network::embed_external_weights(bytes, read_weights));
    let policy = embedded.and_then(|bytes| Policy::new(&stem, bytes));
    policy.map(Some).map_err(|why| InputError(format!("cannot use the policy {}: {why}", path.display())))
}

/// Opens each of `controllers` that is a policy file, and replaces its path with the policy's name.
#[cfg(feature = "storage")]
pub fn open_all<'a>(
    controllers: impl IntoIterator<Item = &'a mut String>,
    folder: &std::path::Path,
) -> Result<Vec<Policy>, InputError> {
    let mut policies = Vec::new();
    for controller in controllers {
        if let Some(policy) = open(controller, folder)? {
            *controller = policy.name().into();
            policies.push(policy);
        }
    }
    Ok(policies)
}

/// The events that store `policy`. In a record they follow the header.
pub fn events(policy: &Policy) -> impl Iterator<Item = Event> {
    let event = |chunk| Event {
        t: 0.0,
        kind: CHUNK_EVENT.into(),
        robot: None,
        message: json!(chunk).to_string(),
        fault: false,
    };
    Chunk::all_of(policy.bytes()).map(event)
}

pub fn chunk_in(event: &Event) -> Option<Chunk> {
    (event.kind == CHUNK_EVENT).then(|| serde_json::from_str(&event.message).ok())?
}

/// Reassembles a policy from its chunks, and checks it against the manifest.
pub fn assemble(name: &str, manifest: &Manifest, chunks: &[Chunk]) -> Result<Policy, InputError> {
    let mut reassembler = Reassembler::new(manifest, MAX_FILE_BYTES)?;
    chunks.iter().for_each(|chunk| reassembler.add(chunk));
    let bytes =
        reassembler.complete_file().ok_or_else(|| InputError(format!("pieces of the policy {name} are missing")))?;
    Policy::verified(name.trim_end_matches(".onnx"), bytes, manifest)
}

impl Header {
    /// The key in `setup` for the policy's manifest.
    const POLICY: &str = "policy";

    pub fn with_policy(mut self, policy: Option<&Policy>) -> Self {
        if let Some(policy) = policy {
            self.setup[Self::POLICY] = json!(policy.manifest());
        }
        self
    }

    pub fn policy_manifest(&self) -> Option<Manifest> {
        Manifest::deserialize(&self.setup[Self::POLICY]).ok()
    }
}
