//! Starting and ending files. A file gets its number only when it is whole and on the disk.

use std::io;
use std::path::Path;
use std::sync::Arc;

use tlevel_disk::{Access, File};

use crate::frame::{self, END_OF_FILE};
use crate::{
    Address, Directory, Error, FileReader, Header, IoFailure, Lineage, Result, Segment, Tail,
    Timestamp,
};

pub(super) const FIRST_ALLOCATION_BYTES: u64 = 16 << 10;
const COPY_BYTES: usize = 256 << 10;

pub(super) fn first_file(
    directory: &Directory,
    lineage: Lineage,
    number: u64,
    start: Address,
) -> Result<(Segment, Arc<dyn File>)> {
    let header = Header {
        number,
        lineage,
        salt: new_salt(directory)?,
        predecessor_salt: 0,
        start,
        synced: start,
        created: now(directory),
    };
    publish(directory, header, |_, _| Ok(()))
}

/// Makes the file after `old`, which then ends at `start`. The frames of `old` in `start..end` move
/// to the new file: writing them again in place could tear a commit that was acknowledged.
pub(super) fn successor(
    directory: &Directory,
    old: &Segment,
    start: Address,
    end: Address,
) -> Result<(Segment, Arc<dyn File>)> {
    let header = Header {
        number: old.header.number + 1,
        lineage: old.header.lineage,
        salt: new_salt(directory)?,
        predecessor_salt: old.header.salt,
        start,
        synced: end,
        created: now(directory),
    };
    publish(directory, header, |file, path| {
        let mut reader = FileReader::open(&*directory.disk, old.clone())?;
        let (mut at, mut copied) = (start, Vec::new());
        while at < end {
            let Some(frame) = reader.frame_at(at)? else {
                return Err(old.damage(at, "a frame changed while it was being read").into());
            };
            let (length, offset) = (frame.end.since(at) as usize, copied.len());
            copied.extend_from_slice(&reader.bytes(at, length)?[..length]);
            frame::seal(&mut copied[offset..], header.salt, at, frame.synced);
            at = frame.end;
            if copied.len() >= COPY_BYTES || at >= end {
                let offset = header.offset_of(at) - copied.len() as u64;
                file.write_all_at(&copied, offset).map_err(stopped("write", path))?;
                copied.clear();
            }
        }
        Ok(())
    })
}

fn publish(
    directory: &Directory,
    header: Header,
    fill: impl FnOnce(&dyn File, &Path) -> Result<()>,
) -> Result<(Segment, Arc<dyn File>)> {
    let path = directory.file_path(header.number);
    let draft = directory.path.join("next.tmp");
    let file = create_afresh(directory, &draft)?;
    let size = header.offset_of(header.synced) + FIRST_ALLOCATION_BYTES;
    file.allocate(size).map_err(IoFailure::of("extend", &draft))?;
    file.write_all_at(&header.encode(), 0).map_err(stopped("write", &draft))?;
    fill(&*file, &draft)?;
    file.sync().map_err(stopped("sync", &draft))?;
    // From here on the file may exist, so its predecessor must take no more records.
    directory.disk.rename(&draft, &path).map_err(stopped("rename", &draft))?;
    directory.sync().map_err(Error::Stopped)?;
    Ok((Segment { path: path.into(), header }, file))
}

/// Marks a file as having a successor, so that losing the successor is noticed, and gives its
/// unused space back.
pub(super) fn mark_end(directory: &Directory, old: &Segment, end: Address) -> Result<()> {
    let mut marker = Vec::new();
    frame::open(&mut marker, now(directory));
    frame::close(&mut marker);
    frame::seal(&mut marker, old.header.salt, end, END_OF_FILE);
    let offset = old.header.offset_of(end);
    let mark = || {
        let file = directory.disk.open(&old.path, Access::Write)?;
        file.write_all_at(&marker, offset)?;
        file.truncate(offset + marker.len() as u64)?;
        file.sync()
    };
    mark().map_err(stopped("seal", &old.path))
}

/// Copies a torn tail to a file beside the journal's, in case it was damage after all.
pub(super) fn keep_torn_bytes(directory: &Directory, tail: &Tail) -> Result<()> {
    if tail.torn_bytes == 0 {
        return Ok(());
    }
    let path = tail.torn_path();
    let file = create_afresh(directory, &path)?;
    let mut reader = FileReader::open(&*directory.disk, tail.segment.clone())?;
    for offset in (0..tail.torn_bytes).step_by(COPY_BYTES) {
        let count = (tail.torn_bytes - offset).min(COPY_BYTES as u64) as usize;
        let bytes = reader.bytes(Address::new(tail.end.get() + offset), count)?;
        file.write_all_at(&bytes[..count.min(bytes.len())], offset)
            .map_err(IoFailure::of("write", &path))?;
    }
    Ok(file.sync().map_err(IoFailure::of("sync", &path))?)
}

/// Creates a file in place of whatever an interrupted attempt left.
fn create_afresh(directory: &Directory, path: &Path) -> Result<Arc<dyn File>> {
    let disk = &directory.disk;
    let created = match disk.open(path, Access::Create) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            disk.remove(path).and_then(|()| disk.open(path, Access::Create))
        }
        created => created,
    };
    Ok(created.map_err(IoFailure::of("create", path))?)
}

fn stopped(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Stopped(IoFailure::of(action, path)(cause))
}

fn new_salt(directory: &Directory) -> Result<u64> {
    Ok(directory.disk.random().map_err(IoFailure::of("choose a salt for", &directory.path))?)
}

fn now(directory: &Directory) -> Timestamp {
    Timestamp::from_unix_micros(directory.disk.now_micros())
}
