//! The broker's password file: a `user:password` line for the coordinator and for each robot.

use super::read_small;
use anyhow::{Context, Result, ensure};
use jostle_logbook::draft::Draft;
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

#[derive(Clone, Default)]
pub(crate) struct Passwords(BTreeMap<String, String>);

impl Passwords {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let text = jostle_shared::text::decode(
            &read_small(path).context("make the password file with `coordinator passwords`")?,
        );
        let mut passwords = BTreeMap::new();
        for (index, line) in
            text.lines().map(str::trim).enumerate().filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
        {
            let place = format!("line {} of {}", index + 1, path.display());
            let entry = line.split_once(':').filter(|(_, password)| !password.trim().is_empty());
            let (user, password) = entry.with_context(|| format!("{place} is not user:password"))?;
            ensure!(
                !password.starts_with('$'),
                "{place} holds a hash; give the file that `coordinator passwords` wrote"
            );
            passwords.insert(user.trim().into(), password.trim().into());
        }
        Ok(Self(passwords))
    }

    pub(crate) fn of(&self, user: &str) -> Option<String> {
        self.0.get(user).cloned()
    }

    /// Gives each of `users` that has no password a random one, and returns how many those were.
    pub(crate) fn extend_file(path: &Path, users: impl IntoIterator<Item = String>) -> Result<usize> {
        let Self(mut passwords) = if path.exists() { Self::load(path)? } else { Self::default() };
        let before = passwords.len();
        for user in users {
            passwords.entry(user).or_insert(Self::random()?);
        }
        if passwords.len() > before {
            let lines: Vec<String> = passwords.iter().map(|(user, password)| format!("{user}:{password}\n")).collect();
            Draft::secret(path)?.fill(lines.concat())?;
        }
        Ok(passwords.len() - before)
    }

    fn random() -> Result<String> {
        let mut bytes = [0; 16];
        std::fs::File::open("/dev/urandom")?.read_exact(&mut bytes)?;
        Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
    }

    /// Compares in a time that does not tell how much of `given` was right.
    pub(crate) fn same(secret: &str, given: &[u8]) -> bool {
        secret.len() == given.len() && secret.bytes().zip(given).fold(0, |differs, (a, b)| differs | (a ^ b)) == 0
    }
}
