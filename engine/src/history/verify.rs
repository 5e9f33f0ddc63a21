//! Checking a whole journal.

use tlevel_disk::{Access, Damage, IoFailure, errand};
use tlevel_journal::{Address, Error as JournalError, Segment};

use super::pairing::Pairing;
use super::reader::file_holding;
use super::{Gap, GapCause, Item, Journal, MAX_LISTED};
use crate::data::error::Result;

const REPORT_BYTES: u64 = 1 << 20;

/// The report of [`Journal::verify`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct VerifyReport {
    /// How many files there are.
    pub files: u64,
    /// How many records could be read.
    pub records: u64,
    /// How many transactions they belong to.
    pub transactions: u64,
    /// How many of those have not ended. That is no problem.
    pub open_transaction_count: u64,
    /// The bytes of an unfinished write after the end. That is no problem either.
    pub torn_bytes: u64,
    /// Whether the last file is sealed, so that the journal goes on in files that are not here. That is a
    /// problem for a database, and none for a directory of copies.
    pub goes_on_elsewhere: bool,
    /// How many problems there are.
    pub problem_count: u64,
    /// The first hundred of them.
    pub problems: Vec<Damage>,
    /// The first hundred stretches that a salvage or a purge took out, which are not damage.
    pub removed: Vec<Gap>,
}

impl VerifyReport {
    /// Whether nothing is wrong.
    pub fn is_clean(&self) -> bool {
        self.problem_count == 0
    }

    fn add(&mut self, problem: Damage) {
        self.problem_count += 1;
        self.problems.extend((self.problems.len() < MAX_LISTED).then_some(problem));
    }
}

impl Journal {
    /// Checks every header and frame, that the files form one chain that the database can recover
    /// from, and that each record fits its transaction's begins and ends.
    pub fn verify(&self) -> Result<VerifyReport> {
        let (mut report, mut pairing) = (VerifyReport::default(), Pairing::default());
        self.verify_files(&mut report)?;
        let mut reader = self.read()?;
        let whole = self.addresses().map_or(0..0, |it| it.start.get()..it.end.get());
        errand::begin("verifying", whole.end.saturating_sub(whole.start));
        let mut reported = whole.start;
        while let Some(item) = reader.next_item()? {
            if item.address().get().saturating_sub(reported) > REPORT_BYTES {
                errand::report(
                    item.address().get() - std::mem::replace(&mut reported, item.address().get()),
                );
            }
            match item {
                Item::Record(record) => {
                    report.records += 1;
                    let Some(problem) = pairing.check(&record) else { continue };
                    // Finding its file takes a listing, so one that is not shown is only counted.
                    if report.problems.len() >= MAX_LISTED {
                        report.problem_count += 1;
                    } else {
                        let (kind, address) = (record.kind(), record.address());
                        let problem = format!("the {kind} at address {address} {problem}");
                        report.add(self.damage_at(address, problem)?);
                    }
                }
                Item::Gap(gap) => {
                    pairing.pass_gap();
                    match gap.cause {
                        GapCause::Damaged(damage) => report.add(damage),
                        _ if report.removed.len() < MAX_LISTED => report.removed.push(*gap),
                        _ => {}
                    }
                }
            }
        }
        (report.transactions, report.open_transaction_count) =
            (pairing.transactions, pairing.open());
        (report.torn_bytes, report.goes_on_elsewhere) =
            (reader.torn_bytes(), reader.is_cut_short());
        Ok(report)
    }

    fn damage_at(&self, address: Address, problem: String) -> Result<Damage> {
        Ok(match file_holding(self, address)? {
            Some(segment) => segment.damage(address, problem),
            None => Damage::new(&self.directory.path, 0, problem),
        })
    }

    /// Finds the problems that a reader tolerates. The reader reports the rest.
    fn verify_files(&self, report: &mut VerifyReport) -> Result<()> {
        if let Some(segment) = &self.lone_file {
            report.files = 1;
            return self.verify_header_copies(segment, report);
        }
        let (mut listed, mut numbers) = (self.directory.numbers()?.into_iter(), Vec::new());
        while let Some(number) = self.next_own(&mut listed)? {
            numbers.push(number);
        }
        report.files = numbers.len() as u64;
        // Read after the listing, so that a purge in between is not taken for a loss.
        let checkpoint = self.reread_checkpoint()?;
        if let Some((needed, &oldest)) = checkpoint.map(|at| at.first_file).zip(numbers.first())
            && needed < oldest
        {
            let problem = "the file is missing, and the database needs it";
            report.add(Damage::new(&self.directory.file_path(needed), 0, problem));
        }
        for number in numbers {
            let segment = match self.directory.segment(number) {
                Err(JournalError::Damaged(_)) => continue,
                read => read?,
            };
            if checkpoint.is_some_and(|at| at.lineage.database != segment.header.lineage.database) {
                report.add(Damage::new(&segment.path, 0, "it belongs to another database"));
            }
            self.verify_header_copies(&segment, report)?;
        }
        Ok(())
    }

    fn verify_header_copies(&self, segment: &Segment, report: &mut VerifyReport) -> Result<()> {
        let (path, expected) = (&segment.path, segment.header.encode());
        let file = match self.directory.disk.open(path, Access::Read) {
            // Purged since the listing.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(()),
            opened => opened.map_err(IoFailure::of("open", path))?,
        };
        let mut found = vec![0; expected.len()];
        file.read_fully_at(&mut found, 0).map_err(IoFailure::of("read", path))?;
        let half = expected.len() / 2;
        for at in [0, half].into_iter().filter(|&at| found[at..][..half] != expected[at..][..half])
        {
            report.add(Damage::new(path, at as u64, "one copy of the header is unreadable"));
        }
        Ok(())
    }
}
