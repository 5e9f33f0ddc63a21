//! The process that has a database's files: starting its threads, and closing.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crossbeam_utils::CachePadded;
use tempfile::TempDir;
use tlevel_disk::IoFailure;
use tlevel_disk::fork::{self, Birthplace};
use tlevel_disk::socket::{self, Identity, Place};
use tlevel_disk::sync::Mutex;
use tlevel_journal::Author;

use crate::api::server::Server;
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::report::recovery::RecoveryReport;
use crate::data::settings::Durability;
use crate::running::connection::SharedConnection;
use crate::running::{Background, Engine};

/// Aligned, so that its fields are not beside the count that each snapshot changes.
#[repr(align(128))]
pub(crate) struct Owner {
    pub engine: Arc<Engine>,
    pub(super) birthplace: Birthplace,
    /// `None` once closed, and in a handle that is for a client.
    running: Mutex<Option<Running>>,
    pub(super) recovery: Option<RecoveryReport>,
    pub(super) durability: Option<Durability>,
    /// The process that the journal credits with this handle's work.
    process: u32,
    /// The connections that wait for the next [`Database::transact`](super::Database::transact).
    pub idle: CachePadded<Mutex<Vec<Arc<SharedConnection>>>>,
}

#[derive(Default)]
struct Running {
    background: Background,
    /// The directory to serve in, and its absolute path at the start. `None` on a simulated disk.
    place: Option<(Identity, PathBuf)>,
    server: Option<Server>,
    temporary: Option<TempDir>,
}

impl Owner {
    pub(super) fn start(
        mut engine: Engine,
        recovery: Option<RecoveryReport>,
        options: &Options,
    ) -> Result<Self> {
        fork::watch().map_err(IoFailure::of("watch for forks with", &engine.home.path))?;
        engine.automatic_purge = options.automatic_purge && !options.read_only;
        let (process, durability) = (engine.process(), options.durability);
        let running = Mutex::new(Some(Running::default()));
        let (engine, birthplace) = (Arc::new(engine), Birthplace::here());
        let owner = Self {
            engine,
            birthplace,
            running,
            recovery,
            durability,
            process,
            idle: Default::default(),
        };
        if let Some(running) = owner.running.lock().as_mut().filter(|_| options.background_threads)
        {
            running.background.start(&owner.engine)?;
        }
        if let Some(running) = owner.running.lock().as_mut().filter(|_| options.has_socket) {
            let path = &owner.engine.home.path;
            let place = Place::open(path).map_err(IoFailure::of("open", path))?;
            // Any existing socket was left by a crash.
            if !options.read_only {
                place.remove_socket().map_err(IoFailure::of("remove", &path.join(socket::NAME)))?;
            }
            let absolute = place.path().map_err(IoFailure::of("find", path))?;
            running.place = Some((place.identity(), absolute));
        }
        if options.serve {
            owner.serve()?;
        }
        Ok(owner)
    }

    pub(super) fn serve(&self) -> Result<()> {
        self.engine.check_upkeep()?;
        let mut running = self.running.lock();
        let running = running.as_mut().ok_or(Error::Closed)?;
        if let (Some((identity, first_path)), None) = (&running.place, &running.server) {
            let place = self.find_place(*identity, first_path);
            let place = place.map_err(IoFailure::of("open", &self.engine.home.path))?;
            running.server = Some(Server::start(&self.engine, &Arc::new(place))?);
        }
        Ok(())
    }

    /// It costs a descriptor, so only a database that serves keeps it open. The directory may have
    /// been renamed since the start, or the program may have changed its own.
    fn find_place(&self, identity: Identity, first_path: &Path) -> io::Result<Place> {
        let home = &self.engine.home;
        let open = |path: &Path| match Place::open(path)? {
            place if place.identity() == identity => Ok(place),
            _ => Err(io::Error::new(io::ErrorKind::NotFound, "another directory has its name")),
        };
        open(first_path).or_else(|_| open(&home.disk.resolve(&home.path)?))
    }

    /// A weak handle: it neither keeps the database open nor closes it.
    pub(super) fn for_client(engine: Arc<Engine>, process: u32) -> Self {
        let (birthplace, running) = (Birthplace::here(), Mutex::new(None));
        let idle = Default::default();
        Self { engine, birthplace, running, recovery: None, durability: None, process, idle }
    }

    pub fn new_author(&self, label: &str) -> Author {
        self.engine.new_author(self.process, label)
    }

    #[cfg(feature = "sim")]
    pub(super) fn step_background(&self) -> Result<bool> {
        self.running.lock().as_mut().ok_or(Error::Closed)?.background.step(&self.engine)
    }

    pub(super) fn close(&self) -> Result<()> {
        let mut running = self.running.lock();
        let Some(Running { mut background, server, temporary, .. }) = running.take() else {
            return Ok(());
        };
        self.engine.let_shipper_finish();
        // Before the rest, so that a client which has seen any sign of the close has its next call refused.
        self.engine.closing.store(true, Ordering::Release);
        // While the lock is held: afterwards the socket could be the next owner's.
        let links = server.map(|server| server.stop_listening(&self.engine));
        background.stop(&self.engine);
        let closed = close_engine(&self.engine);
        links.unwrap_or_default().end();
        let removed = temporary.map_or(Ok(()), TempDir::close);
        closed.and(
            removed.map_err(|cause| IoFailure::of("remove", &self.engine.home.path)(cause).into()),
        )
    }

    pub(super) fn remove_at_close(&self, directory: TempDir) {
        if let Some(running) = self.running.lock().as_mut() {
            running.temporary = Some(directory);
        }
    }
}

fn close_engine(engine: &Engine) -> Result<()> {
    engine.locks.dismiss_all();
    let ended: Vec<_> =
        engine.all_connections().iter().map(|conn| conn.end(engine, Error::Closed)).collect();
    engine.save_incidents();
    // These locks are held so that nothing is still writing when another process takes over.
    let _saving = engine.archiving.saving.lock();
    let _purging = engine.purging.lock();
    let mut checkpointer = engine.checkpointer.lock();
    // Its checkpoint would go to an overlay, which is about to be forgotten.
    let closed = if engine.is_read_only() { Ok(()) } else { checkpointer.close(engine) };
    if let Err(error) = &closed {
        engine
            .home
            .log(log::Level::Error, &format_args!("the database was not closed cleanly: {error}"));
    }
    let _settings = engine.settings.write();
    let _chores = engine.chores.lock_all();
    let latch = engine.state();
    engine.closed.store(true, Ordering::Release);
    drop(latch);
    // A committer that is still waiting must not write after that either.
    engine.stop_for("the database is closed");
    engine.home.unlock();
    closed.and(ended.into_iter().collect())
}

impl Drop for Owner {
    fn drop(&mut self) {
        if self.birthplace.is_left() {
            // A forked child has no threads to join or detach, and the files belong to the parent.
            std::mem::forget((self.running.get_mut().take(), self.engine.clone()));
        } else if let Err(error) = self.close() {
            log::error!(
                "{} was dropped, and closing it failed: {error}",
                tlevel_disk::printable_path(&self.engine.home.path)
            );
        }
    }
}
