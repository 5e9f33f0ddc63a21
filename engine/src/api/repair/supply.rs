//! A backup and the journal after it, as the source of damaged ranges.

use std::collections::BTreeSet;

use tlevel_btree::Span;
use tlevel_btree::free_map::FreeMap;
use tlevel_btree::readable::{self, FilePages, Loss, Sink};
use tlevel_disk::IoFailure;
use tlevel_journal::{Segment, Timestamp};
use tlevel_recovery::{Compensation, Effect, Ledger, Store, redo};

use crate::backup::Backup;
use crate::backup::base::{Feed, Unpacked};
use crate::backup::restore::RestorePlan;
use crate::backup::restore::source::Source;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, global_len};
use crate::data::options::Options;
use crate::data::report::refusal::RestoreRefusal;
use crate::data::report::repair::RepairOptions;
use crate::data::restore_options::{RestoreOptions, Until};
use crate::running::gather::{Gather, gathering};
use crate::running::header::DataHeader;
use crate::running::home::{DOWNLOADED, Home};
use crate::running::replay::Replay;

pub(super) struct Supply {
    backup: Backup,
    /// It ends at the checkpoint.
    plan: RestorePlan,
    /// The globals that it cannot supply, in order. The empty key stands alone, for every global.
    pub unjournaled: Vec<Vec<u8>>,
}

/// Whether one of `items`, whose spans are in order and apart, has `key`.
pub(super) fn is_within<T>(items: &[T], span: impl Fn(&T) -> &Span, key: &[u8]) -> bool {
    let at = items.partition_point(|item| &span(item).high[..] <= key);
    items.get(at).is_some_and(|item| &span(item).low[..] <= key)
}

/// What a repair may take its nodes from.
pub(super) struct Sources<'a> {
    pub what: &'a RepairOptions,
    /// With the place for what is downloaded.
    pub archive: Option<(&'a mut dyn Feed, &'a Home)>,
}

/// The archive's base, with its journal up to where the database's own is unbroken.
fn download(feed: &mut dyn Feed, home: &Home) -> Result<Backup> {
    // A base empties the directory of downloads, so its file is beside that.
    let file = home.open_or_create(&home.path.join(DOWNLOADED))?;
    file.truncate(0).map_err(IoFailure::of("empty", &home.path.join(DOWNLOADED)))?;
    let base = Unpacked::from(feed, home, DOWNLOADED, file)?;
    let (first, id) = (base.journal.chain()[0].header.start, base.header.lineage.database);
    let mut own: Vec<Segment> = Vec::new();
    let directory = home.journal(&home.read_settings()?);
    for file in directory.files()?.into_iter().rev() {
        let header = file.header.filter(|header| header.lineage.database == id);
        let file = header.map(|header| Segment { path: file.path.into(), header });
        match (file, own.last()) {
            (None, None) => {}
            (Some(file), next)
                if next.is_none_or(|it| {
                    it.header.start > first && file.check_successor(it).is_ok()
                }) =>
            {
                own.push(file)
            }
            _ => break,
        }
    }
    own.reverse();
    let until = own.first().map_or(first, |oldest| oldest.header.start);
    base.extend(feed, until)?;
    let reached = base.journal.boundary();
    if let Some(oldest) = own.first().filter(|_| reached < until) {
        feed.check_end(reached)?;
        let path = directory.file_path(oldest.header.number.saturating_sub(1));
        return Err(RestoreRefusal::MissingFile { path, reached }.into());
    }
    Backup::of_base(base, &own)
}

impl Supply {
    /// Also says why it lacks what it lacks. With no `checkpoint`, it ends where the newest file starts.
    pub fn find(
        options: &Options,
        home: &Home,
        Sources { what, archive }: Sources<'_>,
        checkpoint: Option<&DataHeader>,
    ) -> Result<(Option<Self>, String)> {
        let has_backup = what.backup.is_some() || archive.is_some();
        let supply = match (archive, &what.backup) {
            (Some((feed, scratch)), _) => Self::of(download(feed, scratch)?, home, checkpoint)?,
            (None, Some(path)) => Self::of(Backup::open(&options.disk, path)?, home, checkpoint)?,
            (None, None) => match Backup::of_nothing(&options.disk, &home.path)?
                .map(|it| Self::of(it, home, checkpoint))
            {
                None => return Ok((
                    None,
                    "no backup was named, and the journal does not go back to an empty database"
                        .into(),
                )),
                Some(Err(error @ (Error::Restore(_) | Error::Damaged(_)))) => {
                    return Ok((
                        None,
                        format!("no backup was named, and the journal alone will not do: {error}"),
                    ));
                }
                Some(supply) => supply?,
            },
        };
        let globals = supply.unjournaled.iter().map(|global| Key::from_stored(global).to_string());
        let globals = match supply.unjournaled.first().is_some_and(Vec::is_empty) {
            true => "any global".into(),
            false => Vec::from_iter(globals.take(20)).join(", "),
        };
        let source = if has_backup { "the backup" } else { "the database was made" };
        Ok((
            Some(supply),
            format!("{globals} may have been updated without the journal since {source}"),
        ))
    }

    fn of(backup: Backup, home: &Home, checkpoint: Option<&DataHeader>) -> Result<Self> {
        let (source, expected) = (Source::open(&backup, &home.path)?, backup.manifest.database);
        if let Some(found) = checkpoint.map(|it| it.lineage.database).filter(|it| *it != expected) {
            return Err(
                RestoreRefusal::OtherDatabase { path: home.path.clone(), found, expected }.into()
            );
        }
        let lenient = RestoreOptions::new().accept_unjournaled(true);
        let mut unjournaled = BTreeSet::new();
        let end = match checkpoint {
            Some(checkpoint) => checkpoint.address,
            None => {
                let whole = RestorePlan::make(&backup, Some(&source), &lenient)?;
                unjournaled = whole.passed.unjournaled;
                whole.survey.tail.segment.header.start
            }
        };
        let plan = RestorePlan::make(&backup, Some(&source), &lenient.until(Until::Address(end)))?;
        let is_in_chain = |it: &DataHeader| {
            plan.survey.chain.iter().any(|file| file.header.salt == it.journal_salt)
        };
        if let Some(checkpoint) = checkpoint.filter(|it| !is_in_chain(it)) {
            // Files that were empty may have been purged, and with them the proof.
            if checkpoint.first_file > backup.manifest.next_file
                && let Some(refusal) = source.explain_end(&backup, end)?
            {
                return Err(refusal.into());
            }
            let how = "the backup is of a copy of this database".into();
            return Err(
                RestoreRefusal::Diverged { path: home.path.clone(), how, reached: None }.into()
            );
        }
        unjournaled.extend(plan.passed.unjournaled.iter().cloned());
        let mut unjournaled = Vec::from_iter(unjournaled);
        if unjournaled.first().is_some_and(Vec::is_empty) {
            unjournaled.truncate(1);
        }
        Ok(Self { backup, plan, unjournaled })
    }

    /// A checkpoint where the newest file starts, and the transactions that were open there.
    pub fn checkpoint(&self, time: Timestamp) -> Result<(DataHeader, Ledger)> {
        let (survey, base) = (&self.plan.survey, self.backup.header);
        let own = self.plan.directory.files()?.into_iter().filter_map(|file| file.header);
        let own = Vec::from_iter(own.filter(|header| header.lineage == base.lineage));
        let newest = survey.chain.last().unwrap_or(&survey.tail.segment).header;
        let oldest_needed = survey.ledger.open().first().map_or(newest.start, |oldest| oldest.id);
        // If its start has been purged, it has ended since, and no recovery will undo it.
        let first = own.iter().rfind(|header| header.start <= oldest_needed).or(own.first());
        let header = DataHeader {
            closed: false,
            address: newest.start,
            first_file: first.unwrap_or(&newest).number,
            journal_salt: newest.salt,
            next_connection: base.next_connection.max(survey.highest_connection.saturating_add(1)),
            time,
            ..base
        };
        Ok((header, survey.ledger.clone()))
    }

    fn has(&self, key: &[u8]) -> bool {
        let lacks =
            |global: &[u8]| self.unjournaled.binary_search_by(|it| it[..].cmp(global)).is_ok();
        self.unjournaled.is_empty() || !lacks(&[]) && !lacks(&key[..global_len(key)])
    }

    /// Gives `sink` the backup's nodes within `losses`.
    pub fn copy(&self, losses: &[Loss], sink: Sink<'_>) -> Result<()> {
        let (pages, root) = (&mut FilePages(&self.backup.file), self.backup.header.root);
        let sink: Sink<'_> =
            &mut |key, value| if self.has(key) { sink(key, value) } else { Ok(()) };
        for Loss { span, .. } in losses {
            if let Some(loss) =
                readable::walk(pages, root, span, &mut FreeMap::default(), sink)?.pop()
            {
                return Err(loss.damage.into());
            }
        }
        Ok(())
    }

    /// Repeats the updates within `losses`, committed or not, as the checkpoint had them.
    pub fn roll_forward(&self, losses: &[Loss], replay: Replay<'_>) -> Result<()> {
        let RestorePlan { directory, start, survey, .. } = &self.plan;
        let mut scanner = start.scan(directory, &survey.chain)?;
        gathering(replay, |store| {
            redo(&mut scanner, survey.tail.end, &mut Within { supply: self, losses, store })
        })
    }
}

struct Within<'a, 'b> {
    supply: &'a Supply,
    losses: &'a [Loss],
    store: &'a mut Gather<'b>,
}

impl Store for Within<'_, '_> {
    type Error = Error;

    fn apply(&mut self, key: &[u8], effect: Effect<'_>, _: Option<Compensation>) -> Result<()> {
        let is_wanted = is_within(self.losses, |loss| &loss.span, key) && self.supply.has(key);
        if is_wanted { self.store.apply(key, effect, None) } else { Ok(()) }
    }
}
