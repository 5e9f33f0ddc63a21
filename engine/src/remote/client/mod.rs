//! The side of a process that has attached.
//!
//! Each connection and each snapshot has a link of its own, so that none waits for another. The
//! database's own calls borrow a spare one.

mod connection;
mod link;
mod pulse;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tlevel_disk::fork::{self, Birthplace};
use tlevel_disk::socket::{self, Identity, Place};
use tlevel_disk::{IoFailure, errand};

pub(crate) use self::connection::RemoteConnection;
pub(crate) use self::link::Link;
use self::pulse::Pulse;
use super::{Op, Put, Take};
use crate::data::error::{Error, Result};
use crate::data::options::{OWNER_TIMEOUT, Options};
use crate::data::settings::Durability;

const MAX_SPARE_LINKS: usize = 2;
/// Each has a thread in the owner.
const MAX_IDLE_CONNECTIONS: usize = 8;

pub(crate) struct Client {
    /// As it was given.
    pub path: PathBuf,
    pub birthplace: Birthplace,
    pulse: Arc<Pulse>,
    /// Tells the owner from a later one at the same path.
    owner: u64,
    pub durability: Option<Durability>,
    is_read_only: bool,
    /// `None` once closed.
    links: Mutex<Option<Links>>,
}

struct Links {
    all: Vec<Weak<Link>>,
    spare: Vec<Arc<Link>>,
    #[allow(clippy::vec_box, reason = "a connection keeps its own in a box")]
    idle: Vec<Box<RemoteConnection>>,
}

impl Client {
    pub fn attach(path: &Path, options: &Options) -> Result<Self> {
        let (durability, is_read_only) = (options.durability, options.read_only);
        let timeout = options.owner_timeout.or(options.wait).unwrap_or(OWNER_TIMEOUT);
        fork::watch().map_err(IoFailure::of("watch for forks with", path))?;
        let place = Place::open(path).map_err(|cause| link::unreachable(path, cause))?;
        let pulse = Arc::new(Pulse::new(place, timeout));
        let (link, owner) = Link::open(path, &pulse, is_read_only)?;
        refuse_a_copy(path, &pulse, &link)?;
        let links = Links { all: vec![Arc::downgrade(&link)], spare: vec![link], idle: Vec::new() };
        let (path, links) = (path.to_owned(), Mutex::new(Some(links)));
        Ok(Self {
            path,
            birthplace: Birthplace::here(),
            pulse,
            owner,
            durability,
            is_read_only,
            links,
        })
    }

    /// A link that nobody else is using.
    fn link(&self) -> Result<Arc<Link>> {
        if let Some(spare) = self.links.lock().as_mut().ok_or(Error::Closed)?.spare.pop() {
            return Ok(spare);
        }
        let link = match Link::open(&self.path, &self.pulse, self.is_read_only) {
            Ok((link, owner)) if owner == self.owner => link,
            Ok(_) | Err(Error::NotServed { .. }) => {
                return Err(Error::OwnerGone { path: self.path.clone() });
            }
            Err(error) => return Err(error),
        };
        let mut links = self.links.lock();
        let all = &mut links.as_mut().ok_or(Error::Closed)?.all;
        all.retain(|link| link.strong_count() > 0);
        all.push(Arc::downgrade(&link));
        Ok(link)
    }

    /// The same, told of the connection that supervises this thread.
    fn link_for(&self, op: Op) -> Result<Arc<Link>> {
        let link = self.link()?;
        match errand::connection()
            .filter(|_| op.takes_patron())
            .map(|id| link.call(Op::Patron, &id))
        {
            // Release 1 does not know the request.
            None | Some(Ok(()) | Err(Error::Protocol(_))) => Ok(link),
            Some(Err(error)) => Err(error),
        }
    }

    pub fn call<T: Take>(&self, op: Op, arguments: &dyn Put) -> Result<T> {
        let link = self.link_for(op)?;
        let answer = link.call(op, arguments);
        if let Some(links) = self.links.lock().as_mut()
            && links.spare.len() < MAX_SPARE_LINKS
            && link.is_sound()
        {
            links.spare.push(link);
        }
        answer
    }

    /// `path` as an absolute one, for the owner to write to.
    pub fn shared_path(&self, path: &Path) -> Result<PathBuf> {
        let path = std::path::absolute(path).map_err(IoFailure::of("find", path))?;
        if socket::has_other_mounts_at(self.pulse.process(), &path) {
            let problem =
                "the database's owner has mounts of its own, and sees another directory there";
            return Err(IoFailure::of("write to", &path)(std::io::Error::other(problem)).into());
        }
        Ok(path)
    }

    pub fn connect(&self) -> RemoteConnection {
        RemoteConnection::open(self.link(), self.durability)
    }

    pub fn take_idle(&self) -> Option<Box<RemoteConnection>> {
        self.links.lock().as_mut()?.idle.pop()
    }

    pub fn put_idle(&self, connection: Box<RemoteConnection>) {
        if let Some(links) = self.links.lock().as_mut()
            && links.idle.len() < MAX_IDLE_CONNECTIONS
        {
            links.idle.push(connection);
        }
    }

    /// A link of its own for a snapshot or a diff.
    pub fn begin(&self, op: Op, arguments: &dyn Put) -> Result<Arc<Link>> {
        self.begin_with(op, arguments).map(|(link, ())| link)
    }

    /// The same for a request that has an answer.
    pub fn begin_with<T: Take>(&self, op: Op, arguments: &dyn Put) -> Result<(Arc<Link>, T)> {
        let link = self.link_for(op)?;
        link.begin(op, arguments).map(|answer| (link, answer))
    }

    /// Ends this process's connections and snapshots, and waits until the owner has done so.
    pub fn close(&self) -> Result<()> {
        let Some(links) = self.links.lock().take() else { return Ok(()) };
        let links: Vec<_> = links.all.iter().filter_map(Weak::upgrade).collect();
        // The waits end first, so that an idle connection's rollback lets no waiting update in. A busy
        // one's may, and that update's caller is told so.
        let (busy, idle): (Vec<_>, Vec<_>) = links.iter().partition(|link| link.is_busy());
        let ended: Vec<_> = busy.into_iter().chain(idle).map(|link| link.close()).collect();
        ended.into_iter().collect()
    }
}

/// `cp -al` links the socket too, and work meant for the copy would then change the original.
fn refuse_a_copy(path: &Path, pulse: &Pulse, link: &Link) -> Result<()> {
    let (place, file) = (&pulse.place, path.join(socket::NAME));
    if !place.is_socket_linked().map_err(IoFailure::of("look at", &file))? {
        return Ok(());
    }
    match link.call::<(Identity, PathBuf)>(Op::Directory, &()) {
        Ok((identity, _)) if identity == place.identity() => Ok(()),
        Ok((_, owner)) => Err(Error::SharedFile { file, owner }),
        // Release 1 does not know the request, but it holds its directory open.
        Err(Error::Protocol(_)) => {
            let held = place.is_held_by(pulse.process());
            if held.map_err(IoFailure::of("find the owner of the linked socket", &file))? {
                return Ok(());
            }
            Err(Error::Protocol(format!(
                "{} is a link to the socket of another directory, of which this database is a \
                 copy; give the copy files of its own, or restore a backup instead",
                tlevel_disk::printable_path(&file)
            )))
        }
        Err(error) => Err(error),
    }
}
