//! Questions on standard output, and their answers.

use std::io::{self, BufRead, IsTerminal, Read, Write};

use anyhow::{Context, Result};
use tlevel_formats::text;

use crate::console::{output, warnings};

const MAX_ANSWER_BYTES: u64 = 64 << 10;

/// Nobody is there to answer, so the menu ends.
#[derive(Debug, thiserror::Error)]
#[error("the input has ended")]
pub struct EndOfInput;

pub struct Dialog<'a>(pub &'a mut dyn BufRead);

impl Dialog<'_> {
    /// The answer without the spaces around it, or `None` for an empty one.
    pub fn ask(&mut self, question: &str) -> Result<Option<String>> {
        warnings::flush();
        let mut out = output::stdout();
        write!(out, "{} ", text::printable(question))?;
        out.flush()?;
        let mut line = Vec::new();
        let read = (&mut self.0).take(MAX_ANSWER_BYTES).read_until(b'\n', &mut line);
        if read.context("cannot read an answer")? == 0 {
            output::say("")?;
            return Err(EndOfInput.into());
        }
        if line.len() as u64 == MAX_ANSWER_BYTES && !line.ends_with(b"\n") {
            self.0.skip_until(b'\n')?;
        }
        let answer = String::from_utf8_lossy(&line).trim().to_owned();
        // A terminal has shown the answer already.
        if !io::stdin().is_terminal() {
            output::say(&answer)?;
        }
        Ok(Some(answer).filter(|answer| !answer.is_empty()))
    }

    /// `--name=ANSWER`, unless the answer is empty.
    pub fn ask_option(&mut self, question: &str, name: &str) -> Result<Option<String>> {
        Ok(self.ask(question)?.map(|answer| format!("--{name}={answer}")))
    }

    /// Anything but a yes is a no.
    pub fn confirm(&mut self, question: &str) -> Result<bool> {
        let answer = self.ask(&format!("{question} [y/N]"))?.unwrap_or_default();
        let agreed = matches!(answer.to_lowercase().as_str(), "y" | "yes");
        if !agreed {
            output::say("nothing was changed")?;
        }
        Ok(agreed)
    }
}
