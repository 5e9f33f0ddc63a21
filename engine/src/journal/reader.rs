//! Going through a journal's files, past whatever is wrong with them.

use tlevel_journal::{Error as JournalError, FileReader, Scanner, Segment, Step, Tail};

use super::{Journal, Record};
use crate::{Address, Damage, Result};

/// What a reader meets next.
#[derive(Clone, Debug)]
pub enum Item<'a> {
    /// A record.
    Record(Record<'a>),
    /// Records that cannot be read. Reading goes on after them.
    Gap(Box<Gap>),
}

/// A stretch of the journal that is damaged or missing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The address that reading had reached.
    pub start: Address,
    /// The file, the place and the problem.
    pub damage: Damage,
}

/// Reads records in the order in which they were appended, in constant memory.
#[derive(Debug)]
pub struct Reader {
    journal: Journal,
    scanner: Option<Scanner>,
    /// The highest file number dealt with, readable or not.
    last_number: Option<u64>,
    /// Where a file that is missing would have started.
    reached: Address,
    pending: Option<Box<Gap>>,
    torn_bytes: u64,
}

/// What the files after the present one came to.
enum Next {
    Reading,
    Gap(Damage),
    End,
}

impl Reader {
    pub(super) fn start(journal: Journal, from: Address) -> Result<Self> {
        let first = match &journal.lone_file {
            Some(segment) => Some(segment.clone()),
            None => file_holding(&journal, from)?,
        };
        let mut reader = Self {
            journal,
            scanner: None,
            last_number: None,
            reached: from,
            pending: None,
            torn_bytes: 0,
        };
        if let Some(segment) = first {
            let mut file = FileReader::open(&*reader.journal.directory.disk, segment.clone())?;
            let after = Address::new(from.get().saturating_add(1)).min(file.physical_end()?);
            let frame = file.frame_before(after, segment.header.start)?;
            reader.scan(&segment, None, frame.map_or(segment.header.start, |frame| frame.start))?;
            reader.skip_to(from)?;
        }
        Ok(reader)
    }

    fn skip_to(&mut self, from: Address) -> Result<()> {
        while let Some(scanner) = &mut self.scanner {
            let step = match scanner.step_unless_record()? {
                Some(step) => step,
                None if scanner.position() >= from => break,
                None => scanner.step()?,
            };
            match step {
                Step::Gap(gap) if gap.end > from => {
                    self.pending = Some(Box::new(Gap { start: gap.start, damage: gap.damage }));
                    break;
                }
                Step::End(_) => break,
                _ => {}
            }
        }
        Ok(())
    }

    fn scan(&mut self, segment: &Segment, successor: Option<Segment>, from: Address) -> Result<()> {
        let (directory, newest) =
            (&self.journal.directory, successor.as_ref().unwrap_or(segment).header);
        let checkpoint =
            self.journal.checkpoint.filter(|checkpoint| checkpoint.journal_salt == newest.salt);
        let synced = checkpoint.map_or(Address::new(0), |checkpoint| checkpoint.address);
        self.scanner = Some(Scanner::new(
            directory.disk.clone(),
            segment,
            successor.as_slice(),
            from,
            synced,
        )?);
        self.last_number = Some(newest.number);
        Ok(())
    }

    /// The next record or gap. After `None`, a later call gives what a writer has added since.
    #[inline]
    pub fn next_item(&mut self) -> Result<Option<Item<'_>>> {
        let at_record = match &mut self.scanner {
            Some(scanner) => scanner.frame().is_some_and(|frame| scanner.position() < frame.end),
            None => false,
        };
        if (!at_record || self.pending.is_some())
            && let Some(instead) = self.find_record()?
        {
            return Ok(instead.map(Item::Gap));
        }
        Ok(match self.scanner.as_mut().map(Scanner::step).transpose()? {
            Some(Step::Record(raw)) => Some(Item::Record(Record { raw })),
            Some(Step::Gap(gap)) => {
                Some(Item::Gap(Box::new(Gap { start: gap.start, damage: gap.damage })))
            }
            Some(Step::End(_)) | None => None,
        })
    }

    /// How many bytes an unfinished write had left after the end, when that was last reached.
    pub fn torn_bytes(&self) -> u64 {
        self.torn_bytes
    }

    /// Moves up to the next record, or else returns the gap or the end that comes first.
    fn find_record(&mut self) -> Result<Option<Option<Box<Gap>>>> {
        loop {
            if let Some(gap) = self.pending.take() {
                return Ok(Some(Some(gap)));
            }
            let tail = match self.scanner.as_mut().map(Scanner::step_unless_record).transpose()? {
                Some(None | Some(Step::Record(_))) => return Ok(None),
                Some(Some(Step::Gap(gap))) => {
                    return Ok(Some(Some(Box::new(Gap { start: gap.start, damage: gap.damage }))));
                }
                Some(Some(Step::End(tail))) => Some(tail),
                None => None,
            };
            self.torn_bytes = tail.as_ref().map_or(0, |tail| tail.torn_bytes);
            self.reached = tail.as_ref().map_or(self.reached, |tail| tail.end);
            match self.open_next(tail.as_deref())? {
                Next::Reading => {}
                Next::Gap(damage) => {
                    self.pending = Some(Box::new(Gap { start: self.reached, damage }))
                }
                Next::End => return Ok(Some(None)),
            }
        }
    }

    fn open_next(&mut self, tail: Option<&Tail>) -> Result<Next> {
        if self.journal.lone_file.is_some() {
            return Ok(Next::End);
        }
        let directory = self.journal.directory.clone();
        let found =
            directory.numbers()?.into_iter().find(|&number| Some(number) > self.last_number);
        let expected = match (self.last_number, self.journal.checkpoint) {
            (Some(last), _) => (found.is_some() || tail.is_some_and(|tail| tail.continues))
                .then(|| last.saturating_add(1)),
            (None, checkpoint) => {
                checkpoint.map(|checkpoint| checkpoint.first_file).filter(|_| found.is_none())
            }
        };
        if let Some(missing) = expected.filter(|&expected| found != Some(expected)) {
            (self.scanner, self.last_number) =
                (None, Some(found.map_or(missing, |found| found - 1)));
            return Ok(Next::Gap(Damage::new(
                &directory.file_path(missing),
                0,
                "the file is missing",
            )));
        }
        let Some(number) = found else { return Ok(Next::End) };
        let next = match directory.segment(number) {
            Err(JournalError::Damaged(damage)) => {
                (self.scanner, self.last_number) = (None, Some(number));
                return Ok(Next::Gap(damage));
            }
            read => read?,
        };
        match tail.map(|tail| (tail, tail.segment.check_successor(&next))) {
            // The old file is read again as one with a successor, which makes a bad end damage.
            Some((tail, Ok(()))) if tail.end < next.header.start => {
                self.scan(&tail.segment, Some(next), tail.end)?
            }
            // A recovery copies the last frames into the next file. They have been read.
            Some((tail, Ok(()))) => self.scan(&next, None, tail.end)?,
            Some((_, Err(damage))) => {
                return self.scan(&next, None, next.header.start).map(|()| Next::Gap(damage));
            }
            None => self.scan(&next, None, next.header.start)?,
        }
        Ok(Next::Reading)
    }
}

/// The last readable file that starts no later than `address`.
fn file_holding(journal: &Journal, address: Address) -> Result<Option<Segment>> {
    if address == Address::new(0) {
        return Ok(None);
    }
    for number in journal.directory.numbers()?.into_iter().rev() {
        match journal.directory.segment(number) {
            Ok(segment) if segment.header.start <= address => return Ok(Some(segment)),
            Ok(_) | Err(JournalError::Damaged(_)) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(None)
}
