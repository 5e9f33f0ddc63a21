//! Starting and ending files. A file gets its number only when it is whole and on the disk.

use std::io;
use std::path::Path;
use std::sync::Arc;

use tlevel_disk::{Access, File, IoFailure, draft, is_out_of_space};

use crate::frame::{self, END_OF_FILE};
use crate::header::MAGIC;
use crate::{
    Address, Directory, Error, FileReader, Header, Lineage, Past, Result, Segment, Tail, Timestamp,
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
        past: Past::default(),
    };
    publish(directory, header, |_, _, _| Ok(()))
}

/// Makes the file after `old`, which then ends at `start`. The frames of `old` in `start..end` move
/// to the new file: writing them again in place could tear a commit that was acknowledged.
pub(super) fn successor(
    directory: &Directory,
    old: &Segment,
    start: Address,
    end: Address,
    past: Past,
) -> Result<(Segment, Arc<dyn File>)> {
    let header = Header {
        number: old.header.number + 1,
        lineage: old.header.lineage,
        salt: new_salt(directory)?,
        predecessor_salt: old.header.salt,
        start,
        synced: end,
        created: now(directory),
        past,
    };
    publish(directory, header, |file, path, header| match start < end {
        true => move_frames(directory, old, file, path, header),
        false => Ok(()),
    })
}

/// Copies the frames of `old` that `header` claims, and has it name their oldest transaction.
fn move_frames(
    directory: &Directory,
    old: &Segment,
    file: &dyn File,
    path: &Path,
    header: &mut Header,
) -> Result<()> {
    let mut reader = FileReader::open(&*directory.disk, old.clone())?;
    let (mut at, end, mut copied) = (header.start, header.synced, Vec::new());
    let mut oldest = header.past.oldest_open;
    while at < end {
        let Some(frame) = reader.frame_at(at)? else {
            return Err(old.damage(at, "a frame changed while it was being read").into());
        };
        let mut address = frame.first_record();
        while address < frame.end {
            let (record, next) = reader.record(&frame, address)?;
            (oldest, address) = (oldest.into_iter().chain(record.entry.transaction).min(), next);
        }
        let (length, offset) = (frame.end.since(at) as usize, copied.len());
        copied.extend_from_slice(&reader.bytes(at, length)?[..length]);
        frame::seal(&mut copied[offset..], header.salt, at, frame.synced);
        at = frame.end;
        if copied.len() >= COPY_BYTES || at >= end {
            let offset = header.offset_of(at) - copied.len() as u64;
            file.write_all_at(&copied, offset).map_err(unwritten("write", path))?;
            // So that the disk works while the rest is copied.
            file.start_writeback(offset, copied.len() as u64);
            copied.clear();
        }
    }
    if oldest != header.past.oldest_open {
        header.past.oldest_open = oldest;
        file.write_all_at(&header.encode(), 0).map_err(unwritten("write", path))?;
    }
    Ok(())
}

fn publish(
    directory: &Directory,
    mut header: Header,
    fill: impl FnOnce(&dyn File, &Path, &mut Header) -> Result<()>,
) -> Result<(Segment, Arc<dyn File>)> {
    let path = directory.file_path(header.number);
    let disk = &*directory.disk;
    match disk.metadata(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        found => {
            let in_the_way = "something else has that name; move it out of the journal's directory";
            let cause =
                found.err().unwrap_or(io::Error::new(io::ErrorKind::AlreadyExists, in_the_way));
            return Err(IoFailure::of("create", &path)(cause).into());
        }
    }
    let created = draft::create(disk, &directory.path.join("next"), Some(MAGIC));
    let (draft, file) = created.map_err(IoFailure::of("create", &path))?;
    let write = || {
        // The header goes first, because it shows whose draft this is.
        file.write_all_at(&header.encode(), 0).map_err(unwritten("write", &draft))?;
        let size = header.offset_of(header.synced) + FIRST_ALLOCATION_BYTES;
        file.allocate(size).map_err(IoFailure::of("extend", &draft))?;
        fill(&*file, &draft, &mut header)?;
        file.sync().map_err(unwritten("sync", &draft))
    };
    write().inspect_err(|_| draft::discard(disk, &draft))?;
    // From here on the file may exist, so its predecessor must take no more records.
    let renamed = disk.rename(&draft, &path).inspect_err(|_| draft::discard(disk, &draft));
    let is_absent = || disk.metadata(&path).is_err_and(|it| it.kind() == io::ErrorKind::NotFound);
    renamed.map_err(|cause| match is_out_of_space(&cause) && is_absent() {
        // XFS wants free space for a rename, and refuses before it changes anything.
        true => IoFailure::of("rename", &draft)(cause).into(),
        false => stopped("rename", &draft)(cause),
    })?;
    directory.sync().map_err(Error::Stopped)?;
    Ok((Segment { path: path.into(), header }, file))
}

/// Marks a file as having a successor, so that losing the successor is noticed, and gives its
/// unused space back.
pub(super) fn mark_end(
    directory: &Directory,
    old: &Segment,
    file: &dyn File,
    end: Address,
) -> Result<()> {
    let mut marker = Vec::new();
    frame::open(&mut marker, now(directory));
    frame::close(&mut marker);
    frame::seal(&mut marker, old.header.salt, end, END_OF_FILE);
    let offset = old.header.offset_of(end);
    let mark = || {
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
    let disk = &*directory.disk;
    let created = match disk.open(&path, Access::Create) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            match is_earlier_copy(directory, tail, &path)? {
                true => disk.open(&path, Access::Write),
                false => {
                    draft::move_aside(disk, &path).and_then(|_| disk.open(&path, Access::Create))
                }
            }
        }
        created => created,
    };
    let file = created.map_err(IoFailure::of("create", &path))?;
    copy_torn_bytes(directory, tail, &*file, &path).inspect_err(|_| draft::discard(disk, &path))
}

/// Whether an interrupted recovery left the file: it holds the torn bytes, or the first of them.
fn is_earlier_copy(directory: &Directory, tail: &Tail, path: &Path) -> Result<bool> {
    let disk = &*directory.disk;
    let found = disk.metadata(path).map_err(IoFailure::of("measure", path))?;
    if !found.is_file || found.is_symlink || found.bytes > tail.torn_bytes {
        return Ok(false);
    }
    let file = disk.open(path, Access::Read).map_err(IoFailure::of("open", path))?;
    let (mut reader, mut buffer) =
        (FileReader::open(disk, tail.segment.clone())?, vec![0; COPY_BYTES]);
    for offset in (0..found.bytes).step_by(COPY_BYTES) {
        let count = file.read_fully_at(&mut buffer, offset).map_err(IoFailure::of("read", path))?;
        if !reader
            .bytes(Address::new(tail.end.get() + offset), count)?
            .starts_with(&buffer[..count])
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn copy_torn_bytes(directory: &Directory, tail: &Tail, file: &dyn File, path: &Path) -> Result<()> {
    let mut reader = FileReader::open(&*directory.disk, tail.segment.clone())?;
    for offset in (0..tail.torn_bytes).step_by(COPY_BYTES) {
        let count = (tail.torn_bytes - offset).min(COPY_BYTES as u64) as usize;
        let bytes = reader.bytes(Address::new(tail.end.get() + offset), count)?;
        file.write_all_at(&bytes[..count.min(bytes.len())], offset)
            .map_err(IoFailure::of("write", path))?;
    }
    Ok(file.sync().map_err(IoFailure::of("sync", path))?)
}

/// A draft holds nothing that anyone relies on, so a lack of space for it stops nothing.
fn unwritten(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| match is_out_of_space(&cause) {
        true => IoFailure::of(action, path)(cause).into(),
        false => stopped(action, path)(cause),
    }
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
