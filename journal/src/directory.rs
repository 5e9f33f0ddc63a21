//! The directory of numbered files, and the chain that they form.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tlevel_disk::{Access, Damage, Disk, IoFailure};

use crate::header::HEADER_BYTES;
use crate::{Address, DatabaseId, Error, Header, Result};

/// Each further one takes another purge at just the wrong moment.
const MOST_ATTEMPTS: usize = 100;

/// One journal file with a good header.
#[derive(Clone, Debug)]
pub struct Segment {
    /// Where it is.
    pub path: Arc<Path>,
    /// What it says about itself.
    pub header: Header,
}

impl Segment {
    /// Reads the header of the file at `path`.
    pub fn read(disk: &dyn Disk, path: &Path) -> Result<Self> {
        let file = match disk.open(path, Access::Read) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(Damage::new(path, 0, "the file is missing").into());
            }
            Err(error) if error.kind() == io::ErrorKind::IsADirectory => {
                return Err(Damage::new(path, 0, "a directory is in the file's place").into());
            }
            opened => opened.map_err(IoFailure::of("open", path))?,
        };
        let mut bytes = [0; HEADER_BYTES];
        let count = file.read_fully_at(&mut bytes, 0).map_err(IoFailure::of("read", path))?;
        Ok(Self { path: path.into(), header: Header::decode(&bytes[..count], path)? })
    }

    /// Damage at an address of this file.
    pub fn damage(&self, address: Address, problem: impl Into<String>) -> Damage {
        Damage::new(&self.path, self.header.offset_of(address), problem)
    }

    /// Checks that `next` was written to follow this file.
    pub fn check_successor(&self, next: &Self) -> std::result::Result<(), Damage> {
        let (own, theirs) = (&self.header, &next.header);
        let problem = if own.lineage.database != theirs.lineage.database {
            "it and the next file belong to different databases"
        } else if own.salt != theirs.predecessor_salt || own.start > theirs.start {
            "the next file was not written to follow it"
        } else {
            return Ok(());
        };
        Err(Damage::new(&self.path, 0, problem))
    }
}

/// A directory that holds a journal.
#[derive(Clone, Debug)]
pub struct Directory {
    /// The file system.
    pub disk: Arc<dyn Disk>,
    /// The directory.
    pub path: PathBuf,
}

impl Directory {
    /// The path of the file with this number.
    pub fn file_path(&self, number: u64) -> PathBuf {
        self.path.join(format!("{number:06}"))
    }

    /// The numbers of the files that are there, ascending. Other people's files are left out.
    pub fn numbers(&self) -> Result<Vec<u64>> {
        let list = || {
            let named = self.numbers_with("")?;
            let own = self.without_strangers(&named)?;
            Ok((own.len() == named.len(), own))
        };
        let is_doubtful = |listed: &Result<(bool, _)>| match listed {
            Ok((are_all_own, _)) => !are_all_own,
            Err(error) => matches!(error, Error::Io(it) if it.kind() == io::ErrorKind::NotFound),
        };
        self.despite_purges(list, is_doubtful).map(|(_, own)| own)
    }

    /// Repeats `attempt` while its outcome `is_doubtful` and files go away under it. A purge can take
    /// a file between its listing and its opening, and it would then seem lost.
    pub fn despite_purges<T>(
        &self,
        mut attempt: impl FnMut() -> T,
        is_doubtful: impl Fn(&T) -> bool,
    ) -> T {
        let mut outcome = attempt();
        for _ in 0..MOST_ATTEMPTS {
            if !is_doubtful(&outcome) {
                break;
            }
            // If the directory cannot be listed, the attempt's own outcome stands.
            let Ok(before) = self.numbers_with("") else { break };
            outcome = attempt();
            let is_there = |now: &[u64], number| now.binary_search(number).is_ok();
            if self.numbers_with("").is_ok_and(|now| before.iter().all(|it| is_there(&now, it))) {
                break;
            }
        }
        outcome
    }

    /// The numbers of the files that a salvage has set aside, ascending.
    pub fn salvaged_numbers(&self) -> Result<Vec<u64>> {
        self.numbers_with(".salvaged")
    }

    fn numbers_with(&self, suffix: &str) -> Result<Vec<u64>> {
        let names = match self.disk.list(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            listed => listed.map_err(IoFailure::of("list", &self.path))?,
        };
        let number_of = |name: &str| {
            name.parse().ok().filter(|n: &u64| *n < u64::MAX && format!("{n:06}") == name)
        };
        let mut numbers: Vec<_> = names
            .iter()
            .filter_map(|name| number_of(name.to_str()?.strip_suffix(suffix)?))
            .collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// The file with this number.
    pub fn segment(&self, number: u64) -> Result<Segment> {
        let segment = Segment::read(&*self.disk, &self.file_path(number))?;
        if segment.header.number != number {
            let problem = format!("its header says that it is file {}", segment.header.number);
            return Err(Damage::new(&segment.path, 0, problem).into());
        }
        Ok(segment)
    }

    /// The files from number `first` to the newest, if they form one unbroken chain of `database`.
    /// Otherwise as many as do, and the damage that ends them.
    pub fn chain(
        &self,
        database: DatabaseId,
        first: u64,
    ) -> Result<(Vec<Segment>, Option<Damage>)> {
        let newest = self.newest_of(database)?.map_or(first, |newest| newest.max(first));
        let mut chain: Vec<Segment> = Vec::new();
        for number in first..=newest {
            let segment = match self.segment(number) {
                Err(Error::Damaged(damage)) => return Ok((chain, Some(damage))),
                read => read?,
            };
            if segment.header.lineage.database != database {
                let damage = Damage::new(&segment.path, 0, "it belongs to another database");
                return Ok((chain, Some(damage)));
            }
            if let Some(Err(damage)) = chain.last().map(|last| last.check_successor(&segment)) {
                return Ok((chain, Some(damage)));
            }
            chain.push(segment);
        }
        Ok((chain, None))
    }

    /// The highest number, apart from other databases' files and renamed copies beyond the end.
    fn newest_of(&self, database: DatabaseId) -> Result<Option<u64>> {
        let numbers = self.numbers()?;
        for &number in numbers.iter().rev() {
            let is_stranger = match Segment::read(&*self.disk, &self.file_path(number)) {
                Err(Error::Damaged(_)) => false,
                read => {
                    read.map(|it| (it.header.lineage.database, it.header.number))?
                        != (database, number)
                }
            };
            let has_predecessor = number > 0 && numbers.binary_search(&(number - 1)).is_ok();
            if !is_stranger
                || has_predecessor && self.announces_own_successor(number - 1, database)?
            {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    fn announces_own_successor(&self, number: u64, database: DatabaseId) -> Result<bool> {
        match self.segment(number) {
            Err(Error::Damaged(_)) => Ok(false),
            read => {
                Ok(read?.header.lineage.database == database && self.announces_successor(number)?)
            }
        }
    }

    /// Makes the names in the directory durable.
    pub fn sync(&self) -> std::result::Result<(), IoFailure> {
        self.disk.sync_dir(&self.path).map_err(IoFailure::of("sync", &self.path))
    }
}
