//! Waiting for a line, in a way that a signal or a deadline can end.
//!
//! A read cannot be called off, so each runs on a thread that may be left behind.

use std::io::{self, BufRead, IsTerminal, Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tlevel::{Database, MAX_VALUE_BYTES};
use tlevel_script::Interrupt;

use super::editor::Editor;
use super::terminal::{self, Modes};
use crate::console::output;
use crate::console::signals::{self, Signal};

const MAX_LINE_BYTES: usize = 4 * MAX_VALUE_BYTES;
const STOPPED: &str = "stopped by a signal";
const STOP_AGAIN_AFTER: Duration = Duration::from_millis(20);

/// What came of asking for a line.
pub enum Reply {
    /// A line without its end, or all the lines of a paste.
    Text(String),
    /// Ctrl-C.
    Cancelled,
    /// Ctrl-D, or the end of a pipe.
    End,
    /// Nothing came in time.
    Silence,
}

enum Event {
    Read(Result<Reply>),
    /// Ctrl-C, when the editor does not have the terminal.
    Interrupt,
    Stop,
}

/// Standard input, shared by the prompt and the journal's menu.
pub struct Input {
    is_terminal: bool,
    editor: Option<Arc<Mutex<Editor>>>,
    is_stopping: Arc<AtomicBool>,
    sender: Sender<Event>,
    inbox: Mutex<Inbox>,
}

struct Inbox {
    events: Receiver<Event>,
    /// A read was left behind, and will deliver the next line.
    is_reading: bool,
    /// Kept if there is an editor.
    modes: Option<Modes>,
}

impl Input {
    pub fn new(db: &Database) -> Result<Input> {
        let editor = Editor::is_possible().then(|| Editor::new(db)).transpose()?;
        let modes = editor.as_ref().map(|_| Modes::save()).transpose()?;
        Ok(Self::with(editor, modes))
    }

    /// For a single question.
    pub fn unedited() -> Input {
        Self::with(None, None)
    }

    fn with(editor: Option<Editor>, modes: Option<Modes>) -> Input {
        let editor = editor.map(|editor| Arc::new(Mutex::new(editor)));
        let (sender, events) = mpsc::channel();
        let inbox = Mutex::new(Inbox { events, is_reading: false, modes });
        let is_terminal = io::stdin().is_terminal();
        Input { is_terminal, editor, is_stopping: Arc::default(), sender, inbox }
    }

    /// Whether there is somebody to prompt and to ask.
    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Whether the terminal has gone, after which it no longer answers as one.
    pub fn has_hung_up(&self) -> bool {
        self.is_terminal && !io::stdin().is_terminal()
    }

    /// Whether a signal has told the shell to end.
    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    /// Lets Ctrl-C at a terminal stop `code`. Any other signal also makes each later read fail.
    pub fn watch_signals(&self, code: Interrupt) -> io::Result<()> {
        let (is_terminal, sender) = (self.is_terminal, self.sender.clone());
        let is_stopping = self.is_stopping.clone();
        let wanted: &[Signal] = match is_terminal {
            true => &[Signal::Interrupt, Signal::Terminate, Signal::HangUp],
            false => &[Signal::Interrupt, Signal::Terminate],
        };
        // A send fails only when the shell is ending anyway.
        signals::watch(wanted, move |signal| {
            if signal == Signal::Interrupt && is_terminal {
                code.interrupt();
                _ = sender.send(Event::Interrupt);
                return;
            }
            is_stopping.store(true, Ordering::Relaxed);
            _ = sender.send(Event::Stop);
            // Code that is just starting forgets an earlier interrupt.
            loop {
                code.interrupt();
                thread::sleep(STOP_AGAIN_AFTER);
            }
        })
    }

    /// Shows `prompt` on a terminal, and waits for a line. After `Silence`, read no more.
    pub fn read(&self, prompt: &str, patience: Option<Duration>) -> Result<Reply> {
        self.read_with(self.editor.as_ref(), prompt, patience)
    }

    /// Waits for the answer to a question that is on the screen, where the editor would erase it.
    pub fn read_unedited(&self) -> Result<Reply> {
        self.read_with(None, "", None)
    }

    /// Adds to the history.
    pub fn remember(&self, chunk: &str) {
        if let Some(editor) = &self.editor {
            lock(editor).remember(chunk);
        }
    }

    fn read_with(
        &self,
        editor: Option<&Arc<Mutex<Editor>>>,
        prompt: &str,
        patience: Option<Duration>,
    ) -> Result<Reply> {
        let mut inbox = lock(&self.inbox);
        // A Ctrl-C from before now was meant for the command that was running.
        let early = inbox.events.try_iter().find(|event| !matches!(event, Event::Interrupt));
        ensure!(!self.is_stopping(), STOPPED);
        let editor = editor.filter(|_| !inbox.is_reading);
        if self.is_terminal && editor.is_none() {
            write!(io::stderr(), "{prompt}")?;
        }
        terminal::take_signals(editor.is_none())?;
        if !std::mem::replace(&mut inbox.is_reading, true) {
            self.start_reading(editor.cloned(), prompt.to_owned())?;
        }
        let next = || inbox.events.recv_timeout(patience.unwrap_or(Duration::MAX)).ok();
        let mut event = early.or_else(next);
        // The editor sees Ctrl-C as a key, so this is a late signal.
        while editor.is_some() && matches!(event, Some(Event::Interrupt)) {
            event = next();
        }
        terminal::take_signals(true)?;
        if let Some(Event::Read(reply)) = event {
            inbox.is_reading = false;
            return reply;
        }
        match editor.and(inbox.modes.as_ref()) {
            Some(modes) => modes.restore()?,
            None if self.is_terminal => output::to_stderr(""),
            None => {}
        }
        match event {
            Some(Event::Interrupt) => Ok(Reply::Cancelled),
            Some(_) => bail!(STOPPED),
            None => Ok(Reply::Silence),
        }
    }

    fn start_reading(&self, editor: Option<Arc<Mutex<Editor>>>, prompt: String) -> io::Result<()> {
        let sender = self.sender.clone();
        let read = move || {
            let reply = editor.map_or_else(read_plainly, |editor| lock(&editor).read(&prompt));
            _ = sender.send(Event::Read(reply.context("cannot read standard input")));
        };
        thread::Builder::new().spawn(read).map(drop)
    }
}

fn read_plainly() -> Result<Reply> {
    let mut line = String::new();
    if io::stdin().lock().take(MAX_LINE_BYTES as u64 + 1).read_line(&mut line)? == 0 {
        return Ok(Reply::End);
    }
    ensure!(line.len() <= MAX_LINE_BYTES, "a line is longer than {} MiB", MAX_LINE_BYTES >> 20);
    let line = line.trim_start_matches('\u{FEFF}').trim_end_matches(['\r', '\n']);
    Ok(Reply::Text(line.to_owned()))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
