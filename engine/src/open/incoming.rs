//! What has been downloaded from an archive, and putting it in the place of a standby's files.
//!
//! A base counts once its data file is named [`SEEDED`]. From then on every open finishes the change,
//! so a crash leaves the old standby or the new.

use std::io::ErrorKind;
use std::path::Path;

use tlevel_btree::file::DataFile;
use tlevel_disk::{Access, Damage, Disk, IoFailure};
use tlevel_journal::{Address, Directory, JournalWriter, Run, Segment};

use crate::data::error::Result;
use crate::running::archive::note::Note;
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::{Home, INCOMING, SEEDED, SEEDING, STANDBY};

pub(crate) fn directory(home: &Home) -> Directory {
    Directory { disk: home.disk.clone(), path: home.path.join(INCOMING) }
}

pub(crate) fn remove_if_there(disk: &dyn Disk, path: &Path) -> Result<()> {
    match disk.remove(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => Ok(removed.map_err(IoFailure::of("remove", path))?),
    }
}

/// Removes the directory of downloads, with all that is in it.
pub(crate) fn clear(home: &Home) -> Result<()> {
    let Directory { disk, path } = directory(home);
    let names = match disk.list(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        listed => listed.map_err(IoFailure::of("list", &path))?,
    };
    // A process may have died between putting the base in place and syncing that.
    home.sync()?;
    names.iter().try_for_each(|name| remove_if_there(&*disk, &path.join(name)))?;
    remove_if_there(&*disk, &path)
}

/// Removes what a download that was cut short has left.
pub(super) fn discard_seed(home: &Home) -> Result<()> {
    clear(home).and_then(|()| remove_if_there(&*home.disk, &home.path.join(SEEDING)))
}

/// Appends the frames of `run` that `journal` lacks.
pub(crate) fn extend(journal: &JournalWriter, run: &Run) -> Result<()> {
    let end = journal.boundary();
    for frame in run.frames().skip_while(|frame| frame.end() <= end) {
        journal.follow_switch(&frame)?;
        journal.append_frame(&frame)?;
    }
    Ok(())
}

/// Makes `header` lead to the files of `chain`, which hold its address.
pub(crate) fn bind(header: DataHeader, chain: &[Segment]) -> DataHeader {
    let holder = chain.iter().rfind(|file| file.header.start <= header.address);
    DataHeader {
        closed: false,
        first_file: chain.first().map_or(0, |file| file.header.number),
        journal_salt: holder.map_or(0, |file| file.header.salt),
        ..header
    }
}

pub(super) fn finish_seed(home: &Home) -> Result<()> {
    let (path, incoming) = (home.path.join(SEEDED), directory(home));
    let file = home.disk.open(&path, Access::Write).map_err(IoFailure::of("write to", &path))?;
    let mut found = HeaderSlots::read(&*file, &path)?;
    let (header, id) = (found.header, found.header.lineage.database);
    let note = Note::read(&Home::new(incoming.disk.clone(), &incoming.path), Some(id))?;
    let (chain, broken) = incoming.chain(id, 1)?;
    let incomplete = || Damage::new(&incoming.path, 0, "a file of the download is missing");
    let (Some(note), Some(first), None) = (note, chain.first(), &broken) else {
        return Err(broken.unwrap_or_else(incomplete).into());
    };
    // The name that says that all this is whole must outlast the old files.
    home.sync()?;

    let settings = home.read_settings()?;
    let directory = home.journal(&settings);
    home.create_directory(&directory.path)?;
    home.sync_parent_of(&directory.path)?;
    let (old, mut at): (_, Address) = (directory.files()?, first.header.start);
    let number = old.last().map_or(1, |newest| newest.number + 1);
    let sizes = settings.journal_sizes();
    let journal = JournalWriter::create(directory.clone(), header.lineage, number, at, sizes)?;
    while at < header.address {
        let run = Run::read(&*incoming.disk, &chain, at, header.address)?;
        extend(&journal, &run)?;
        at = run.end;
    }
    journal.sync()?;
    let file = DataFile::new(file, path, header.page_salt);
    found.slots.write(&file, &bind(header, &journal.chain()))?;
    let is_own = |file: &&tlevel_journal::FileInfo| {
        file.header.is_some_and(|header| header.lineage.database == id)
    };
    old.iter().filter(is_own).try_for_each(|file| directory.remove(file))?;
    directory.sync()?;
    note.save(home)?;
    home.rename(SEEDED, STANDBY)
}
