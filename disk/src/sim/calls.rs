//! The calls that a program makes on the simulated disk.

use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::SimDisk;
use super::chance::Chance;
use super::content::{Content, SECTOR_BYTES};
use super::fault::{Fault, Io, IoKind, contains};
use super::held::Held;
use super::machine::{Handle, HandleId, Lock, Machine, failure};
use super::threads::Task;
use super::tree::{Directory, Node, absolute};
use crate::{Access, Disk, File, Metadata};

/// Lets other simulated threads run before and after an I/O takes effect. So a write that is made
/// while a sync is under way may or may not be covered by it.
fn in_its_time<T>(kind: IoKind, effect: impl FnOnce() -> T) -> T {
    let Some(task) = Task::current() else { return effect() };
    task.await_device(kind);
    task.tell_watcher(kind);
    let result = effect();
    task.await_device(kind);
    result
}

/// A short count makes the caller come back for the rest, and other threads see the part between.
fn undivided_part(length: usize) -> usize {
    Task::current().map_or(length, |task| task.undivided_part(length))
}

impl SimDisk {
    fn on_path<T>(
        &self,
        kind: IoKind,
        path: &Path,
        act: impl FnOnce(&mut Machine, &Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let path = absolute(path);
        let io = Io::new(kind, &path);
        in_its_time(kind, || self.machine.lock().perform(&io, |machine, _| act(machine, &path)))
    }

    /// Runs an I/O that takes a descriptor.
    pub(super) fn on_opening<T>(
        &self,
        path: &Path,
        act: impl FnOnce(&mut Machine, &Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let path = absolute(path);
        let io = Io { opens: true, ..Io::new(IoKind::Other, &path) };
        in_its_time(io.kind, || self.machine.lock().perform(&io, |machine, _| act(machine, &path)))
    }
}

impl Disk for SimDisk {
    fn hold(&self, directory: &Path, model: Option<&OsStr>) -> io::Result<Arc<dyn Disk>> {
        Held::nothing(self).hold(directory, model)
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        self.on_path(IoKind::Other, path, |machine, path| {
            machine.tree.find(path).map(|node| machine.tree.metadata(node))
        })
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>> {
        let id = self.on_opening(path, |machine, path| {
            let node = match access {
                Access::Create => machine.create(path, Node::File(Content::default()))?,
                Access::Read | Access::Write => machine.tree.find(path)?,
            };
            machine.tree.file(node)?;
            let writable = access != Access::Read;
            Ok(machine.issue(Handle { node, path: path.into(), writable, lock: None }))
        })?;
        Ok(Arc::new(SimFile { disk: self.clone(), id }))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.on_path(IoKind::Other, path, |machine, path| {
            machine.create(path, Node::Directory(Directory::default())).map(drop)
        })
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        self.on_opening(directory, |machine, path| Ok(machine.tree.directory_at(path)?.names()))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let to = absolute(to);
        self.on_path(IoKind::Other, from, |machine, from| {
            machine.tree.rename(from, &to)?;
            machine.follow_rename(from, &to);
            Ok(())
        })
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.on_path(IoKind::Other, path, |machine, path| machine.tree.remove(path))
    }

    fn sync_dir(&self, directory: &Path) -> io::Result<()> {
        self.on_path(IoKind::SyncDir, directory, |machine, path| {
            let directory = machine.tree.directory_at(path)?;
            if !is_ignored(path, machine.ignored_dir_syncs.as_deref()) {
                directory.sync();
                machine.sweep();
            }
            Ok(())
        })
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.on_path(IoKind::Other, path, |machine, path| {
            machine.tree.find(path).map(|_| path.to_owned())
        })
    }

    fn free_bytes(&self, path: &Path) -> io::Result<u64> {
        self.on_path(IoKind::Other, path, |machine, path| {
            machine.tree.find(path)?;
            Ok(machine.free_bytes())
        })
    }

    fn now_micros(&self) -> i64 {
        SimDisk::now_micros(self)
    }

    fn random(&self) -> io::Result<u64> {
        Ok(self.machine.lock().chance.next())
    }

    fn process(&self) -> (u32, String) {
        (1000, "sim".to_owned())
    }
}

#[derive(Debug)]
struct SimFile {
    disk: SimDisk,
    id: HandleId,
}

impl SimFile {
    /// Runs an I/O. `span` is the offset and length of a read or write.
    fn perform<T>(
        &self,
        kind: IoKind,
        span: Option<(u64, usize)>,
        act: impl FnOnce(&mut Machine, &Handle, Option<Fault>) -> io::Result<T>,
    ) -> io::Result<T> {
        in_its_time(kind, || self.perform_now(kind, span, act))
    }

    fn perform_now<T>(
        &self,
        kind: IoKind,
        span: Option<(u64, usize)>,
        act: impl FnOnce(&mut Machine, &Handle, Option<Fault>) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut machine = self.disk.machine.lock();
        let handle = machine.handle(self.id)?;
        let mut io = Io::new(kind, &handle.path);
        if let Some((offset, length)) = span {
            io.offset = Some(offset);
            io.length = match kind {
                IoKind::Read => machine.tree.file(handle.node)?.available(offset, length),
                _ => length,
            };
        }
        machine.perform(&io, |machine, fault| act(machine, &handle, fault))
    }
}

impl SimFile {
    fn lock_as(&self, kind: fn(&Handle) -> Lock) -> io::Result<bool> {
        self.perform(IoKind::Other, None, |machine, handle, _| {
            let lock = Some(kind(handle));
            let is_in_the_way = |(id, other): (_, &Handle)| {
                (id != &self.id && other.node == handle.node && other.lock.is_some())
                    && [lock, other.lock].contains(&Some(Lock::Exclusive))
            };
            let is_free = !machine.handles.iter().any(is_in_the_way);
            if is_free {
                machine.handles.insert(self.id, Handle { lock, ..handle.clone() });
            }
            Ok(is_free)
        })
    }
}

impl File for SimFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let length = undivided_part(buffer.len());
        let buffer = &mut buffer[..length];
        self.perform(IoKind::Read, Some((offset, buffer.len())), |machine, handle, fault| {
            let content = machine.tree.file(handle.node)?;
            let mut count = content.available(offset, buffer.len());
            if fault == Some(Fault::Shorten) {
                count = machine.chance.part_of(count);
            }
            content.read(offset, &mut buffer[..count]);
            if fault == Some(Fault::FlipBit) {
                machine.chance.flip_bit(&mut buffer[..count]);
            }
            machine.schedule.counters.bytes_read += count as u64;
            Ok(count)
        })
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let bytes = &bytes[..undivided_part(bytes.len())];
        self.perform(IoKind::Write, Some((offset, bytes.len())), |machine, handle, fault| {
            let end = reach(machine, handle, end_of(offset, bytes.len())?)?;
            if bytes.is_empty() {
                return Ok(0);
            }
            if end <= offset {
                return Err(ErrorKind::StorageFull.into());
            }
            let mut count = (end - offset) as usize;
            if fault == Some(Fault::Shorten) {
                count = machine.chance.part_of(count);
            }
            let content = machine.tree.file(handle.node)?;
            store(content, offset, &bytes[..count], fault, &mut machine.chance);
            machine.schedule.counters.bytes_written += count as u64;
            Ok(count)
        })
    }

    fn size(&self) -> io::Result<u64> {
        self.perform(IoKind::Other, None, |machine, handle, _| {
            Ok(machine.tree.file(handle.node)?.size())
        })
    }

    fn metadata(&self) -> io::Result<Metadata> {
        self.perform(IoKind::Other, None, |machine, handle, _| {
            Ok(machine.tree.metadata(handle.node))
        })
    }

    fn allocate(&self, size: u64) -> io::Result<()> {
        self.perform(IoKind::Allocate, None, |machine, handle, _| {
            let end = reach(machine, handle, end_of(size, 0)?)?;
            // Some file systems keep what they had claimed by the time they ran out.
            if end == size || machine.chance.percent(50) {
                machine.tree.file(handle.node)?.grow(end);
            }
            if end < size {
                return Err(ErrorKind::StorageFull.into());
            }
            Ok(())
        })
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.perform(IoKind::Other, None, |machine, handle, _| {
            if reach(machine, handle, end_of(size, 0)?)? < size {
                return Err(ErrorKind::StorageFull.into());
            }
            machine.tree.file(handle.node)?.resize(size);
            Ok(())
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.perform(IoKind::Sync, None, |machine, handle, fault| {
            let content = machine.tree.file(handle.node)?;
            let late = fault == Some(Fault::SyncFailsLate);
            let owed = std::mem::replace(&mut content.owes_error, late);
            match fault {
                Some(Fault::SyncDropsPages | Fault::SyncFailsLate) => content.drop_pages(),
                Some(Fault::SyncRevertsCache) => content.revert_cache(),
                Some(_) => content.sync_partly(&mut machine.chance),
                None if owed || is_ignored(&handle.path, machine.ignored_file_syncs.as_deref()) => {
                }
                None => content.sync(),
            }
            if owed || (fault.is_some() && !late) {
                return Err(failure());
            }
            Ok(())
        })
    }

    fn start_writeback(&self, _offset: u64, _length: u64) {
        // A hint's errors are ignored, but a simulated crash can still happen here.
        let _ = self.perform(IoKind::Other, None, |_, _, _| Ok(()));
    }

    fn try_lock(&self) -> io::Result<bool> {
        self.lock_as(|_| Lock::Exclusive)
    }

    fn try_lock_shared(&self) -> io::Result<bool> {
        self.lock_as(|_| Lock::Shared)
    }

    fn try_claim(&self) -> io::Result<bool> {
        self.lock_as(|handle| if handle.writable { Lock::Exclusive } else { Lock::Shared })
    }

    fn unlock(&self) {
        if let Some(handle) = self.disk.machine.lock().handles.get_mut(&self.id) {
            handle.lock = None;
        }
    }
}

impl Drop for SimFile {
    fn drop(&mut self) {
        self.disk.machine.lock().handles.remove(&self.id);
    }
}

fn is_ignored(path: &Path, text: Option<&str>) -> bool {
    text.is_some_and(|text| contains(path, text))
}

/// Where a run of bytes ends. As on Linux, offsets stop short of 2^63.
pub(super) fn end_of(offset: u64, length: usize) -> io::Result<u64> {
    let end = offset.checked_add(length as u64).filter(|&end| i64::try_from(end).is_ok());
    Ok(end.ok_or(ErrorKind::FileTooLarge)?)
}

/// How close to `end` this handle can write before the disk is full.
fn reach(machine: &mut Machine, handle: &Handle, end: u64) -> io::Result<u64> {
    if !handle.writable {
        return Err(io::Error::new(
            ErrorKind::PermissionDenied,
            "the file is open for reading only",
        ));
    }
    let size = machine.tree.file(handle.node)?.size();
    if end <= size {
        return Ok(end);
    }
    Ok(end.min(size.saturating_add(machine.free_bytes())))
}

/// Carries out a write that is going to report success, faithfully or not.
fn store(
    content: &mut Content,
    offset: u64,
    bytes: &[u8],
    fault: Option<Fault>,
    chance: &mut Chance,
) {
    let length = bytes.len() as u64;
    // The length is the file system's own record, so it grows whatever the device does.
    content.grow(offset + length);
    match fault {
        Some(Fault::DropWrite) => {}
        Some(Fault::MisplaceWrite) => {
            // Whole strides make a page land squarely on another page, the hardest case to notice.
            let stride = length.next_multiple_of(SECTOR_BYTES);
            let first = offset % stride;
            let other_places = (content.size() - length - first) / stride;
            if other_places > 0 {
                let place = first + chance.below(other_places) * stride;
                content.write(if place < offset { place } else { place + stride }, bytes);
            }
        }
        Some(Fault::FlipBit) => {
            let mut spoiled = bytes.to_vec();
            chance.flip_bit(&mut spoiled);
            content.write(offset, &spoiled);
        }
        _ => content.write(offset, bytes),
    }
}
