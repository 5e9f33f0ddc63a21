//! Making an empty database. The data file gets its name last, so a crash leaves none or a whole one.

use std::io::ErrorKind;
use std::path::Path;

use tlevel_btree::chain;
use tlevel_btree::file::DataFile;
use tlevel_btree::free_map::FreeMap;
use tlevel_btree::page::{self, Link, PageMut, PageNumber, Run, Stamp};
use tlevel_btree::pager::Pager;
use tlevel_btree::tree::Root;
use tlevel_disk::{Access, IoFailure};
use tlevel_journal::{
    Directory, Header as JournalHeader, JournalWriter, Lineage, Scanner, Step, Timestamp,
};
use tlevel_recovery::Ledger;

use crate::data::error::{Error, Result};
use crate::data::settings::Settings;
use crate::running::checkpoint::SavedState;
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::{DATA, Home};
use crate::running::stretches::Stretches;

/// The data file until it is whole. Its presence says that the other files may be thrown away.
pub(super) const DRAFT: &str = "data.new";

pub(super) fn directory(home: &Home, path: &Path) -> Result<()> {
    match home.disk.create_dir(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
        created => Ok(created.map_err(IoFailure::of("create", path))?),
    }
}

/// Whether a file named [`DRAFT`], of this many `bytes`, is one that [`database`] began. People
/// choose that name too, when they swap data files.
pub(super) fn is_own_draft(home: &Home, bytes: u64) -> Result<bool> {
    if bytes > PageNumber(empty_map().page_count()).offset() {
        return Ok(false);
    }
    let path = home.path.join(DRAFT);
    let file = home.disk.open(&path, Access::Read).map_err(IoFailure::of("open", &path))?;
    // A full disk can stop its growth anywhere, but then nothing has been written to it.
    if !bytes.is_multiple_of(512) {
        let mut content = vec![0; bytes as usize];
        file.read_fully_at(&mut content, 0).map_err(IoFailure::of("read", &path))?;
        return Ok(content.iter().all(|byte| *byte == 0));
    }
    match HeaderSlots::read(&*file, &path) {
        Err(Error::Damaged(_)) => Ok(true),
        // Each open raises the limit.
        found => Ok(found?.header.stamp_limit == first_links()[1].stamp),
    }
}

pub(super) fn database(home: &Home, settings: &Settings) -> Result<()> {
    let (draft, journal) = (home.path.join(DRAFT), home.journal(settings));
    // A draft is made only beside an empty journal, so what is there later is this database's own.
    let names = home.disk.list(&home.path).map_err(IoFailure::of("list", &home.path))?;
    if !names.iter().any(|name| name == DRAFT) && !journal.numbers()?.is_empty() {
        return Err(journal_taken(&journal));
    }
    let file = home.open_or_create(&draft)?;
    home.sync()?;
    home.sync_parent_of(&home.path)?;
    directory(home, &journal.path)?;
    home.sync_parent_of(&journal.path)?;
    let file = DataFile::new(file, draft, home.random()? as u32);
    clear_unused_journal(&journal, &file)?;

    let database = home.new_identity()?;
    let (lineage, start) = (Lineage { database, parent: None }, JournalHeader::FIRST_ADDRESS);
    let first = JournalWriter::create(journal, lineage, 1, start, settings.journal_sizes())?
        .file_holding(start);
    home.write_settings(settings)?;
    write_empty_tree(&file, &first, home.now())?;
    home.disk
        .rename(&file.path, &home.path.join(DATA))
        .map_err(IoFailure::of("rename", &file.path))?;
    home.sync()
}

/// Removes the first file of an earlier attempt. Any other belongs to some database, and stays.
fn clear_unused_journal(journal: &Directory, draft: &DataFile) -> Result<()> {
    let numbers = journal.numbers()?;
    if numbers == [1] {
        let first = journal.segment(1)?;
        let (path, start) = (&first.path, first.header.start);
        let mut scanner = Scanner::new(journal.disk.clone(), &first, &[], start, start)?;
        if matches!(scanner.step()?, Step::End(tail) if !tail.continues) {
            return Ok(journal.disk.remove(path).map_err(IoFailure::of("remove", path))?);
        }
    }
    if numbers.is_empty() {
        return Ok(());
    }
    if draft.file.size().map_err(IoFailure::of("measure", &draft.path))? == 0 {
        journal.disk.remove(&draft.path).map_err(IoFailure::of("remove", &draft.path))?;
    }
    Err(journal_taken(journal))
}

fn journal_taken(journal: &Directory) -> Error {
    Error::Settings(format!(
        "{} already holds a database's journal; give each database its own journal_directory",
        tlevel_disk::printable_path(&journal.path)
    ))
}

/// The root and the checkpoint's state.
fn first_links() -> [Link; 2] {
    [0, 1].map(|index| Link {
        number: PageNumber(PageNumber::FIRST.0 + index),
        stamp: Stamp(1 + u64::from(index)),
    })
}

fn empty_map() -> FreeMap {
    let used = first_links()[1].number.0 + 1;
    let mut free = FreeMap::new(used);
    free.grow(used + Pager::kept_for_checkpoint(used) as u32);
    free
}

pub(crate) fn write_empty_tree(
    file: &DataFile,
    journal: &JournalHeader,
    time: Timestamp,
) -> Result<DataHeader> {
    let ([root, state], free) = (first_links(), empty_map());
    let state_bytes = SavedState::encode(&Ledger::default(), &free, &Stretches::default());
    let reserve = file
        .file
        .truncate(0)
        .and_then(|()| file.file.allocate(PageNumber(free.page_count()).offset()));
    reserve.map_err(IoFailure::of("extend", &file.path))?;

    let mut leaf = page::blank();
    PageMut(&mut leaf).fill(0, Link::default(), Run(&[]));
    PageMut(&mut leaf).set_link(root);
    file.write(&mut [*leaf])?;
    chain::write(file, &[state], &state_bytes)?;
    let header = DataHeader {
        lineage: journal.lineage,
        page_salt: file.salt,
        closed: true,
        root: Root { link: root, height: 0 },
        page_count: free.page_count(),
        state,
        state_bytes: state_bytes.len() as u64,
        stamp_limit: state.stamp,
        address: journal.start,
        first_file: journal.number,
        journal_salt: journal.salt,
        next_connection: 1,
        journal_place: 0,
        time,
    };
    HeaderSlots::default().write(file, &header).map(|()| header)
}
