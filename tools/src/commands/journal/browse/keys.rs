//! What each key does.

use anyhow::Result;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use tlevel::Address;
use tlevel_formats::text;

use super::browser::{Browser, Screen};
use super::prompt::{Prompt, Question};

pub const HINTS: &str = "/ search  f filter  % begin/end  t this txn  F follow  ? help  q quit";

pub const HELP: [(&str, &str); 13] = [
    ("↑ ↓  k j", "a row up or down"),
    ("PgUp PgDn  b Space", "a page up or down"),
    ("Home End  g G", "the oldest or the newest record"),
    (":", "go to an address, or a time such as 14:30 or 10m ago"),
    ("/", "search references, values, markers and types"),
    ("n N", "the next match below or above"),
    ("f", "filter: ^Account(1), or --type KILL --since '1h ago'"),
    ("t", "show this transaction alone, or everything again"),
    ("%", "jump to the transaction's begin, and from there to its end"),
    ("Enter", "this record on the whole screen"),
    ("F", "follow new records"),
    ("Esc", "stop a search, or drop the filter"),
    ("q", "quit"),
];

impl Browser {
    pub fn press(&mut self, key: KeyEvent) {
        self.message = None;
        let was_seeking = self.seek.take().is_some();
        let outcome = match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
            (KeyCode::Char('c'), true) => {
                self.done = self.prompt.take().is_none() && !was_seeking;
                Ok(())
            }
            (KeyCode::Esc, _) if was_seeking => Ok(()),
            (_, true) => Ok(()),
            (code, _) => match self.prompt.take() {
                Some(prompt) => self.press_at_prompt(prompt, code),
                None if self.screen == Screen::Records => self.press_in_list(code),
                None => {
                    self.press_on_page(code);
                    Ok(())
                }
            },
        };
        if let Err(error) = outcome {
            self.message = Some(error.to_string());
        }
    }

    /// How many rows a key moves by, if it does.
    fn distance(&self, code: KeyCode) -> Option<isize> {
        match code {
            KeyCode::Up | KeyCode::Char('k') => Some(-1),
            KeyCode::Down | KeyCode::Char('j') => Some(1),
            KeyCode::PageUp | KeyCode::Char('b') => Some(-(self.page_rows as isize)),
            KeyCode::PageDown | KeyCode::Char(' ') => Some(self.page_rows as isize),
            _ => None,
        }
    }

    fn press_on_page(&mut self, code: KeyCode) {
        self.screen = match (self.screen, self.distance(code)) {
            (Screen::Detail(scroll), Some(by)) => Screen::Detail(scroll.saturating_add_signed(by)),
            _ => Screen::Records,
        };
    }

    fn press_in_list(&mut self, code: KeyCode) -> Result<()> {
        let was_following = std::mem::take(&mut self.following);
        let ask = |question| Some(Prompt { question, text: String::new() });
        match code {
            KeyCode::Char('q') => self.done = true,
            KeyCode::Home | KeyCode::Char('g') => self.window.go_to(Address::new(0)),
            KeyCode::End | KeyCode::Char('G') => self.window.go_to(self.window.bounds.end),
            KeyCode::Char('/') => self.prompt = ask(Question::Search),
            KeyCode::Char(':') => self.prompt = ask(Question::Place),
            KeyCode::Char('f') => {
                (self.prompt, self.following) = (ask(Question::Filter), was_following)
            }
            KeyCode::Char('n') => self.search(false)?,
            KeyCode::Char('N') => self.search(true)?,
            KeyCode::Char('%') => self.jump()?,
            KeyCode::Char('t') => self.toggle_transaction()?,
            KeyCode::Char('F') => self.following = !was_following,
            KeyCode::Char('?') => self.screen = Screen::Help,
            KeyCode::Enter => self.screen = Screen::Detail(0),
            KeyCode::Esc if !self.filter_text.is_empty() => self.set_filter("")?,
            other => self.window.move_by(self.distance(other).unwrap_or(0)),
        }
        Ok(())
    }

    fn press_at_prompt(&mut self, mut prompt: Prompt, code: KeyCode) -> Result<()> {
        match code {
            KeyCode::Esc => return Ok(()),
            KeyCode::Enter => return self.answer(prompt),
            KeyCode::Backspace => drop(prompt.text.pop()),
            KeyCode::Char(typed) if !text::is_unprintable(typed) => prompt.text.push(typed),
            _ => {}
        }
        self.prompt = Some(prompt);
        Ok(())
    }

    fn answer(&mut self, prompt: Prompt) -> Result<()> {
        match prompt.question {
            Question::Filter => self.set_filter(prompt.text.trim()),
            _ if prompt.text.is_empty() => Ok(()),
            Question::Place => self.go_to_place(prompt.text.trim()),
            Question::Search => {
                self.search_text = prompt.text;
                // The browser opens on the last row, from where only one way leads anywhere.
                self.search(self.window.cursor + 1 >= self.window.rows.len())
            }
        }
    }
}
