//! Going through a journal's files, past whatever is wrong with them.

use tlevel_disk::Damage;
use tlevel_journal::{
    Address, Error as JournalError, FileReader, Frame, Scanner, Segment, Step, Tail,
};

use super::select::Selection;
use super::{Gap, GapCause, Journal, Record, is_not_found};
use crate::data::error::Result;

/// What a reader meets next. It will never have another variant, so a `match` cannot overlook one.
#[derive(Clone, Debug)]
pub enum Item<'a> {
    /// A record.
    Record(Record<'a>),
    /// Records that cannot be read. Reading goes on after them.
    Gap(Box<Gap>),
}

impl Item<'_> {
    /// The address of the record, or where the gap starts.
    pub fn address(&self) -> Address {
        match self {
            Self::Record(record) => record.address(),
            Self::Gap(gap) => gap.start,
        }
    }
}

/// Reads records in the order in which they were appended, in constant memory.
#[derive(Debug)]
pub struct Reader {
    journal: Journal,
    scanner: Option<Scanner>,
    /// The highest file number dealt with, readable or not.
    last_number: Option<u64>,
    /// The directory's numbers when it was last listed.
    listed: Vec<u64>,
    /// Where a file that is missing would have started.
    reached: Address,
    pending: Option<Box<Gap>>,
    torn_bytes: u64,
    cut_short: bool,
    selection: Option<Selection>,
}

/// What the files after the present one came to.
enum Next {
    Reading,
    Gap(GapCause),
    End,
}

impl Reader {
    pub(super) fn start(journal: Journal, from: Address) -> Result<Self> {
        let first = file_holding(&journal, from)?;
        let mut reader = Self {
            journal,
            scanner: None,
            last_number: None,
            listed: Vec::new(),
            reached: from,
            pending: None,
            torn_bytes: 0,
            cut_short: false,
            selection: None,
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

    pub(super) fn selecting(self, selection: Selection) -> Self {
        Self { selection: Some(selection), ..self }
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
                    self.pending = Some(Gap::new(gap.start, GapCause::Damaged(gap.damage)));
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
        if (!at_record || self.pending.is_some() || self.selection.is_some())
            && let Some(instead) = self.find_match()?
        {
            return Ok(instead.map(Item::Gap));
        }
        Ok(match self.scanner.as_mut().map(Scanner::step).transpose()? {
            Some(Step::Record(raw)) => Some(Item::Record(Record { raw })),
            Some(Step::Gap(gap)) => {
                Some(Item::Gap(Gap::new(gap.start, GapCause::Damaged(gap.damage))))
            }
            Some(Step::End(_)) | None => None,
        })
    }

    /// Moves up to the next record that is `wanted`, as far as the present frame goes. It is the
    /// fastest way over the others.
    #[inline]
    pub(crate) fn pass_unwanted(&mut self, mut wanted: impl FnMut(Record<'_>) -> bool) {
        if let Some(scanner) = self.scanner.as_mut().filter(|_| self.pending.is_none()) {
            scanner.find_in_frame(|raw| wanted(Record { raw }));
        }
    }

    /// The same for whole frames, by their heads and the bytes of their records.
    pub(super) fn pass_frames(&mut self, is_dull: impl FnMut(&Frame, &[u8]) -> bool) -> Result<()> {
        match self.scanner.as_mut().filter(|_| self.pending.is_none()) {
            Some(scanner) => Ok(scanner.pass_frames(is_dull)?),
            None => Ok(()),
        }
    }

    /// How many bytes an unfinished write had left after the end, when that was last reached.
    pub fn torn_bytes(&self) -> u64 {
        self.torn_bytes
    }

    /// Whether the end that was last reached is that of a lone file which has a successor.
    pub(super) fn is_cut_short(&self) -> bool {
        self.cut_short
    }

    /// The end of the last record returned.
    #[inline]
    pub(crate) fn position(&self) -> Address {
        self.scanner.as_ref().map_or(self.reached, Scanner::position)
    }

    /// As [`Self::find_record`], for a record that is selected.
    fn find_match(&mut self) -> Result<Option<Option<Box<Gap>>>> {
        loop {
            let is_over_at = |reader: &Self, address| {
                reader.selection.as_ref().is_some_and(|selection| selection.is_over_at(address))
            };
            if self.pending.is_none() && is_over_at(self, self.position()) {
                return Ok(Some(None));
            }
            if let Some(instead) = self.find_record()? {
                return Ok(Some(instead.filter(|gap| !is_over_at(self, gap.start))));
            }
            let (Some(selection), Some(scanner)) = (&mut self.selection, &mut self.scanner) else {
                return Ok(None);
            };
            if selection.advance(scanner)? {
                return Ok(None);
            }
        }
    }

    /// Moves up to the next record, or else returns the gap or the end that comes first.
    fn find_record(&mut self) -> Result<Option<Option<Box<Gap>>>> {
        const MOST_FILES_GONE: usize = 100;
        for _ in 0..MOST_FILES_GONE {
            match self.move_to_record() {
                Err(error) if is_not_found(&error) => self.start_again()?,
                found => return found,
            }
        }
        self.move_to_record()
    }

    /// After a file has gone between the read of its header and that of its records.
    fn start_again(&mut self) -> Result<()> {
        let from = self.position();
        let mut reader = self.journal.read_from(from)?;
        // A file that is open again can be read, whatever has been purged since.
        let has_lost_its_place = self.last_number.is_some() && reader.scanner.is_none();
        if has_lost_its_place && self.journal.purged_past(from)?.is_some() {
            reader.pending = Some(Gap::new(from, GapCause::Purged));
        }
        *self = Self { selection: self.selection.take(), ..reader };
        Ok(())
    }

    fn move_to_record(&mut self) -> Result<Option<Option<Box<Gap>>>> {
        loop {
            if let Some(gap) = self.pending.take() {
                return Ok(Some(Some(gap)));
            }
            let tail = match self.scanner.as_mut().map(Scanner::step_unless_record).transpose()? {
                Some(None | Some(Step::Record(_))) => return Ok(None),
                Some(Some(Step::Gap(gap))) => {
                    return Ok(Some(Some(Gap::new(gap.start, GapCause::Damaged(gap.damage)))));
                }
                Some(Some(Step::End(tail))) => Some(tail),
                None => None,
            };
            self.torn_bytes = tail.as_ref().map_or(0, |tail| tail.torn_bytes);
            self.cut_short = tail.as_ref().is_some_and(|tail| tail.continues);
            self.reached = tail.as_ref().map_or(self.reached, |tail| tail.end);
            match self.open_next(tail.as_deref())? {
                Next::Reading => {}
                Next::Gap(cause) => self.pending = Some(Gap::new(self.reached, cause)),
                Next::End => return Ok(Some(None)),
            }
        }
    }

    fn open_next(&mut self, tail: Option<&Tail>) -> Result<Next> {
        if self.journal.lone_file.is_some() {
            return Ok(Next::End);
        }
        if let Some(next) = self.listed_successor()? {
            return self.go_on_in(next, tail);
        }
        let directory = self.journal.directory.clone();
        let numbers = directory.numbers()?;
        self.listed.clone_from(&numbers);
        let later = numbers.iter().copied().filter(|&number| Some(number) > self.last_number);
        let found = self.journal.next_own(later)?;
        let expected = match (self.last_number, found) {
            (Some(last), _) => (found.is_some()
                || tail.is_some_and(|tail| tail.continues) && !self.journal.is_archive)
                .then(|| last.saturating_add(1)),
            (None, Some(oldest)) => {
                let salvaged = directory.salvaged_numbers()?;
                (0..oldest).rev().take_while(|number| salvaged.binary_search(number).is_ok()).last()
            }
            (None, None) => self.journal.checkpoint.map(|checkpoint| checkpoint.first_file),
        };
        if let Some(missing) = expected.filter(|&expected| found != Some(expected)) {
            // A purge takes the oldest files first, so it has taken the one just read too.
            let overtaken = self.last_number.is_some()
                && found.is_some()
                && self.journal.next_own(numbers.into_iter())? == found;
            return self.pass_missing(missing, found, overtaken);
        }
        let Some(number) = found else { return Ok(Next::End) };
        let next = match directory.segment(number) {
            // Purged since the listing, as the next listing will show.
            Err(JournalError::Damaged(_)) if !directory.numbers()?.contains(&number) => {
                return Ok(Next::Reading);
            }
            Err(JournalError::Damaged(damage)) => {
                (self.scanner, self.last_number) = (None, Some(number));
                return Ok(Next::Gap(GapCause::Damaged(damage)));
            }
            read => read?,
        };
        self.go_on_in(next, tail)
    }

    /// The next file, if the last listing had it and nothing is wrong with it. Anything else takes
    /// a new listing to explain.
    fn listed_successor(&self) -> Result<Option<Segment>> {
        let next = self.last_number.map(|last| last.saturating_add(1));
        match next.filter(|next| self.listed.binary_search(next).is_ok()) {
            Some(number) => self.journal.readable_file(number),
            None => Ok(None),
        }
    }

    fn go_on_in(&mut self, next: Segment, tail: Option<&Tail>) -> Result<Next> {
        match tail.map(|tail| (tail, tail.segment.check_successor(&next))) {
            // The old file is read again as one with a successor, which makes a bad end damage.
            Some((tail, Ok(()))) if tail.end < next.header.start => {
                self.scan(&tail.segment, Some(next), tail.end)?
            }
            // A recovery copies the last frames into the next file. They have been read.
            Some((tail, Ok(()))) => self.scan(&next, None, tail.end)?,
            Some((_, Err(damage))) => {
                self.scan(&next, None, next.header.start)?;
                return Ok(Next::Gap(GapCause::Damaged(damage)));
            }
            None => self.scan(&next, None, next.header.start)?,
        }
        Ok(Next::Reading)
    }

    /// Goes past the file numbered `missing`, and says what became of it.
    fn pass_missing(&mut self, missing: u64, found: Option<u64>, overtaken: bool) -> Result<Next> {
        let directory = &self.journal.directory;
        let path = directory.file_path(missing);
        (self.scanner, self.last_number) = (None, Some(found.map_or(missing, |found| found - 1)));
        Ok(Next::Gap(if directory.salvaged_numbers()?.contains(&missing) {
            self.last_number = Some(missing);
            GapCause::Salvaged(path.with_extension("salvaged"))
        } else if overtaken {
            GapCause::Purged
        } else {
            GapCause::Damaged(Damage::new(&path, 0, "the file is missing"))
        }))
    }
}

/// The last readable file that starts no later than `address`.
pub(super) fn file_holding(journal: &Journal, address: Address) -> Result<Option<Segment>> {
    if journal.lone_file.is_some() || address == Address::new(0) {
        return Ok(journal.lone_file.clone());
    }
    let search = || search_files(journal, address);
    journal.directory.despite_purges(search, |found| matches!(found, Ok(None)))
}

/// Tries the newest file, which is what most callers want, and then bisects.
fn search_files(journal: &Journal, address: Address) -> Result<Option<Segment>> {
    let numbers = journal.directory.numbers()?;
    let (mut left, mut found) = (&numbers[..], None);
    let mut split = left.len();
    while !left.is_empty() {
        let (older, newer) = left.split_at(split);
        left = match journal.readable_among(older.iter().copied().rev()).next().transpose()? {
            Some(file) if file.header.start > address => {
                &older[..older.partition_point(|&number| number < file.header.number)]
            }
            file => {
                found = file.or(found);
                newer
            }
        };
        split = left.len().div_ceil(2);
    }
    Ok(found)
}
