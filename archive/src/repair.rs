//! Mending a database from its archive.

use std::path::Path;

use tlevel::{RepairOptions, RepairReport, shipping};

use crate::Archive;
use crate::bookmark::Bookmark;
use crate::download::{Download, Span};
use crate::error::{ErrorKind, Result};

impl Archive {
    /// As [`Options::repair`](tlevel::Options::repair), with the archive in place of a backup. The database
    /// at `path` must be one that has shipped here. If a range has to be rebuilt, the newest base that
    /// it has shipped is downloaded into its directory for the time.
    pub fn repair(&self, path: impl AsRef<Path>, what: &RepairOptions) -> Result<RepairReport> {
        let (catalog, path) = (&self.catalog, path.as_ref());
        let (head, floor) = catalog.survey()?;
        let stranger = || {
            ErrorKind::Diverged.error(format_args!(
                "{} has no record of shipping to {}, so nothing shows that they have one history; restore \
                 from the archive instead",
                tlevel_disk::printable_path(path),
                catalog.url
            ))
        };
        let note = shipping::read_note(&self.options, path)?.ok_or_else(stranger)?;
        catalog.check_owner(&head, note.database)?;
        let bookmark =
            Some(Bookmark::of(&note)?).filter(|it| it.archive == head.archive || it.knows(&head));
        let bookmark = bookmark.ok_or_else(stranger)?;
        // Unless another has taken over, a base may have been named since the note was last saved.
        let is_current = head.term == note.term.max(1) && bookmark.knows(&head) && !note.is_fenced;
        let (base, last) =
            if is_current { (head.base, head.number) } else { (bookmark.base, bookmark.entry) };
        let base = base.ok_or_else(|| catalog.no_base())?;
        // After a promotion that fell short, the journal beyond the break is the old primary's.
        let broken_at = if is_current { Some(head) } else { catalog.head_of(last)? }
            .and_then(|it| it.broken_at);
        let limit = bookmark.is_adrift.then_some(note.held).into_iter().chain(broken_at).min();
        let mut download =
            Download::new(catalog, floor, base, Span { limit, ..Span::through(last) });
        let repaired = shipping::repair(&self.options, &mut download, path, what);
        download.outcome(repaired)
    }
}
