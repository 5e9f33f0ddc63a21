//! Choosing the base that a standby starts from.

use std::time::Duration;

use tlevel::shipping::{Feed, Note};

use crate::bookmark::Bookmark;
use crate::catalog::{Catalog, Floor};
use crate::download::{Download, Rejects, Span};
use crate::error::Result;
use crate::format::{BaseName, Head};
use crate::worker::Stop;

/// The newest base that `helps` and is as old as `delay`. Failing that, the oldest that helps is the second.
pub(super) fn choose(
    catalog: &Catalog,
    (head, floor): (&Head, Floor),
    (delay, rejects): (Duration, &Rejects),
    helps: impl Fn(&BaseName) -> bool,
) -> Result<(Option<BaseName>, Option<BaseName>)> {
    let mut too_young = None;
    for base in catalog.bases(head, floor) {
        match base? {
            base if !helps(&base) => break,
            base if rejects.has(&base) => {}
            base if catalog.age_of(base.time) >= delay => return Ok((Some(base), too_young)),
            base => too_young = Some(base),
        }
    }
    Ok((None, too_young))
}

/// Has `receive` take the base, with the note of a standby that has just that.
pub(super) fn download(
    catalog: &Catalog,
    (head, floor): (&Head, Floor),
    (base, rejects): (BaseName, &mut Rejects),
    (delay, stop): (Duration, &Stop),
    receive: impl FnOnce(&mut dyn Feed, &Note) -> tlevel::Result<()>,
) -> Result<()> {
    let mut download = Download::new(catalog, floor, base, Span::through(base.entry)).unless(stop);
    let manifest = download.manifest().inspect_err(|error| rejects.add_if_damaged(base, error))?;
    let bookmark = Bookmark {
        archive: head.archive,
        entry: base.entry,
        hash: manifest.anchor,
        ..Bookmark::default()
    };
    let note = Note {
        term: manifest.term,
        is_standby: true,
        held: base.address,
        sent: base.address,
        reached: base.address,
        as_of: base.time,
        delay,
        bookmark: bookmark.encode(),
        ..Note::new(head.database, catalog.url.to_string())
    };
    let received = receive(&mut download, &note);
    download.judge(received, rejects)
}
