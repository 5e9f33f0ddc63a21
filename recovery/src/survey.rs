//! Reading everything that a recovery will need, before it changes anything.

use std::collections::{BTreeMap, BTreeSet};

use tlevel_disk::Damage;
use tlevel_journal::{
    Address, Body, DatabaseId, Directory, Error, Lookup, Origin, Record, Result, Resumed, Scanner,
    Segment, Step, Tail, Timestamp,
};

use crate::{Compensation, Effect, Ending, Ledger, OpenTransaction, Store, Walk, undo};

/// What a checkpoint says about the journal.
#[derive(Clone, Debug)]
pub struct Start {
    /// Whose journal it must be.
    pub database: DatabaseId,
    /// The oldest file that the checkpoint needs.
    pub first_file: u64,
    /// The salt of the file that held `address`. It tells a copy that went its own way.
    pub salt: u64,
    /// The data file has every update below this, and the journal was synced up to it.
    pub address: Address,
    /// The transactions that were open there.
    pub ledger: Ledger,
    /// Whether the store could apply this effect to this key.
    pub accepts: fn(&[u8], &Effect<'_>) -> bool,
}

/// What a stretch of the journal holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Records of every type.
    pub records: u64,
    /// Transactions that end with `CT`.
    pub committed: u64,
    /// Transactions that end with `RT`.
    pub rolled_back: u64,
    /// Updates outside any transaction.
    pub lone_updates: u64,
}

/// Damage in the part of the journal that must be replayed.
#[derive(Clone, Debug)]
pub struct Loss {
    /// Where, and what.
    pub damage: Damage,
    /// What can still be read beyond it.
    pub beyond: Counts,
}

/// What the journal holds after a checkpoint.
#[derive(Debug)]
pub struct Survey {
    /// The files that are needed, oldest first.
    pub chain: Vec<Segment>,
    /// Where the journal ends, or where `loss` starts.
    pub tail: Tail,
    /// The transactions open there.
    pub ledger: Ledger,
    /// What comes before there.
    pub counts: Counts,
    /// Transactions whose ROLLFAIL an interrupted recovery recorded and never reported.
    pub unreported: Vec<OpenTransaction>,
    /// The globals with an `NJ` since the checkpoint.
    pub unjournaled: BTreeSet<Vec<u8>>,
    /// Those that a transaction had updated without the journal, with the record that ended the last.
    pub unjournaled_ends: BTreeMap<Vec<u8>, (Address, Timestamp)>,
    /// The highest connection id met.
    pub highest_connection: u64,
    /// The time of the last record met.
    pub last_time: Option<Timestamp>,
    /// The damage that ended the survey, if any did.
    pub loss: Option<Loss>,
}

impl Counts {
    fn add(&mut self, record: &Record<'_>) {
        let entry = &record.entry;
        self.records += 1;
        match entry.body {
            Body::Commit => self.committed += 1,
            Body::Rollback if entry.level == 0 => self.rolled_back += 1,
            Body::Change(_) | Body::Bit(_) if entry.transaction.is_none() => self.lone_updates += 1,
            _ => {}
        }
    }
}

impl Start {
    /// A scan of `chain` from the checkpoint on.
    pub fn scan(&self, directory: &Directory, chain: &[Segment]) -> Result<Scanner> {
        let after = chain.partition_point(|segment| segment.header.start <= self.address);
        let (earlier, later) = chain.split_at(after);
        match earlier.last() {
            Some(first) if earlier.iter().any(|segment| segment.header.salt == self.salt) => {
                Scanner::new(directory.disk.clone(), first, later, self.address, self.address)
            }
            _ => {
                let path = directory.file_path(self.first_file);
                Err(Damage::new(&path, 0, "it is not the journal that the data file goes with")
                    .into())
            }
        }
    }
}

/// Reads the journal from `start` to its end, or to the first record that `stop` is true of.
pub fn survey(
    directory: &Directory,
    start: &Start,
    stop: impl FnMut(&Record<'_>) -> bool,
) -> Result<Survey> {
    let (chain, broken) = directory.chain(start.database, start.first_file)?;
    survey_chain(directory, &chain, broken.as_ref(), start, stop)
}

/// As [`survey`], over files that need not all be in `directory`. `broken` is what ends them early.
pub fn survey_chain(
    directory: &Directory,
    chain: &[Segment],
    broken: Option<&Damage>,
    start: &Start,
    mut stop: impl FnMut(&Record<'_>) -> bool,
) -> Result<Survey> {
    let mut counted = None;
    let mut found = read_on(directory, chain, broken, start, &mut counted, &mut stop)?;
    // A bad record spoils its whole frame, so the good ones before it there must not count.
    while counted.take() >= Some(found.tail.end) {
        let end = found.tail.end;
        let mut kept =
            read_on(directory, chain, broken, start, &mut counted, |record| record.address >= end)?;
        if kept.loss.is_none() {
            let add_dropped = |loss: Loss| {
                let (beyond, all, kept) = (loss.beyond, found.counts, kept.counts);
                let sum = |of: fn(Counts) -> u64| (of(beyond) + of(all)).saturating_sub(of(kept));
                let beyond = Counts {
                    records: sum(|counts| counts.records),
                    committed: sum(|counts| counts.committed),
                    rolled_back: sum(|counts| counts.rolled_back),
                    lone_updates: sum(|counts| counts.lone_updates),
                };
                Loss { beyond, ..loss }
            };
            let loss = found.loss.map(add_dropped);
            (kept.tail, kept.loss) = (found.tail, loss);
        }
        found = kept;
    }
    Ok(found)
}

/// One pass of a survey. Leaves in `counted` the address of the last record that it took in.
fn read_on(
    directory: &Directory,
    chain: &[Segment],
    broken: Option<&Damage>,
    start: &Start,
    counted: &mut Option<Address>,
    mut stop: impl FnMut(&Record<'_>) -> bool,
) -> Result<Survey> {
    let mut scanner = match (start.scan(directory, chain), broken) {
        (Err(Error::Damaged(_)), Some(damage)) => return Err(damage.clone().into()),
        (scanner, _) => scanner?,
    };
    let (mut ledger, mut counts) = (start.ledger.clone(), Counts::default());
    let (mut unreported, mut highest_connection, mut last_time) = (Vec::new(), 0, None);
    let (mut unjournaled, mut unjournaled_ends) = (BTreeSet::new(), BTreeMap::new());
    let (tail, damage) = loop {
        let (end, damage) = match scanner.step()? {
            Step::Record(record) if stop(&record) => (record.address, None),
            Step::Record(record) if fits(&record, &ledger, start.accepts) => {
                *counted = Some(record.address);
                counts.add(&record);
                last_time = Some(record.time);
                match (record.entry.body, record.entry.transaction) {
                    (Body::NotJournaled(global), _) => _ = unjournaled.insert(global.to_vec()),
                    (Body::Commit | Body::RollFail, Some(id)) => {
                        for global in ledger.get(id).iter().flat_map(|open| &open.in_doubt) {
                            unjournaled_ends.insert(global.clone(), (record.address, record.time));
                        }
                    }
                    _ => {}
                }
                highest_connection = highest_connection.max(record.connection.get());
                let ending = ledger.observe(record.address, record.connection, &record.entry);
                if let (Some(Ending::Failed(failed)), Origin::Compensation) =
                    (ending, record.entry.origin)
                {
                    unreported.push(failed);
                }
                continue;
            }
            Step::Record(Record { address, .. }) => {
                let damage = scanner.segment().damage(address, "a record makes no sense there");
                (scanner.frame().map_or(address, |frame| frame.start), Some(damage))
            }
            Step::Gap(gap) => (gap.start, Some(gap.damage)),
            Step::End(tail) => {
                let damage = broken.cloned().or(flaw_in_end(directory, &tail)?);
                break (*tail, damage);
            }
        };
        let segment = scanner.segment().clone();
        break (Tail { segment, end, proven: end, torn_bytes: 0, continues: false }, damage);
    };
    let loss = match damage {
        Some(damage) => Some(Loss { damage, beyond: count_beyond(directory, &tail, scanner)? }),
        None => None,
    };
    let chain = chain.to_vec();
    Ok(Survey {
        chain,
        tail,
        ledger,
        counts,
        unreported,
        unjournaled,
        unjournaled_ends,
        highest_connection,
        last_time,
        loss,
    })
}

/// Whether a record can come next, where `ledger` is open.
pub fn fits(record: &Record<'_>, ledger: &Ledger, accepts: fn(&[u8], &Effect<'_>) -> bool) -> bool {
    let body = &record.entry.body;
    let in_open_transaction = |id| id == record.address || ledger.get(id).is_some();
    record.entry.transaction.is_none_or(in_open_transaction) && acceptable(body, accepts)
}

fn acceptable(body: &Body<'_>, accepts: fn(&[u8], &Effect<'_>) -> bool) -> bool {
    let effects = [Effect::of(body), Effect::reverse_of(body)];
    effects.iter().flatten().all(|(key, effect)| accepts(key, effect))
}

fn flaw_in_end(directory: &Directory, tail: &Tail) -> Result<Option<Damage>> {
    if tail.continues {
        let successor = directory.file_path(tail.segment.header.number + 1);
        return Ok(Some(Damage::new(&successor, 0, "the file is missing")));
    }
    let reader = tlevel_journal::FileReader::open(&*directory.disk, tail.segment.clone())?;
    let size = reader.physical_end()?;
    Ok((size < tail.end).then(|| tail.segment.damage(size, "the file is cut short")))
}

/// Counts what is readable after damage, in the scanner's files and in any that follow them.
fn count_beyond(directory: &Directory, tail: &Tail, mut scanner: Scanner) -> Result<Counts> {
    let mut counts = Counts::default();
    let mut numbers = directory.numbers()?.into_iter();
    loop {
        match scanner.step()? {
            Step::Record(record) => counts.add(&record),
            Step::Gap(_) => {}
            Step::End(end) => loop {
                let Some(number) = numbers.find(|&number| number > end.segment.header.number)
                else {
                    return Ok(counts);
                };
                match directory.segment(number) {
                    Ok(next) if next.header.lineage == tail.segment.header.lineage => {
                        let (disk, from) = (directory.disk.clone(), next.header.start);
                        scanner = Scanner::new(disk, &next, &[], from, from)?;
                        break;
                    }
                    Ok(_) | Err(Error::Damaged(_)) => {}
                    Err(error) => return Err(error),
                }
            },
        }
    }
}

/// Counts what is readable after a checkpoint whose own place in the journal is gone.
pub fn count_from(directory: &Directory, start: &Start) -> Result<Counts> {
    let mut counts = Counts::default();
    for header in directory.files()?.into_iter().filter_map(|file| file.header) {
        if header.lineage.database == start.database && header.start >= start.address {
            let (disk, segment) = (directory.disk.clone(), directory.segment(header.number)?);
            let mut scanner = Scanner::new(disk, &segment, &[], header.start, header.start)?;
            loop {
                match scanner.step()? {
                    Step::Record(record) => counts.add(&record),
                    Step::Gap(_) => {}
                    Step::End(_) => break,
                }
            }
        }
    }
    Ok(counts)
}

impl Survey {
    /// What the journal must be told to go on from here. The checkpoint was made at `checkpoint`.
    pub fn resumed(&self, checkpoint: Timestamp) -> Resumed {
        let oldest_open = self.ledger.open().first().map(|open| open.id);
        Resumed { oldest_open, latest_time: self.last_time.or(Some(checkpoint)) }
    }

    /// Reads every record that undoing `transaction` needs, and counts the updates among them.
    pub fn rehearse_undo(
        &self,
        directory: &Directory,
        start: &Start,
        transaction: &OpenTransaction,
    ) -> Result<u64> {
        let after = |address| self.chain.partition_point(|file| file.header.start <= address);
        let files =
            self.chain.get(after(transaction.id).saturating_sub(1)..after(transaction.last));
        let mut lookup = Lookup::new(directory.clone(), files.unwrap_or_default().to_vec().into());
        let mut rehearsal = Rehearsal { accepts: start.accepts, updates: 0, sound: true };
        undo(&mut lookup, [Walk::whole(transaction)], &mut rehearsal)?;
        match rehearsal.sound {
            true => Ok(rehearsal.updates),
            false => Err(lookup
                .damage(transaction.id, "a record of this transaction makes no sense")
                .into()),
        }
    }
}

struct Rehearsal {
    accepts: fn(&[u8], &Effect<'_>) -> bool,
    updates: u64,
    sound: bool,
}

impl Store for Rehearsal {
    type Error = Error;

    fn apply(&mut self, key: &[u8], effect: Effect<'_>, _: Option<Compensation>) -> Result<()> {
        self.updates += 1;
        self.sound &= (self.accepts)(key, &effect);
        Ok(())
    }
}
