//! Sorts the words of a time into its parts. Each part may be given once, in any order.

use jiff::civil::{Date, Time, Weekday};
use jiff::tz::Offset;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Clone, Copy)]
pub enum Day {
    FromToday(i64),
    Of { year: Option<i16>, month: i8, day: i8 },
}

#[derive(Clone, Copy)]
pub enum Zone<'a> {
    Offset(Offset),
    Name(&'a str),
}

#[derive(Default)]
pub struct Words<'a> {
    pub day: Option<Day>,
    pub weekday: Option<Weekday>,
    pub time: Option<Time>,
    pub zone: Option<Zone<'a>>,
    year: Option<i16>,
    month: Option<i8>,
    day_of_month: Option<i8>,
    is_afternoon: Option<bool>,
}

impl<'a> Words<'a> {
    /// `None` unless every word has a place, and together they name a day or a time of day.
    pub fn of(text: &'a str) -> Option<Self> {
        let mut words = Self::default();
        for word in text.split_whitespace() {
            words.take(word.trim_end_matches(','))?;
        }
        match (words.year, words.month, words.day_of_month) {
            (None, None, None) => {}
            (year, month, day) => once(&mut words.day, Day::Of { year, month: month?, day: day? })?,
        }
        if let Some(is_afternoon) = words.is_afternoon {
            let time = words.time.filter(|time| (1..=12).contains(&time.hour()))?;
            let hour = time.hour() % 12 + 12 * i8::from(is_afternoon);
            words.time = Some(time.with().hour(hour).build().ok()?);
        }
        // "Monday" alone could be the last one or the next.
        let is_whole = words.day.is_some() || (words.time.is_some() && words.weekday.is_none());
        is_whole.then_some(words)
    }

    fn take(&mut self, word: &'a str) -> Option<()> {
        let lower = word.to_ascii_lowercase();
        let named = |names: &[&str]| {
            let found = names.iter().position(|name| lower == *name || lower == name[..3]);
            found.map(|index| index as i8 + 1)
        };
        if let Some(month) = named(&MONTHS) {
            return once(&mut self.month, month);
        }
        if let Some(weekday) = named(&WEEKDAYS) {
            return once(&mut self.weekday, Weekday::from_monday_one_offset(weekday).ok()?);
        }
        match lower.as_str() {
            "yesterday" => once(&mut self.day, Day::FromToday(-1)),
            "today" => once(&mut self.day, Day::FromToday(0)),
            "tomorrow" => once(&mut self.day, Day::FromToday(1)),
            "am" | "pm" => once(&mut self.is_afternoon, lower == "pm"),
            "z" | "ut" | "utc" | "gmt" => once(&mut self.zone, Zone::Offset(Offset::UTC)),
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => self.take_numeric(word),
            _ if word.starts_with(['+', '-']) => once(&mut self.zone, Zone::Offset(offset(word)?)),
            // Other words make it a text with a time in it, as a marker may be.
            _ if word.contains('/') || is_abbreviation(word) => {
                once(&mut self.zone, Zone::Name(word.trim_matches(['[', ']'])))
            }
            _ => None,
        }
    }

    fn take_numeric(&mut self, word: &'a str) -> Option<()> {
        match word.bytes().find(|byte| !byte.is_ascii_digit()) {
            // ISO 8601 lets the time after a date do without colons.
            None if matches!(self.day, Some(Day::Of { .. })) => self.take_time(word, true),
            None if word.len() == 4 => once(&mut self.year, word.parse().ok()?),
            None if word.len() <= 2 => once(&mut self.day_of_month, word.parse().ok()?),
            None => None,
            Some(b'-') => {
                let (date, time) = word.split_once(['T', 't']).unwrap_or((word, ""));
                // The second is in the header of an export.
                let date = ["%Y-%m-%d", "%d-%b-%Y"].iter().find_map(|format| {
                    Date::strptime(format, date).ok().filter(|date| date.year() >= 1000)
                })?;
                let (year, month, day) = (Some(date.year()), date.month(), date.day());
                once(&mut self.day, Day::Of { year, month, day })?;
                if time.is_empty() { Some(()) } else { self.take_time(time, true) }
            }
            Some(_) => self.take_time(word, false),
        }
    }

    /// A time of day, and what is joined to its end. `is_certain` if it can be nothing else.
    fn take_time(&mut self, word: &'a str, is_certain: bool) -> Option<()> {
        let end = word.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
        let (clock, rest) = word.split_at(end.unwrap_or(word.len()));
        let has_half = rest.eq_ignore_ascii_case("am") || rest.eq_ignore_ascii_case("pm");
        if !(is_certain || has_half || clock.contains(':')) {
            return None;
        }
        let padding = if clock.find(':').unwrap_or(clock.len()) == 1 { "0" } else { "" };
        once(&mut self.time, format!("{padding}{clock}").parse().ok()?)?;
        if rest.is_empty() { Some(()) } else { self.take(rest) }
    }
}

fn once<T>(part: &mut Option<T>, value: T) -> Option<()> {
    part.replace(value).is_none().then_some(())
}

fn is_abbreviation(word: &str) -> bool {
    (3..=5).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_uppercase())
}

/// `+01`, `+0100` or `+01:00`.
fn offset(word: &str) -> Option<Offset> {
    let (sign, digits) = word.split_at_checked(1)?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 2 => (digits, "00"),
        None => digits.split_at_checked(2)?,
    };
    let number = |part: &str| match part.as_bytes() {
        [tens @ b'0'..=b'5', ones @ b'0'..=b'9'] => {
            Some(i32::from((tens - b'0') * 10 + ones - b'0'))
        }
        _ => None,
    };
    let seconds = number(hours)? * 3600 + number(minutes)? * 60;
    Offset::from_seconds(if sign == "-" { -seconds } else { seconds }).ok()
}
