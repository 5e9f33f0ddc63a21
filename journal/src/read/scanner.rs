//! Reading forwards, and telling a torn tail from damage.
//!
//! When the next frame is bad or missing at some address:
//!
//! | Evidence that the address was synced              | Verdict                       |
//! |---------------------------------------------------|-------------------------------|
//! | The file has a successor, or a marker says it has | damage                        |
//! | The caller knows it from a checkpoint or a close  | damage                        |
//! | The header or a later frame says so               | damage                        |
//! | Unknown: false frames defeat the search for it    | damage                        |
//! | None                                              | the end; bytes after are torn |
//!
//! A read that fails is an error, and decides nothing.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use tlevel_disk::{Damage, Disk};

use super::file::is_zero;
use crate::{Address, Error, FileReader, Frame, Record, Result, Segment};

const NO_LIMIT: Address = Address::new(u64::MAX);
/// Whoever polls the end has all the space after it searched only once in this many calls.
const POLLS_PER_SEARCH: u32 = 256;

/// A stretch of the journal that was synced and cannot be read.
#[derive(Clone, Debug)]
pub struct Gap {
    /// Where it starts.
    pub start: Address,
    /// Where reading goes on.
    pub end: Address,
    /// The file, the place and the problem.
    pub damage: Damage,
}

/// How the journal ends.
#[derive(Clone, Debug)]
pub struct Tail {
    /// The file that it ends in.
    pub segment: Segment,
    /// The end of the last good frame.
    pub end: Address,
    /// Frames below this are known to be on the disk. Those after may be only in the OS's cache.
    pub proven: Address,
    /// How many bytes after `end` an unfinished write left behind.
    pub torn_bytes: u64,
    /// Whether the file says that it has a successor, which the scan was not given.
    pub continues: bool,
}

impl Tail {
    /// Where recovery keeps the torn bytes.
    pub fn torn_path(&self) -> std::path::PathBuf {
        self.segment.path.with_extension("torn")
    }
}

/// What a scan meets next.
#[derive(Debug)]
pub enum Step<'a> {
    /// A record.
    Record(Record<'a>),
    /// Damage. The scan can go on after it.
    Gap(Box<Gap>),
    /// The end. The scan can be asked again, for what a writer has added since.
    End(Box<Tail>),
}

enum Advance {
    Frame(Frame),
    Stop(Step<'static>),
}

/// Reads a chain of files from front to back.
#[derive(Debug)]
pub struct Scanner {
    disk: Arc<dyn Disk>,
    reader: FileReader,
    later: VecDeque<Segment>,
    frame: Option<Frame>,
    /// The next record of `frame`, or else the next frame.
    position: Address,
    proven: Address,
    last_search: Option<Search>,
    /// What the search for proof has left of the last file's content. The next gap goes on there.
    unsearched: Range<Address>,
}

/// What a search of all the space after the end found.
#[derive(Debug)]
struct Search {
    end: Address,
    torn_bytes: u64,
    polls_since: u32,
}

impl Scanner {
    /// Starts at the frame at `from` in `first`. The files `later` follow it, and the journal is
    /// known to have been synced up to `synced`.
    pub fn new(
        disk: Arc<dyn Disk>,
        first: &Segment,
        later: &[Segment],
        from: Address,
        synced: Address,
    ) -> Result<Self> {
        Ok(Self {
            reader: FileReader::open(&*disk, first.clone())?,
            disk,
            later: later.iter().cloned().collect(),
            frame: None,
            position: from.max(first.header.start),
            proven: synced.max(later.last().unwrap_or(first).header.synced),
            last_search: None,
            unsearched: Range::default(),
        })
    }

    /// The file being read.
    pub fn segment(&self) -> &Segment {
        self.reader.segment()
    }

    /// Another reader of that file, which works even if the file has been removed.
    pub fn file(&self) -> FileReader {
        self.reader.clone()
    }

    /// How far the journal is known to be synced, from what has been read so far.
    pub fn proven(&self) -> Address {
        self.proven
    }

    /// The frame of the last record returned.
    pub fn frame(&self) -> Option<Frame> {
        self.frame
    }

    /// The end of the last record or gap returned.
    pub fn position(&self) -> Address {
        self.position
    }

    /// Reads on if a gap or the end comes next. `None` if a record does, and [`Self::step`] has it.
    #[inline]
    pub fn step_unless_record(&mut self) -> Result<Option<Step<'static>>> {
        if self.frame.is_some_and(|frame| self.position < frame.end) {
            return Ok(None);
        }
        Ok(match self.next_frame()? {
            Advance::Frame(_) => None,
            Advance::Stop(step) => Some(step),
        })
    }

    /// Reads on.
    #[inline]
    pub fn step(&mut self) -> Result<Step<'_>> {
        let frame = match self.frame {
            Some(frame) if self.position < frame.end => frame,
            _ => match self.next_frame()? {
                Advance::Frame(frame) => frame,
                Advance::Stop(step) => return Ok(step),
            },
        };
        Ok(match self.reader.record(&frame, self.position) {
            Ok((record, next)) => {
                self.position = next;
                Step::Record(record)
            }
            Err(damage) => {
                self.position = frame.end;
                Step::Gap(Box::new(Gap { start: frame.start, end: frame.end, damage }))
            }
        })
    }

    /// Passes over the records of the present frame that are not `wanted`, and says if something
    /// is left in it for [`Self::step`].
    #[inline]
    pub fn find_in_frame(&mut self, mut wanted: impl FnMut(Record<'_>) -> bool) -> bool {
        let Some(frame) = self.frame else { return false };
        while self.position < frame.end {
            match self.reader.record(&frame, self.position) {
                Ok((record, next)) if !wanted(record) => self.position = next,
                _ => return true,
            }
        }
        false
    }

    /// Passes over whole frames while `is_dull` says so of each one and its unread bytes. It stops at
    /// anything but a good frame of the same file, and leaves that to [`Self::step`].
    #[inline]
    pub fn pass_frames(&mut self, mut is_dull: impl FnMut(&Frame, &[u8]) -> bool) -> Result<()> {
        let limit = self.later.front().map_or(NO_LIMIT, |next| next.header.start);
        while let Some(frame) = self.frame {
            let rest =
                self.reader.held(self.position).get(..frame.end.since(self.position) as usize);
            if self.position < frame.end && !rest.is_some_and(|rest| is_dull(&frame, rest)) {
                break;
            }
            (self.frame, self.position) = (None, frame.end);
            let fits = |next: &Frame| next.end <= limit && !next.ends_file();
            if let Some(next) = self.reader.frame_at(frame.end)?.filter(fits) {
                self.proven = self.proven.max(next.synced);
                (self.frame, self.position) = (Some(next), next.first_record());
            }
        }
        Ok(())
    }

    /// Goes on at a later frame of the same file.
    pub fn jump_to(&mut self, frame: Address) {
        (self.frame, self.position) = (None, frame);
    }

    /// Moves to the next frame that has records.
    fn next_frame(&mut self) -> Result<Advance> {
        self.frame = None;
        loop {
            let limit = self.later.front().map_or(NO_LIMIT, |next| next.header.start);
            if let Some(next) = self.later.front().filter(|_| self.position >= limit) {
                self.reader = FileReader::open(&*self.disk, next.clone())?;
                self.later.pop_front();
                continue;
            }
            let frame = match self.reader.frame_at(self.position)? {
                Some(frame) if frame.ends_file() && limit == NO_LIMIT => {
                    self.proven = self.proven.max(self.position);
                    return Ok(self.end(0, true));
                }
                Some(frame) if frame.end <= limit && !frame.ends_file() => frame,
                _ if limit != NO_LIMIT => return self.gap(limit, "a later file follows it"),
                _ => match self.judge_tail()? {
                    Some(verdict) => return Ok(verdict),
                    None => continue,
                },
            };
            self.proven = self.proven.max(frame.synced);
            self.position = frame.first_record();
            if self.position < frame.end {
                self.frame = Some(frame);
                return Ok(Advance::Frame(frame));
            }
        }
    }

    /// Decides about a bad frame in the last file. `None` if a writer has completed it meanwhile.
    fn judge_tail(&mut self) -> Result<Option<Advance>> {
        if let Some(torn_bytes) = self.recall_search()? {
            return Ok(Some(self.end(torn_bytes, false)));
        }
        let searched = self.seek_proof();
        let content_end = self.unsearched.end;
        match searched {
            Err(Error::Damaged(damage)) => {
                let (start, end) = (self.position, content_end.max(self.position.plus(1)));
                self.position = end;
                return Ok(Some(Advance::Stop(Step::Gap(Box::new(Gap { start, end, damage })))));
            }
            searched => searched?,
        }
        self.reader.forget();
        if self.reader.frame_at(self.position)?.is_some() {
            return Ok(None);
        }
        if self.proven > self.position {
            return self.gap(self.proven, "the journal was synced beyond it").map(Some);
        }
        let torn_bytes = content_end.since(self.position);
        self.last_search = Some(Search { end: self.position, torn_bytes, polls_since: 0 });
        Ok(Some(self.end(torn_bytes, false)))
    }

    /// Looks for a later frame that proves the position synced. If there is none, `unsearched` ends
    /// where the file's content does now.
    fn seek_proof(&mut self) -> Result<()> {
        self.search_on()?;
        if self.proven <= self.position {
            self.unsearched.end = self.reader.end_of_content(self.position)?;
            self.search_on()?;
        }
        Ok(())
    }

    fn search_on(&mut self) -> Result<()> {
        self.unsearched.start = self.unsearched.start.max(self.position.plus(1));
        while self.proven <= self.position
            && let Some(frame) =
                self.reader.frame_from(self.unsearched.start, self.unsearched.end)?
        {
            self.proven = self.proven.max(frame.synced.min(frame.start));
            self.unsearched.start = frame.end;
        }
        Ok(())
    }

    /// The torn bytes after the end, if the last search still holds. Megabytes may be reserved
    /// there, and a writer fills them from the front.
    fn recall_search(&mut self) -> Result<Option<u64>> {
        let Some(search) = &mut self.last_search else { return Ok(None) };
        search.polls_since += 1;
        if search.polls_since >= POLLS_PER_SEARCH || self.proven > self.position {
            return Ok(None);
        }
        let holds = match search.torn_bytes {
            0 => is_zero(self.reader.bytes(self.position, 1)?),
            _ => search.end == self.position,
        };
        Ok(holds.then_some(search.torn_bytes))
    }

    fn gap(&mut self, limit: Address, evidence: &str) -> Result<Advance> {
        let start = self.position;
        let problem = match self.reader.physical_end()? < limit {
            true => format!("the file is cut short, though {evidence}"),
            false => format!("a frame is unreadable, though {evidence}"),
        };
        let damage = self.segment().damage(start, problem);
        // Nothing that starts inside a frame which overruns its file can be a frame.
        let fits = |next: &Frame| self.later.is_empty() || next.end <= limit;
        self.position = match self.reader.frame_from(start.plus(1), limit) {
            Err(Error::Damaged(_)) => limit,
            found => found?.filter(fits).map_or(limit, |next| next.start),
        };
        Ok(Advance::Stop(Step::Gap(Box::new(Gap { start, end: self.position, damage }))))
    }

    fn end(&mut self, torn_bytes: u64, continues: bool) -> Advance {
        self.reader.forget();
        self.reader.forgive();
        self.unsearched = Range::default();
        let (segment, end) = (self.segment().clone(), self.position);
        let tail = Tail { segment, end, proven: self.proven.min(end), torn_bytes, continues };
        Advance::Stop(Step::End(Box::new(tail)))
    }
}
