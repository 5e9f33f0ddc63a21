//! Transactions and locks.

use tlevel::{Connection, Durability, Error, Key};

use super::Machine;
use super::references::Space;
use crate::ast::{Command, Lock, LockAction, Modes, Sql};
use crate::error::{Kind, Result, ScriptError};
use crate::value::Value;

/// The engine's locks have the names of globals, and `a` must not conflict with `^a`. So it goes below this.
pub const LOCAL_LOCKS: &str = "%local";

/// The values of `SQLCODE` other than 0.
const NOT_JOURNALED: i32 = -1;
const NO_TRANSACTION: i32 = 100;
const UNKNOWN_SAVEPOINT: i32 = -375;
const FATAL: i32 = -400;

impl Machine<'_> {
    pub(super) fn transaction_command(&mut self, command: &Command) -> Result<()> {
        if matches!(command, Command::TStart | Command::TCommit | Command::Lock(_)) {
            self.raise_background_error()?;
        }
        match command {
            Command::TStart => self.connection.tstart()?,
            Command::TCommit => self.flushed()?.tcommit()?,
            Command::TRollback(levels) => self.roll_back(*levels)?,
            Command::Sql { statement, is_bare } => self.sql(statement, *is_bare)?,
            Command::Lock(none) if none.is_empty() => self.flushed()?.unlock_all()?,
            Command::Lock(locks) => locks.iter().try_for_each(|lock| self.lock(lock))?,
            Command::ZSync => self.flushed()?.sync()?,
            _ => return Err(Kind::Unimplemented.because("this command cannot be run")),
        }
        Ok(())
    }

    /// A failed write in the background stops the database, and may have lost a commit that was not synced.
    fn raise_background_error(&mut self) -> Result<()> {
        // Otherwise nothing of this connection's can be lost, and asking an owner costs a request.
        let has_stake =
            self.connection.durability() != Durability::Sync || !self.database.is_attached();
        // To lock nothing only checks the connection and its database.
        match (self.raises_background_errors && has_stake)
            .then(|| self.connection.lock_all(&[], None))
        {
            // Its own lost wait, after which it must still be able to free its locks.
            Some(Err(Error::Deadlock | Error::LockTimeout | Error::Interrupted)) => Ok(()),
            checked => Ok(checked.transpose().map(drop)?),
        }
    }

    pub(super) fn roll_back(&mut self, levels: Option<u8>) -> Result<()> {
        let connection = self.flushed()?;
        let outcome = match levels {
            None => connection.trollback(),
            Some(levels) if levels > connection.tlevel().max(1) => {
                return Err(
                    Kind::Command.because(format!("there are fewer than {levels} levels to undo"))
                );
            }
            Some(levels) => (0..levels).try_for_each(|_| connection.trollback_one()),
        };
        outcome.map_err(|error| self.failed_rollback(error))
    }

    /// With `freeze_on_error`, no handler may go on as if the transaction were over.
    fn failed_rollback(&self, error: Error) -> ScriptError {
        let is_frozen =
            || self.database.settings().map_or(true, |settings| settings.freeze_on_error);
        match matches!(error, Error::RollFail(_) | Error::Io(_) | Error::Damaged(_)) && is_frozen()
        {
            true => ScriptError::from(error).fatal(),
            false => error.into(),
        }
    }

    fn sql(&mut self, statement: &Sql, is_bare: bool) -> Result<()> {
        let connection = self.flushed()?;
        let outcome = match statement {
            Sql::Start(modes) => {
                set_modes(connection, modes).and_then(|()| connection.start_transaction())
            }
            Sql::Set(modes) => set_modes(connection, modes),
            Sql::Commit => connection.commit_all(),
            Sql::Rollback => connection.trollback(),
            Sql::Savepoint(name) => connection.savepoint(name),
            Sql::RollbackTo(name) => connection.rollback_to_savepoint(name),
            Sql::InTransaction => Ok(()),
        };
        let code = match &outcome {
            Ok(()) if matches!(statement, Sql::InTransaction) => match connection.intrans() {
                ..0 => NOT_JOURNALED,
                0 => NO_TRANSACTION,
                _ => 0,
            },
            Ok(()) => 0,
            Err(Error::UnknownSavepoint(_)) => UNKNOWN_SAVEPOINT,
            Err(_) => FATAL,
        };
        self.locals.report(&"SQLCODE".into(), Value::integer(code));
        match outcome {
            Err(
                mistake @ (Error::UnknownSavepoint(_)
                | Error::TransactionLevel
                | Error::IsolationInUse),
            ) => {
                // Whoever types a bare statement is unlikely to look at SQLCODE.
                if is_bare {
                    (self.on_notice)(&format!("SQLCODE is {code}: {mistake}"));
                }
                self.locals.report(&"%msg".into(), Value::text(mistake.to_string()));
                Ok(())
            }
            Err(error) if matches!(statement, Sql::Rollback | Sql::RollbackTo(_)) => {
                Err(self.failed_rollback(error))
            }
            outcome => Ok(outcome?),
        }
    }

    fn lock(&mut self, lock: &Lock) -> Result<()> {
        let mut names = Vec::new();
        for (reference, mode, _) in &lock.names {
            let place = self.name_of(reference)?;
            let key = match &place.space {
                Space::Global => place.key,
                Space::Local(name) => place
                    .key
                    .subscripts()
                    .fold(Key::new(LOCAL_LOCKS).child(&**name), |key, it| key.child(it)),
                Space::System(table) => {
                    return Err(Kind::Syntax.because(format!("{table} cannot be locked")));
                }
            };
            names.push((key, *mode));
        }
        let timeout = lock.timeout.as_ref().map(|seconds| self.duration(seconds)).transpose()?;
        let connection = self.flushed()?;
        let is_granted = match lock.action {
            LockAction::Add => connection.lock_all(&names, timeout)?,
            LockAction::Replace => connection.lock_only(&names, timeout)?,
            LockAction::Remove => {
                for ((key, mode), (_, _, how)) in names.iter().zip(&lock.names) {
                    connection.unlock(key, *mode, *how)?;
                }
                true
            }
        };
        self.test = if timeout.is_some() { is_granted } else { self.test };
        Ok(())
    }
}

fn set_modes(connection: &mut Connection, modes: &Modes) -> tlevel::Result<()> {
    modes.isolation.map_or(Ok(()), |isolation| connection.set_isolation(isolation))?;
    connection.set_read_only(modes.read_only.unwrap_or(connection.is_read_only()));
    Ok(())
}
