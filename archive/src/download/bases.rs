//! Bases that may be damaged.

use tlevel_disk::errand;

use super::Parallel;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::format::{BaseName, Manifest};

/// Downloads each part, and says only whether it is sound.
pub(crate) fn check_parts(
    catalog: &Catalog,
    base: BaseName,
    manifest: Manifest,
) -> Result<impl Iterator<Item = Result<()>>> {
    let (count, own) = (manifest.parts.len() as u64, catalog.clone());
    errand::begin("reading a base", count);
    let check = move |index| {
        let part = own.part(&base, &manifest, index as usize);
        let bytes = part.as_ref().map_or(0, Vec::len);
        (part.map(drop), bytes)
    };
    Ok(Parallel::start(count, catalog.pace.downloads, check)?.inspect(|_| errand::report(1)))
}

/// The bases that have turned out to be damaged, so that an older one is tried next.
#[derive(Default)]
pub(crate) struct Rejects(Vec<(BaseName, Error)>);

impl Rejects {
    pub fn add_if_damaged(&mut self, base: BaseName, error: &Error) {
        self.0.extend(error.is_damage().then(|| (base, error.clone())));
    }

    pub fn has(&self, base: &BaseName) -> bool {
        self.0.iter().any(|(rejected, _)| rejected == base)
    }

    /// Repeats `attempt` for as long as it adds one.
    pub fn fall_back<T>(mut attempt: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let mut rejects = Self::default();
        loop {
            let before = rejects.0.len();
            return match (attempt(&mut rejects), rejects.0.first()) {
                _ if rejects.0.len() > before => continue,
                (Err(error), Some((_, damage))) => Err(damage
                    .kind()
                    .error(format_args!("{damage}, and no older base will do: {error}"))),
                (outcome, first) => outcome.inspect(|_| {
                    first.inspect(|(_, damage)| log::warn!("{damage}; an older base was used"));
                }),
            };
        }
    }
}
