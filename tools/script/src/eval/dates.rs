//! Dates as days since 1840, and times as seconds since midnight.

use jiff::civil::{Date, DateTime, Time, date};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use tlevel::Decimal;

use crate::error::{Kind, Result, ScriptError};
use crate::number;
use crate::value::Value;

const EPOCH: Date = date(1840, 12, 31);
const SECONDS_A_DAY: i64 = 86_400;
const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
/// The words of GT.M's formats, each before any that it starts with.
const PICTURE: [(&str, &str); 12] = [
    ("YEAR", "%Y"),
    ("YYYY", "%Y"),
    ("YY", "%y"),
    ("MON", "%^b"),
    ("MM", "%m"),
    ("DAY", "%^a"),
    ("DD", "%d"),
    ("24", "%H"),
    ("12", "%I"),
    ("60", "%M"),
    ("SS", "%S"),
    ("AM", "%p"),
];

fn illegal(what: &str) -> ScriptError {
    Kind::IllegalValue.because(format!("this is not {what}"))
}

fn unknown_format() -> ScriptError {
    Kind::Function.because("the formats are 1 to 12, 14 and 15 for dates, and 1 to 4 for times")
}

fn days_of(date: Date) -> i64 {
    date.duration_since(EPOCH).as_hours() / 24
}

/// `days,seconds`, with so many decimals at most.
pub fn now(is_local: bool, places: u32) -> Result<Value> {
    let local = || tlevel_formats::zone::local().map_err(|problem| Kind::System.because(problem));
    let now = if is_local { local()? } else { TimeZone::UTC }.to_datetime(Timestamp::now());
    let micros = now.time().duration_since(Time::midnight()).as_micros() as i64;
    let seconds = Value::Number(Decimal::new(micros, 6).trunc_with_scale(places));
    Ok(Value::text(format!("{},{}", days_of(now.date()), seconds.to_text())))
}

fn date_of(days: &Value) -> Result<Date> {
    let days = days.to_number()?.trunc();
    let hours = i32::try_from(days).ok().filter(|days| *days >= 0).map(|days| i64::from(days) * 24);
    hours
        .and_then(|it| EPOCH.checked_add(SignedDuration::from_hours(it)).ok())
        .ok_or_else(|| illegal("a day from 1840 to 9999"))
}

/// What follows the comma.
pub fn seconds_in(moment: &Value) -> Value {
    Value::text(moment.bytes().splitn(2, |byte| *byte == b',').nth(1).unwrap_or_default())
}

fn time_of(seconds: &Value) -> Result<Time> {
    let whole = Some(seconds.to_integer()?).filter(|it| (0..SECONDS_A_DAY).contains(it));
    whole
        .map(|it| Time::midnight() + SignedDuration::from_secs(it))
        .ok_or_else(|| illegal("a number of seconds within a day"))
}

/// The years 1900 to 1999 have two digits in the short formats, unless `has_century`.
pub fn show_date(days: &Value, format: i64, has_century: bool) -> Result<String> {
    let date = date_of(days)?;
    let layout = match format {
        -1 | 1 => "%m/%d/Y",
        2 => "%d %b Y",
        3 => "%Y-%m-%d",
        4 | 15 => "%d/%m/Y",
        5 => "%b %-d, %Y",
        6 => "%b %-d %Y",
        7 => "%b %d Y",
        8 => "%Y%m%d",
        9 => "%B %-d, %Y",
        10 => "%w",
        11 => "%a",
        12 => "%A",
        14 => "%j",
        _ => return Err(unknown_format()),
    };
    let year = if !has_century && (1900..2000).contains(&date.year()) { "%y" } else { "%Y" };
    let layout = layout
        .strip_suffix('Y')
        .filter(|it| !it.ends_with('%'))
        .map_or(layout.into(), |it| [it, year].concat());
    Ok(date.strftime(&layout).to_string())
}

pub fn show_time(seconds: &Value, format: i64, places: i64) -> Result<String> {
    let (layout, suffix) = match format {
        -1 | 1 => ("%H:%M:%S", ""),
        2 => ("%H:%M", ""),
        3 => ("%I:%M:%S", "%p"),
        4 => ("%I:%M", "%p"),
        _ => return Err(unknown_format()),
    };
    let (time, mut fraction) = (time_of(seconds)?, String::new());
    if let places @ 1.. = places.clamp(0, 9) as usize
        && layout.ends_with('S')
    {
        let digits = Value::Number(seconds.to_number()?.fract()).to_text();
        fraction = format!(".{:0<places$.places$}", digits.strip_prefix('.').unwrap_or(""));
    }
    Ok(format!("{}{fraction}{}", time.strftime(layout), time.strftime(suffix)))
}

/// As GT.M does, by a format such as `YEAR-MM-DD 24:60:SS`.
pub fn show_as_picture(moment: &Value, mut picture: &str) -> Result<String> {
    let (moment, mut shown) =
        (DateTime::from_parts(date_of(moment)?, time_of(&seconds_in(moment))?), String::new());
    while let Some(next) = picture.chars().next() {
        let (word, layout) = match PICTURE.into_iter().find(|(word, _)| picture.starts_with(word)) {
            Some(found) => found,
            None if "/:.,-+*; ".contains(next) => (&picture[..1], &picture[..1]),
            None => return Err(unknown_format()),
        };
        shown += &moment.strftime(layout).to_string();
        picture = &picture[word.len()..];
    }
    Ok(shown)
}

pub fn read_date(text: &str, format: i64) -> Result<i64> {
    let mut words = Vec::from_iter(
        text.split(|it: char| !it.is_ascii_alphanumeric()).filter(|it| !it.is_empty()).take(4),
    );
    if let [all] = words[..]
        && all.len() == 8
    {
        words = vec![&all[..4], &all[4..6], &all[6..]];
    }
    let is_name = |word: &str| word.starts_with(char::is_alphabetic);
    let [year, month, day] = match (format, &words[..]) {
        (3 | 5..=9, &[year, month, day]) if year.len() == 4 && !is_name(year) => [year, month, day],
        (2 | 5..=9, &[day, month, year]) if is_name(month) => [year, month, day],
        (-1 | 1 | 5..=9, &[month, day, year]) | (4 | 15, &[day, month, year]) => [year, month, day],
        (-1 | 1..=9 | 15, _) => return Err(illegal("a date in that format")),
        _ => return Err(unknown_format()),
    };
    let named = || {
        MONTHS
            .iter()
            .position(|it| month.to_ascii_uppercase().starts_with(it))
            .map(|it| it as i8 + 1)
    };
    let read = || {
        let year = year.parse::<i16>().ok()? + if year.len() == 2 { 1900 } else { 0 };
        Date::new(year, month.parse().ok().or_else(named)?, day.parse().ok()?).ok()
    };
    read().map(days_of).filter(|days| *days >= 0).ok_or_else(|| illegal("a date in that format"))
}

pub fn read_time(text: &str) -> Result<Decimal> {
    let text = text.trim().to_ascii_uppercase();
    let half = ["AM", "PM"]
        .iter()
        .zip([0, 12])
        .find_map(|(suffix, hours)| Some((text.strip_suffix(suffix)?, hours)));
    let clock = half.map_or(&*text, |(clock, _)| clock.trim_end());
    let (clock, fraction) = clock.split_once('.').unwrap_or((clock, "0"));
    let read = || {
        let mut fields = clock.split(':').map(|field| field.parse::<u8>().ok().map(i64::from));
        let [hour, minute, second] = [(); 3].map(|()| fields.next().unwrap_or(Some(0)));
        let hour = match half {
            Some((_, later)) => hour.filter(|it| (1..=12).contains(it))? % 12 + later,
            None => hour.filter(|it| *it < 24)?,
        };
        let whole =
            hour * 3600 + minute.filter(|it| *it < 60)? * 60 + second.filter(|it| *it < 60)?;
        let is_whole = fields.next().is_none() && fraction.bytes().all(|it| it.is_ascii_digit());
        is_whole.then(|| number::at_start(format!("{whole}.{fraction}").as_bytes()).ok())?
    };
    read().ok_or_else(|| illegal("a time of day"))
}

pub fn read_moment(text: &str, format: i64) -> Result<String> {
    let hour = text.find(':').and_then(|colon| text[..colon].rfind([' ', 'T']));
    let (date, time) = hour.map_or((text, "0"), |at| (&text[..at], &text[at + 1..]));
    Ok(format!("{},{}", read_date(date, format)?, Value::Number(read_time(time)?).to_text()))
}
