//! Drawing the browser.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Paragraph};
use tlevel::Address;
use tlevel::journal::Kind;
use tlevel_formats::text;
use unicode_width::UnicodeWidthChar;

use super::browser::{Browser, Screen};
use super::keys::{HELP, HINTS};
use super::window::{Head, Row};
use crate::commands::journal::render;

const DETAIL_ROWS: u16 = 8;
const NAME_CELLS: usize = 8;
/// A narrower screen leaves the date to the detail pane.
const CELLS_FOR_DATE: u16 = 120;

pub fn draw(frame: &mut Frame<'_>, browser: &mut Browser) {
    let [title, body, status] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(1)])
            .areas(frame.area());
    frame.render_widget(title_line(browser), title);
    match browser.screen {
        Screen::Records => {
            let height = DETAIL_ROWS.min(body.height / 2);
            let [list, pane] =
                Layout::vertical([Constraint::Fill(1), Constraint::Length(height)]).areas(body);
            draw_list(frame, browser, list);
            // Each field gets a line, so that a long old value cannot push the new one out.
            let fields = &browser.detail.fields;
            let spare = usize::from(height).saturating_sub(fields.len() + 1);
            let lines = detail_lines(fields, pane.width, 1 + spare / 2);
            let rule = Block::new().borders(Borders::TOP).border_style(Style::new().dark_gray());
            frame.render_widget(Paragraph::new(lines).block(rule), pane);
        }
        Screen::Detail(scroll) => {
            let mut lines = detail_lines(&browser.detail.fields, body.width, usize::MAX);
            let scroll = scroll.min(lines.len().saturating_sub(body.height.into()));
            browser.screen = Screen::Detail(scroll);
            frame.render_widget(Paragraph::new(lines.split_off(scroll)), body);
        }
        Screen::Help => {
            let line = |(keys, what): (&str, &'static str)| {
                Line::from(vec![format!(" {keys:20}").cyan(), what.into()])
            };
            frame.render_widget(Paragraph::new(HELP.map(line).to_vec()), body);
        }
    }
    draw_status(frame, browser, status);
}

fn percent(browser: &Browser, address: Address) -> u128 {
    let bounds = &browser.window.bounds;
    let offset = |address: Address| u128::from(address.get().saturating_sub(bounds.start.get()));
    (100 * offset(address)).div_ceil(offset(bounds.end).max(1)).min(100)
}

fn title_line(browser: &Browser) -> Line<'static> {
    let mut text = format!(" {}  {}%", browser.title, percent(browser, browser.window.place()));
    if browser.following {
        text += "  following";
    }
    if !browser.filter_text.is_empty() {
        text += &format!("  filter: {}", browser.filter_text);
    }
    Line::from(text).reversed().bold()
}

fn draw_list(frame: &mut Frame<'_>, browser: &mut Browser, area: Rect) {
    let height = usize::from(area.height.saturating_sub(1)).max(1);
    let (window, zone) = (&mut browser.window, tlevel_formats::zone::shown());
    let top = window.top.unwrap_or(window.cursor.saturating_sub(height / 2));
    let top = top.clamp((window.cursor + 1).saturating_sub(height), window.cursor);
    let top = top.min(window.rows.len().saturating_sub(height));
    (window.top, browser.page_rows) = (Some(top), height);

    let digits = window.bounds.end.to_string().len().max("ADDRESS".len());
    let date_cells = if area.width < CELLS_FOR_DATE { "2026-12-21 ".len() } else { 0 };
    let time_cells = "2026-12-21 14:30:00.000".len() - date_cells;
    let columns = |address: &str, time: &str, connection: &str, transaction: &str| {
        format!(
            " {address:>digits$}  {time:time_cells$}  {connection:>4}  {transaction:>digits$}  "
        )
    };
    let own = window.current().and_then(|row| row.head?.transaction);
    let line = |(index, row): (usize, &Row)| {
        let address = row.address.to_string();
        let left = row.head.map_or_else(
            || columns(&address, "", "", ""),
            |head| {
                let transaction = head.transaction.map_or("-".into(), |id| id.to_string());
                let time = &render::local(head.time, &zone)[date_cells..];
                columns(&address, time, &head.connection.to_string(), &transaction)
            },
        );
        let is_own = own.is_some() && row.head.and_then(|head| head.transaction) == own;
        match index == window.cursor {
            true => Line::from(format!("{left}{:1$}", row.text, area.width.into())).reversed(),
            false => {
                let left = if is_own { left.cyan() } else { left.dark_gray() };
                Line::from(vec![left, Span::styled(row.text.clone(), style_of(row.head))])
            }
        }
    };
    let mut lines = vec![Line::from(columns("ADDRESS", "TIME", "CONN", "TXN") + "RECORD").bold()];
    lines.extend(window.rows.iter().enumerate().skip(top).take(height).map(line));
    if window.rows.is_empty() {
        lines.push(if browser.is_reading { " reading..." } else { " no records" }.into());
    }
    frame.render_widget(Paragraph::new(lines), area);
}

fn style_of(head: Option<Head>) -> Style {
    let (style, Some(head)) = (Style::new(), head) else { return Style::new().red().bold() };
    match head.kind {
        Kind::NotJournaled | Kind::RollFail => style.red().bold(),
        _ if head.is_compensation => style.yellow(),
        Kind::Rollback => style.yellow(),
        Kind::Begin | Kind::BeginLevel | Kind::Commit | Kind::CommitLevel => style.green(),
        Kind::Kill | Kind::KillDescendant | Kind::ZKill => style.red(),
        Kind::Mark | Kind::Connection => style.magenta(),
        _ => style,
    }
}

/// The fields, each broken into at most `most` lines that fit the screen.
fn detail_lines(fields: &[(&str, String)], width: u16, most: usize) -> Vec<Line<'static>> {
    let room = usize::from(width).saturating_sub(NAME_CELLS + 1).max(2);
    let mut lines = Vec::new();
    for (name, value) in fields {
        let (mut rest, mut name) = (value.as_str(), *name);
        for left in (0..most).rev() {
            let mut cells = 0;
            let overflow = rest.char_indices().find(|(_, character)| {
                cells += character.width().unwrap_or(0);
                cells > room
            });
            let (piece, after) = rest.split_at(overflow.map_or(rest.len(), |(at, _)| at));
            let more = if left == 0 && !after.is_empty() { "…" } else { "" };
            let label = format!(" {name:0$}", NAME_CELLS - 1).cyan();
            lines.push(Line::from(vec![label, format!("{piece}{more}").into()]));
            (rest, name) = (after, "");
            if rest.is_empty() {
                break;
            }
        }
    }
    lines
}

fn draw_status(frame: &mut Frame<'_>, browser: &Browser, area: Rect) {
    let line = if let Some(prompt) = &browser.prompt {
        let line = Line::from(format!(" {}{}", prompt.question.label(), prompt.text));
        let width = u16::try_from(line.width()).unwrap_or(u16::MAX);
        let hidden = width.saturating_sub(area.width.saturating_sub(1));
        frame.set_cursor_position((area.x + (width - hidden), area.y));
        return frame.render_widget(Paragraph::new(line).scroll((0, hidden)), area);
    } else if let Some(message) = &browser.message {
        format!(" {}", text::printable(message)).yellow()
    } else if let Some(seek) = &browser.seek {
        format!(" searching, at {}%; any key stops", percent(browser, seek.at)).yellow()
    } else if browser.screen == Screen::Records {
        format!(" {HINTS}").dark_gray()
    } else {
        " Esc goes back".dark_gray()
    };
    frame.render_widget(line, area);
}
