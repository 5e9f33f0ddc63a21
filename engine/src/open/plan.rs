//! Deciding what a recovery will do, by reading alone.

use tlevel_disk::Damage;
use tlevel_journal::{Address, Directory, Error as JournalError, FileReader, Tail};
use tlevel_recovery::{Counts, Ledger, Loss, Start, Survey, survey};

use super::stored::Stored;
use crate::data::error::{Result, RollFail};
use crate::data::report::recovery::{RecoveryReport, Salvage};

pub(crate) struct Plan {
    pub start: Start,
    /// `None` for a salvage that finds no journal to go on from the checkpoint with.
    pub survey: Option<Survey>,
    /// Whether the journal ends exactly where a clean close left it.
    pub is_clean: bool,
    pub report: RecoveryReport,
}

impl Plan {
    pub fn make(stored: &Stored, salvage: bool) -> Result<Self> {
        let (directory, mut start) = (stored.journal(), stored.start());
        let surveyed = survey(&directory, &start, |_| false);
        if matches!(surveyed, Err(JournalError::Damaged(_))) {
            refuse_wrong_directory(&directory, &start, salvage)?;
        }
        let (survey, mut damage) = match surveyed {
            Err(JournalError::Damaged(damage)) if salvage => {
                (survey_later_files(&directory, &mut start)?, Some(damage))
            }
            surveyed => (Some(surveyed?), None),
        };
        let mut loss = survey.as_ref().and_then(|survey| survey.loss.clone());
        if let (None, Some(survey)) = (&loss, &survey) {
            let stale = staleness(&directory, &survey.tail, start.address)?;
            loss = stale.map(|damage| Loss { damage, beyond: Counts::default() });
        }
        if let Some(loss) = loss.as_ref().filter(|_| !salvage) {
            return Err(explain(loss).into());
        }
        let mut report = RecoveryReport::of_replay(&start, survey.as_ref());
        for open in survey.as_ref().map_or(&start.ledger, |survey| &survey.ledger).open() {
            let rehearsed =
                survey.as_ref().map(|survey| survey.rehearse_undo(&directory, &start, open));
            let updates = match rehearsed.transpose() {
                Err(JournalError::Damaged(found)) if salvage => {
                    damage.get_or_insert(found);
                    None
                }
                rehearsed => rehearsed?,
            };
            report.add_undo(open, updates);
        }
        let lost = match &loss {
            Some(loss) => loss.beyond,
            None if survey.is_none() => tlevel_recovery::count_from(&directory, &start)?,
            None => Counts::default(),
        };
        report.salvage = loss.map(|loss| loss.damage).or(damage).map(|damage| Salvage {
            damage,
            lost_commits: lost.committed + lost.lone_updates,
            kept: Vec::new(),
        });
        let is_clean = stored.header().closed
            && report.to == report.from
            && report.torn.is_none()
            && report.salvage.is_none()
            && start.ledger.open().is_empty();
        Ok(Self { start, survey, is_clean, report })
    }

    /// The transactions that are open where the replay ends.
    pub fn ledger(&self) -> &Ledger {
        self.survey.as_ref().map_or(&self.start.ledger, |survey| &survey.ledger)
    }

    pub fn highest_connection(&self) -> u64 {
        self.survey.as_ref().map_or(0, |survey| survey.highest_connection)
    }

    /// The ROLLFAILs that no earlier recovery has accepted.
    pub fn unfinished_failures(&self) -> impl Iterator<Item = &RollFail> {
        self.report.failed.iter().filter(|failure| self.ledger().get(failure.transaction).is_some())
    }
}

/// A journal with none of the database's files is more often in another place than lost.
fn refuse_wrong_directory(directory: &Directory, start: &Start, salvage: bool) -> Result<()> {
    let files = directory.files()?;
    if files.iter().any(|file| file.header.is_none_or(|it| it.lineage.database == start.database)) {
        return Ok(());
    }
    let problem = match (files.is_empty(), salvage) {
        (true, true) => return Ok(()),
        (true, false) => {
            "there are no journal files; before any salvage, check that the journal's disk is \
             mounted and that journal_directory in settings.toml is right"
        }
        // A salvage would set the other database's files aside.
        (false, _) => {
            "it belongs to another database; correct journal_directory in settings.toml, or move \
             those files away"
        }
    };
    Err(Damage::new(&directory.path, 0, problem).into())
}

/// Reserved zeros read as the journal's end wherever reading starts. So a journal with nothing after
/// the checkpoint may really end before it, as when its disk is put back from an older snapshot.
fn staleness(directory: &Directory, tail: &Tail, checkpoint: Address) -> Result<Option<Damage>> {
    let first = tail.segment.header.start;
    if tail.end > checkpoint || first >= checkpoint {
        return Ok(None);
    }
    let mut reader = FileReader::open(&*directory.disk, tail.segment.clone())?;
    let end = reader.frame_before(checkpoint, first)?.map_or(first, |frame| frame.end);
    if end >= checkpoint || reader.end_of_content(end)? > end {
        return Ok(None);
    }
    let problem = format!(
        "the journal is older than the data file: it ends at address {end}, and the data file is \
         at {checkpoint}"
    );
    Ok(Some(tail.segment.damage(end, problem)))
}

/// The replay may be whole even though an older file, which only an undo needs, is not.
fn survey_later_files(directory: &Directory, start: &mut Start) -> Result<Option<Survey>> {
    let mut tried = start.first_file;
    for first_file in directory.numbers()? {
        if first_file <= tried {
            continue;
        }
        let later = Start { first_file, ..start.clone() };
        match survey(directory, &later, |_| false) {
            // A later file of the same chain would meet the same break.
            Err(JournalError::Damaged(_)) => {
                let (chain, _) = directory.chain(start.database, first_file)?;
                tried = chain.last().map_or(first_file, |last| last.header.number);
            }
            surveyed => {
                *start = later;
                return Ok(Some(surveyed?));
            }
        }
    }
    Ok(None)
}

fn explain(loss: &Loss) -> Damage {
    let (damage, commits) = (&loss.damage, loss.beyond.committed + loss.beyond.lone_updates);
    let problem = match commits {
        0 => damage.problem().to_owned(),
        1 => format!("{}; 1 commit comes after that point", damage.problem()),
        _ => format!("{}; {commits} commits come after that point", damage.problem()),
    };
    Damage::new(damage.path(), damage.offset(), problem)
}
