//! Times as people, `date` and our own reports write them. Nothing doubtful is guessed at.
//!
//! The crates that follow `date -d` do guess: at an hour that happens twice, at what `CST` means,
//! and that a bare number is a time of day.

#[cfg(test)]
mod tests;
mod words;

use jiff::civil::{self, Date, Time};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Span, Timestamp};

use self::words::{Day, Words, Zone};

/// Why a text gives no moment.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoTime {
    #[error(
        "expected a time such as '10m ago', 14:30, 'yesterday 9:00', 2026-12-21T14:30 or \
         2026-12-21T14:30+01:00"
    )]
    Unrecognized,
    /// It is meant as a time, but does not say which.
    #[error("{0}")]
    Doubtful(String),
}

/// The present, and the local zone or why that is not known.
pub struct Clock {
    pub now: Timestamp,
    pub zone: Result<TimeZone, String>,
}

impl Clock {
    pub fn read(&self, text: &str) -> Result<Timestamp, NoTime> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("now") {
            return Ok(self.now);
        }
        if let Some(seconds) = text.strip_prefix('@') {
            let seconds = Some(seconds).filter(|it| !it.contains(char::is_alphabetic));
            let since = seconds.and_then(|it| it.parse::<tlevel::Decimal>().ok());
            let micros = since.and_then(|it| it.checked_mul(1_000_000.into())?.try_into().ok());
            let moment = micros.and_then(|micros| Timestamp::from_microsecond(micros).ok());
            return moment.ok_or(NoTime::Unrecognized);
        }
        if text.parse::<f64>().is_ok_and(f64::is_finite) {
            return Err(NoTime::Doubtful(format!(
                "{text} is a bare number, not a time; write '{text}m ago' for minutes before now, \
                 @{text} for seconds since 1970, or a time such as 14:30"
            )));
        }
        if let Some(length) = text.to_ascii_lowercase().strip_suffix("ago") {
            return self.ago(length.trim_end());
        }
        match text.parse() {
            Ok(exact) => Ok(exact),
            Err(_) => self.resolve(&Words::of(text).ok_or(NoTime::Unrecognized)?),
        }
    }

    fn ago(&self, length: &str) -> Result<Timestamp, NoTime> {
        let then = match length.parse::<Span>() {
            Ok(span) if span.is_negative() => None,
            // Days and months are those of the calendar, so they need the zone.
            Ok(span) => match self.now.checked_sub(span) {
                Ok(then) => Some(then),
                Err(_) => {
                    let now = self.now.to_zoned_datetime(self.local()?);
                    now.checked_sub(span).ok().map(|then| then.timestamp())
                }
            },
            Err(_) if length.parse::<f64>().is_ok() => {
                return Err(NoTime::Doubtful(format!(
                    "{length} has no unit; write '{length}m ago', '{length}h ago' or '{length}d ago'"
                )));
            }
            Err(_) => tlevel::Settings::parse_duration(length)
                .ok()
                .and_then(|length| self.now.checked_sub(length).ok()),
        };
        then.ok_or(NoTime::Unrecognized)
    }

    fn local(&self) -> Result<TimeZone, NoTime> {
        let advise = |problem| format!("{problem}; correct it, or give the time an offset");
        self.zone.clone().map_err(|problem| NoTime::Doubtful(advise(problem)))
    }

    fn resolve(&self, words: &Words<'_>) -> Result<Timestamp, NoTime> {
        let (zone, abbreviation) = match words.zone {
            None => (self.local()?, None),
            Some(Zone::Offset(offset)) => (TimeZone::fixed(offset), None),
            Some(Zone::Name(name)) if name.contains('/') => {
                (TimeZone::get(name).map_err(|_| unknown_zone(name))?, None)
            }
            // Several zones call themselves CST or IST, so only the local one's names are taken.
            Some(Zone::Name(name)) => (self.local()?, Some(name)),
        };
        let date = date_of(words, zone.to_datetime(self.now).date())?;
        let local = date.to_datetime(words.time.unwrap_or(Time::midnight()));
        let offsets = match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => vec![offset],
            AmbiguousOffset::Fold { before, after } => vec![before, after],
            AmbiguousOffset::Gap { before, after } => {
                return Err(unclear(
                    local,
                    "never happens, since the clocks skip it",
                    before,
                    after,
                ));
            }
        };
        let moments = offsets.iter().map(|offset| offset.to_timestamp(local));
        let moments: Vec<_> =
            moments.collect::<Result<_, _>>().map_err(|_| NoTime::Unrecognized)?;
        match (abbreviation, &offsets[..], &moments[..]) {
            (Some(name), ..) => {
                let is_called = |it: &&Timestamp| {
                    zone.to_offset_info(**it).abbreviation().eq_ignore_ascii_case(name)
                };
                match Vec::from_iter(moments.iter().filter(is_called))[..] {
                    [only] => Ok(*only),
                    _ => Err(unknown_zone(name)),
                }
            }
            (None, &[before, after], _) => {
                Err(unclear(local, "happens twice, since the clocks go back", before, after))
            }
            (None, _, moments) => moments.first().copied().ok_or(NoTime::Unrecognized),
        }
    }
}

fn date_of(words: &Words<'_>, today: Date) -> Result<Date, NoTime> {
    let date = match words.day {
        None => Ok(today),
        Some(Day::FromToday(days)) => today.checked_add(SignedDuration::from_hours(24 * days)),
        Some(Day::Of { year, month, day }) => Date::new(year.unwrap_or(today.year()), month, day),
    };
    let date = date.map_err(|_| NoTime::Unrecognized)?;
    match words.weekday.is_none_or(|weekday| weekday == date.weekday()) {
        true => Ok(date),
        false => Err(NoTime::Doubtful(format!("{date} is a {}", date.strftime("%A")))),
    }
}

fn unknown_zone(name: &str) -> NoTime {
    NoTime::Doubtful(format!(
        "{name:?} is an unknown time zone, or not what the local one is called at that time; write \
         UTC, an offset such as +01:00, or a name such as Europe/Berlin"
    ))
}

fn unclear(local: civil::DateTime, cause: &str, before: Offset, after: Offset) -> NoTime {
    NoTime::Doubtful(format!("the local time {local} {cause}; add an offset, {before} or {after}"))
}
