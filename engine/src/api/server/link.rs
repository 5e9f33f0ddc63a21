//! Serving one socket, from its greeting to its end.

use std::io::{self, BufReader, ErrorKind, Write};
use std::sync::Arc;

use log::Level;
use tlevel_disk::errand;
use tlevel_disk::socket::Place;

use super::peer::{Peer, WORKING_LINKS};
use super::{connection, database, shipping, snapshot};
use crate::api::connection::{Connection, answerer};
use crate::api::database::Database;
use crate::api::past::diff::Diff;
use crate::api::shipping::{Base, Shipper};
use crate::api::snapshot::Snapshot;
use crate::data::error::Error;
use crate::data::settings::Durability;
use crate::remote::Op;
use crate::remote::request::{Answer, Request, refuse};
use crate::remote::wire::frame::{self, MAGIC, MAX_REQUEST_BYTES, Standing, VERSION};
use crate::running::connection::SharedConnection;
use crate::running::{Engine, lock};

enum Held {
    NotGreeted,
    Nothing,
    Connection(Connection),
    Snapshot(Snapshot),
    Diff(Diff),
    Shipper(Shipper),
    Base(Base),
}

struct Served<'a> {
    engine: Arc<Engine>,
    database: Database,
    place: &'a Place,
    peer: &'a Peer,
    owner: u64,
    held: Held,
    /// For the next request.
    patron: Option<Arc<SharedConnection>>,
}

pub(super) fn serve(engine: Arc<Engine>, place: &Place, peer: &Peer, owner: u64) {
    let database = Database::for_client(engine.clone(), peer.process);
    let mut served =
        Served { engine, database, place, peer, owner, held: Held::NotGreeted, patron: None };
    let Err(error) = served.run();
    // Any other error is the client going away.
    if error.kind() == ErrorKind::InvalidData && served.engine.check_open().is_ok() {
        let message = format_args!("closed a link of process {}: {error}", peer.process);
        served.engine.home.log(Level::Warn, &message);
    }
}

impl Served<'_> {
    fn run(&mut self) -> io::Result<std::convert::Infallible> {
        let mut reader = BufReader::new(self.peer.stream.clone());
        let malformed = || io::Error::new(ErrorKind::InvalidData, "a request is malformed");
        loop {
            let body = frame::read(&mut reader, MAX_REQUEST_BYTES)?;
            let (op, thread, arguments) = frame::parse_request(&body).ok_or_else(malformed)?;
            lock::act_for(self.peer.process, thread);
            let answer = self.admit(op, Request(arguments)).ok_or_else(malformed)?;
            reader.get_mut().write_all(&frame::reply(self.standing(), answer.as_deref()))?;
        }
    }

    fn standing(&self) -> Standing {
        let Held::Connection(connection) = &self.held else { return Standing::default() };
        // Read before the level, or a stalled rollback that ends between the two reads would be
        // missed.
        let may_bypass = connection.may_bypass_transaction();
        let level = connection.tlevel();
        Standing { level, may_bypass: may_bypass && level > 0 }
    }

    fn admit(&mut self, number: u16, request: Request<'_>) -> Answer {
        let is_for_operator = Op::from_number(number).is_some_and(Op::is_for_operator);
        if matches!(self.held, Held::Nothing) && !is_for_operator && !self.peer.take_place() {
            return refuse(format!(
                "the owner turned this client away: it serves {WORKING_LINKS} connections and snapshots \
                 already; `tlevel connections` and `tlevel terminate` still work"
            ));
        }
        let Some(patron) = self.patron.take() else { return self.answer(number, request) };
        let answer = errand::run(patron.clone(), || self.answer(number, request));
        if matches!(self.held, Held::Snapshot(_) | Held::Diff(_)) {
            self.peer.change_watch(&self.engine, |watch| watch.patron = Some(patron));
        }
        answer
    }

    fn answer(&mut self, number: u16, request: Request<'_>) -> Answer {
        let is_closing = self.engine.closing.load(std::sync::atomic::Ordering::Acquire);
        let declared = answerer(number);
        match (Op::from_number(number), &mut self.held) {
            (Some(Op::Hello), Held::NotGreeted) => self.greet(request),
            (_, Held::NotGreeted) => None,
            (_, Held::Connection(connection)) if declared.is_some() => match is_closing {
                true => Some(Err(Error::Closed)),
                false => declared?(connection, request),
            },
            (None, Held::Snapshot(_)) if declared.is_some() => {
                refuse(format!("request {number} is not one for a snapshot"))
            }
            (None, _) if declared.is_some() => {
                refuse(format!("request {number} needs a connection or a snapshot"))
            }
            (None, _) => refuse(format!("the owner's release does not know request {number}")),
            (Some(Op::Connect), Held::Nothing) if is_closing => Some(Err(Error::Closed)),
            (Some(Op::Connect), Held::Nothing) => request.run(|durability| {
                let connection = self.connect(durability);
                let described = (connection.id(), connection.modes());
                self.held = Held::Connection(connection);
                Ok(described)
            }),
            (Some(Op::Patron), Held::Nothing) => request.run(|id| {
                self.patron = Some(self.engine.connection(id).ok_or(Error::Terminated)?);
                Ok(())
            }),
            (Some(Op::Snapshot), Held::Nothing) => request.run(|()| {
                self.database.snapshot().map(|snapshot| self.held = Held::Snapshot(snapshot))
            }),
            (Some(Op::SnapshotAt), Held::Nothing) => request.run(|when| {
                self.database
                    .snapshot_at(&when)
                    .map(|snapshot| self.held = Held::Snapshot(snapshot))
            }),
            (Some(Op::Diff), Held::Nothing) => {
                request.run(|(subtrees, from, to): (Vec<_>, _, Option<_>)| {
                    let diff = self.database.diff(&subtrees, &from, to.as_ref())?;
                    self.held = Held::Diff(diff);
                    Ok(())
                })
            }
            (Some(Op::Shipper), Held::Nothing) => request.run(|()| {
                let (shipper, _, note) = Shipper::of(&self.database)?;
                self.held = Held::Shipper(shipper);
                Ok(note)
            }),
            (Some(Op::Base), Held::Nothing) => request.run(|()| {
                let (base, moment) = Base::of(&self.database)?;
                self.held = Held::Base(base);
                Ok(moment)
            }),
            (Some(Op::End), held) => {
                self.peer.change_watch(&self.engine, |watch| watch.patron = None);
                request.run(|()| match std::mem::replace(held, Held::Nothing) {
                    Held::Connection(connection) => connection.end(),
                    _ => Ok(()),
                })
            }
            (_, Held::Connection(_)) if is_closing => Some(Err(Error::Closed)),
            (Some(op), Held::Connection(connection)) => connection::answer(connection, op, request),
            (Some(op), Held::Snapshot(snapshot)) => snapshot::answer(snapshot, op, request),
            (Some(op), Held::Diff(diff)) => snapshot::answer_for_diff(diff, op, request),
            (Some(op), Held::Shipper(shipper)) => shipping::answer(shipper, op, request),
            (Some(op), Held::Base(base)) => shipping::answer_for_base(base, op, request),
            (Some(op), Held::Nothing) => {
                database::answer(&self.database, &self.engine, self.place, op, request)
            }
        }
    }

    fn greet(&mut self, mut request: Request<'_>) -> Answer {
        // A later version may say more, so the rest is not looked at.
        let (_, oldest, newest): (u64, u32, u32) =
            request.0.take().filter(|it: &(u64, u32, u32)| it.0 == MAGIC)?;
        if !(oldest..=newest).contains(&VERSION) {
            return refuse(format!(
                "the owner speaks version {VERSION}, and this client {oldest} to {newest}; use one \
                 release of tlevel for both"
            ));
        }
        self.held = Held::Nothing;
        self.peer.change_watch(&self.engine, |watch| watch.has_greeted = true);
        Some(Ok(Box::new((VERSION, self.owner))))
    }

    fn connect(&self, durability: Option<Durability>) -> Connection {
        let mut connection = self.database.connect();
        durability.into_iter().for_each(|durability| connection.set_durability(durability));
        let shared = self.engine.connection(connection.id());
        self.peer.change_watch(&self.engine, |watch| watch.connection = shared);
        connection
    }
}

impl Drop for Served<'_> {
    fn drop(&mut self) {
        // In this order, since a client that is closing takes the hang-up to mean that all is undone.
        self.held = Held::Nothing;
        self.peer.drop_link();
    }
}
