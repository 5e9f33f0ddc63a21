//! What a link's thread shares with the one that accepts and watches the clients.

use std::io;
use std::net::Shutdown;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tlevel_disk::errand::Patron;
use tlevel_disk::socket::Stream;

use crate::running::Engine;
use crate::running::connection::SharedConnection;

/// Each takes a thread and a file descriptor, and the journal must not run out of those.
pub(super) const WORKING_LINKS: usize = 512;
const GREETING_TIME: Duration = Duration::from_secs(5);

pub(super) struct Peer {
    pub stream: Stream,
    pub process: u32,
    arrived: Instant,
    /// How many links have a place among the working ones.
    places: Arc<AtomicUsize>,
    watch: Mutex<Watch>,
}

#[derive(Default)]
pub(super) struct Watch {
    pub has_greeted: bool,
    has_hung_up: bool,
    /// Without one, it can only make an operator's requests.
    has_place: bool,
    is_dropped: bool,
    pub connection: Option<Arc<SharedConnection>>,
    /// The connection that its snapshot ends with.
    pub patron: Option<Arc<SharedConnection>>,
}

impl Peer {
    /// Fails for another user's process.
    pub fn new(stream: Stream, places: &Arc<AtomicUsize>) -> io::Result<Self> {
        let (process, places) = (stream.peer()?, places.clone());
        Ok(Self { process, stream, arrived: Instant::now(), places, watch: Mutex::default() })
    }

    /// False if it has none and none is free.
    pub fn take_place(&self) -> bool {
        let mut watch = self.watch.lock();
        let take = |taken: usize| (taken < WORKING_LINKS).then_some(taken + 1);
        if !watch.has_place && !watch.is_dropped {
            watch.has_place = self.places.fetch_update(Relaxed, Relaxed, take).is_ok();
        }
        watch.has_place
    }

    pub fn is_reserved(&self) -> bool {
        let watch = self.watch.lock();
        !watch.has_place && !watch.is_dropped
    }

    /// Frees its place at once. Its thread ends when it next uses the socket.
    pub fn drop_link(&self) {
        let mut watch = self.watch.lock();
        watch.is_dropped = true;
        if std::mem::take(&mut watch.has_place) {
            self.places.fetch_sub(1, Relaxed);
        }
        self.stream.shut_down(Shutdown::Both);
    }

    /// The link of a terminated connection only tells its client so, and goes once its place is wanted.
    pub fn is_spent(&self, is_crowded: bool) -> bool {
        let watch = self.watch.lock();
        let has_left =
            |it: &Option<Arc<SharedConnection>>| it.as_ref().is_some_and(|it| it.has_left());
        !watch.has_greeted && self.arrived.elapsed() > GREETING_TIME
            || has_left(&watch.patron)
            || is_crowded && has_left(&watch.connection)
    }

    /// Ends the connection's waits for locks, so that its thread gets to see the hang-up.
    pub fn hang_up(&self, engine: &Engine) {
        self.change_watch(engine, |watch| watch.has_hung_up = true);
    }

    pub fn change_watch(&self, engine: &Engine, change: impl FnOnce(&mut Watch)) {
        let mut watch = self.watch.lock();
        change(&mut watch);
        let doomed = watch.connection.as_ref().filter(|_| watch.has_hung_up);
        if let Some(conn) = doomed.and_then(|it| engine.connection(it.id)) {
            engine.locks.dismiss(conn.seat, conn.id);
        }
    }
}
