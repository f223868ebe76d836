//! The two forms in which a command's result is presented.

use serde_json::Value;

/// A command's result.
pub(crate) trait Output {
    /// The object that `--json` prints and that Python receives. Its keys are a stable interface.
    fn json(&self) -> Value;

    /// The same result for people to read.
    fn text(&self) -> String;
}
