//! The owner's side: one thread that accepts clients and watches for their deaths, and one for
//! each link.

mod connection;
mod database;
mod link;
mod peer;
mod shipping;
mod snapshot;

use std::io::{self, Write};
use std::net::Shutdown;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use log::Level;
use tlevel_disk::IoFailure;
use tlevel_disk::socket::{self, Listener, Newcomer, Place, Stopper, Stream};

use self::peer::{Peer, WORKING_LINKS};
use crate::data::error::{Error, Result};
use crate::remote::wire::frame::{self, Standing};
use crate::running::Engine;

/// Beyond the working ones, for an operator. The oldest makes way for a newcomer.
const RESERVED_LINKS: usize = 8;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(50);
/// How long a close lets the last replies go out.
const LAST_REPLIES: Duration = Duration::from_millis(250);

pub(crate) struct Server {
    stopper: Stopper,
    acceptor: JoinHandle<Links>,
}

/// The links that are being served.
#[derive(Default)]
pub(crate) struct Links(Vec<(Weak<Peer>, JoinHandle<()>)>);

impl Server {
    /// The caller holds the database's lock, and has removed any old socket.
    pub fn start(engine: &Arc<Engine>, place: &Arc<Place>) -> Result<Self> {
        let path = &engine.home.path;
        let owner = engine.home.random()?;
        let (listener, stopper) =
            Listener::bind(place).map_err(IoFailure::of("listen on", &path.join(socket::NAME)))?;
        let (engine, watched, links) = (engine.clone(), Vec::new(), Links::default());
        let acceptor = Acceptor {
            engine,
            listener,
            place: place.clone(),
            last_logged: String::new(),
            owner,
            watched,
            places: Arc::default(),
            links,
        };
        let thread = thread::Builder::new().name("tlevel-server".into()).spawn(|| acceptor.run());
        Ok(Self { stopper, acceptor: thread.map_err(IoFailure::of("start a thread for", path))? })
    }

    /// Removes the socket and takes no more clients. Those that it has go on.
    pub fn stop_listening(self, engine: &Engine) -> Links {
        if let Err(error) = self.stopper.stop() {
            engine.home.log(Level::Warn, &format_args!("cannot remove the socket: {error}"));
        }
        self.acceptor.join().unwrap_or_default()
    }
}

impl Links {
    /// Hangs up on every client. The database is closed, so no thread waits for a lock.
    pub fn end(self) {
        let shut_down = |how| {
            let peers = self.0.iter().filter_map(|(peer, _)| peer.upgrade());
            peers.for_each(|peer| peer.stream.shut_down(how));
        };
        shut_down(Shutdown::Read);
        let started = Instant::now();
        while self.0.iter().any(|(_, it)| !it.is_finished()) && started.elapsed() < LAST_REPLIES {
            thread::sleep(Duration::from_millis(1));
        }
        shut_down(Shutdown::Both);
        for (_, thread) in self.0 {
            if thread.join().is_err() {
                log::error!("a thread that served a client panicked");
            }
        }
    }
}

struct Acceptor {
    engine: Arc<Engine>,
    listener: Listener,
    place: Arc<Place>,
    last_logged: String,
    owner: u64,
    /// The clients that have not hung up.
    watched: Vec<Arc<Peer>>,
    places: Arc<AtomicUsize>,
    links: Links,
}

impl Acceptor {
    fn run(mut self) -> Links {
        loop {
            self.listener.restock();
            match self.step() {
                Ok(true) => {}
                Ok(false) => return self.links,
                Err(_) if self.listener.is_stopped() => return self.links,
                Err(error) => {
                    self.log(&error);
                    thread::sleep(PAUSE_AFTER_FAILURE);
                }
            }
        }
    }

    fn log(&mut self, error: &io::Error) {
        let message = format!("cannot serve a client: {error}");
        if message != self.last_logged {
            self.engine.home.log(Level::Warn, &message);
        }
        self.last_logged = message;
    }

    /// False once it has been stopped.
    fn step(&mut self) -> io::Result<bool> {
        let events = self.listener.wait(self.watched.iter().map(|peer| &peer.stream))?;
        let mut hung_up = events.hung_up.into_iter();
        for peer in self.watched.extract_if(.., |_| hung_up.next() == Some(true)) {
            peer.hang_up(&self.engine);
        }
        if events.stopped {
            return Ok(false);
        }
        let is_crowded = events.arrived && self.places.load(Relaxed) >= WORKING_LINKS;
        self.watched
            .iter()
            .filter(|peer| peer.is_spent(is_crowded))
            .for_each(|peer| peer.drop_link());
        if !events.arrived && self.listener.rebind_if_removed()? {
            self.engine.home.log(Level::Warn, &"the socket was removed, and has been made again");
        }
        if events.arrived
            && let Some(Newcomer { mut stream, shortage }) = self.listener.accept()?
            && let Err(error) = shortage.map_or_else(|| self.admit(stream.clone()), Err)
        {
            let refusal = Error::Protocol(format!("the owner turned this client away: {error}"));
            // The socket's buffer is empty, so this cannot block. The reason is logged even if the
            // write fails.
            drop(stream.write_all(&frame::reply(Standing::default(), Err(&refusal))));
            // The log needs the descriptor. There is no pause: clients take a refusal as a sign of life.
            drop(stream);
            self.log(&error);
        }
        Ok(true)
    }

    fn admit(&mut self, stream: Stream) -> io::Result<()> {
        let peer = Arc::new(Peer::new(stream, &self.places)?);
        self.links.0.retain(|(_, thread)| !thread.is_finished());
        // The threads of dropped links may still be busy.
        if self.links.0.len() >= 2 * WORKING_LINKS {
            return Err(io::Error::other("too many links are still ending"));
        }
        if !peer.take_place() {
            self.log(&io::Error::other(format!(
                "it serves {WORKING_LINKS} connections and snapshots already"
            )));
            let reserved = self.watched.iter().rev().filter(|peer| peer.is_reserved());
            reserved.skip(RESERVED_LINKS - 1).for_each(|oldest| oldest.drop_link());
        }
        let (engine, served, owner) = (self.engine.clone(), peer.clone(), self.owner);
        let place = self.place.clone();
        let serve = move || link::serve(engine, &place, &served, owner);
        let thread = thread::Builder::new()
            .name("tlevel-client".into())
            .spawn(serve)
            .inspect_err(|_| peer.drop_link())?;
        self.links.0.push((Arc::downgrade(&peer), thread));
        self.watched.push(peer);
        Ok(())
    }
}
