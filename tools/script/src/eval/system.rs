//! The routines and class methods that Caché itself supplies.

use tlevel::{Address, Error, Key, key};

use super::routines::Spot;
use super::{Machine, dates, tree};
use crate::ast::{Expr, Term};
use crate::error::{Kind, Result, ScriptError};
use crate::parse;
use crate::value::Value;

/// What `Terminate` gives for a job that is not there.
const NO_SUCH_JOB: i32 = -2;

fn from_host(error: anyhow::Error) -> ScriptError {
    error
        .downcast::<Error>()
        .map_or_else(|error| Kind::System.because(format!("{error:#}")), Into::into)
}

impl Machine<'_> {
    /// `None` unless `spot` is one of ours.
    pub(super) fn utility(&mut self, spot: &Spot, actuals: &[Expr]) -> Result<Option<Value>> {
        if spot.routine.is_empty() || spot.offset.is_some() {
            return Ok(None);
        }
        let routine = spot.routine.to_uppercase().replace("%SYS.NOJRN", "%NOJRN");
        match (&*spot.label.to_uppercase(), &*routine, actuals) {
            ("DISABLE", "%NOJRN", []) => self.connection.suspend_journaling(),
            ("ENABLE", "%NOJRN", []) => self.flushed()?.resume_journaling()?,
            ("CURRENT", "%NOJRN", []) => {}
            ("", "JOURNAL", []) => {
                self.device.end_line()?;
                let absent = || Kind::Unimplemented.because("^JOURNAL is not available here");
                self.journal_menu.as_mut().ok_or_else(absent)?(&self.database)
                    .map_err(from_host)?;
            }
            ("" | "FORE", "%ETN", []) => {
                self.log_error(None)?;
                return Err(Kind::Logged.because(""));
            }
            ("BACK" | "LOG", "%ETN", [] | [_]) => return self.log_error(actuals.first()).map(Some),
            ("" | "INT", "RESJOB", [] | [_]) => {
                let job = match actuals.first() {
                    Some(job) => self.value(job)?,
                    None => self.ask("Job to end: ")?,
                };
                return Ok(Some(Value::truth(job.len() > 0 && self.terminate(job.to_integer()?)?)));
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::truth(!self.connection.is_journaling_suspended())))
    }

    fn ask(&mut self, question: &str) -> Result<Value> {
        self.device.end_line()?;
        let absent = || {
            Kind::Unimplemented
                .because("there is nobody to ask; pass the job, as in DO ^RESJOB(1234)")
        };
        Ok(Value::text(
            self.asker.as_mut().ok_or_else(absent)?(question).map_err(from_host)?.trim(),
        ))
    }

    /// Notes `$ZERROR` in `^ERRORS`, outside any transaction. Gives the list of the day and the number there.
    fn log_error(&mut self, message: Option<&Expr>) -> Result<Value> {
        let error =
            Some(self.value_or(message, self.last_error.clone())?).filter(|it| it.len() > 0);
        let (error, now) =
            (error.unwrap_or_else(|| Value::text("<LOG ENTRY>")), dates::now(true, 0)?);
        let (day, mut facts) =
            (now.to_integer()?, vec![("$ZERROR", error.clone()), ("$HOROLOG", now)]);
        for name in ["$ECODE", "$JOB", "$TLEVEL"] {
            // It must get as far as its notice even if the database has stopped.
            facts.extend(self.special(name).ok().map(|value| (name, value)));
        }
        let connection = self.flushed()?;
        let was_suspended = connection.are_transactions_suspended();
        connection.set_transactions_suspended(true);
        let logged = connection.increment(&key!("ERRORS", day), 1).and_then(|number| {
            let entry: Key = key!("ERRORS", day, number);
            facts.iter().try_for_each(|(name, value)| {
                connection.set(&entry.child(name), &*value.bytes())
            })?;
            Ok((entry, number))
        });
        connection.set_transactions_suspended(was_suspended);
        let (error, mut list) = (tlevel_formats::text::printable(error.bytes()), Vec::new());
        match logged {
            Ok((entry, number)) => {
                (self.on_notice)(&format!("{error} is logged in {entry}"));
                [Value::integer(day), Value::Number(number)]
                    .iter()
                    .try_for_each(|it| super::lists::append(&mut list, Some(it)))?;
            }
            Err(failure) => (self.on_notice)(&format!("{error} could not be logged: {failure}")),
        }
        Ok(Value::text(list))
    }

    pub(super) fn method(&mut self, name: &str, arguments: &[Expr]) -> Result<Value> {
        match name.rsplit('.').next().unwrap_or(name) {
            "TransactionsSuspended" => {
                let was = Value::truth(self.connection.are_transactions_suspended());
                let is_on = self.value_or(arguments.first(), was.clone())?.is_true()?;
                self.connection.set_transactions_suspended(is_on);
                Ok(was)
            }
            "AsynchError" => {
                let was = Value::truth(self.raises_background_errors);
                self.raises_background_errors =
                    self.value_or(arguments.first(), was.clone())?.is_true()?;
                Ok(was)
            }
            "Terminate" => {
                let job = match arguments
                    .first()
                    .map(|job| self.value_if_given(job))
                    .transpose()?
                    .flatten()
                {
                    Some(job) => job,
                    None => Value::integer(self.job()?),
                };
                Ok(Value::integer(if self.terminate(job.to_integer()?)? { 1 } else { NO_SUCH_JOB }))
            }
            "Sync" => {
                let end = self.database.status()?.last_address;
                self.flushed()?.sync()?;
                self.locate(Some(end)).map(|[_, offset, _]| offset)
            }
            _ => self.journal_info(arguments),
        }
    }

    /// The journal file's path, the offset in it, and its number. Without an address the numbers are 0.
    fn locate(&self, address: Option<Address>) -> Result<[Value; 3]> {
        let found =
            address.map(|address| self.database.journal()?.locate(address)).transpose()?.flatten();
        let (path, offset, file) =
            found.map(|it| (it.path, it.offset, it.file)).unwrap_or_default();
        Ok([
            Value::text(path.as_os_str().as_encoded_bytes()),
            Value::integer(offset),
            Value::integer(file),
        ])
    }

    fn journal_info(&mut self, arguments: &[Expr]) -> Result<Value> {
        let status = self.database.status()?;
        let [name, offset, file] = self.locate(Some(status.last_address))?;
        let [_, open_offset, open_file] =
            self.locate(status.open_transactions.iter().map(|it| it.id).min())?;
        for (argument, value) in arguments.iter().zip([name, offset, file, open_offset, open_file])
        {
            match &argument.term {
                Term::ByReference(name) => {
                    let name = self.name(name, parse::name)?;
                    self.locals.set(&name, &tree::top(), value)?;
                }
                Term::Omitted => {}
                _ => {
                    return Err(Kind::Parameter
                        .because("pass this by reference, as in .offset")
                        .at(argument.at));
                }
            }
        }
        Ok(Value::truth(true))
    }
}
