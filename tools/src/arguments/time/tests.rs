use jiff::tz::TimeZone;
use proptest::prelude::*;

use super::{Clock, NoTime};

fn berlin() -> TimeZone {
    TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap()
}

fn read_in(zone: Result<TimeZone, String>, text: &str) -> Result<String, NoTime> {
    let clock = Clock { now: "2026-12-21T12:00:00Z".parse().unwrap(), zone };
    clock.read(text).map(|time| time.to_string())
}

fn read(text: &str) -> Result<String, NoTime> {
    read_in(Ok(berlin()), text)
}

#[test]
fn times_are_relative_local_or_exact() {
    for (spelling, expected) in [
        ("now", "2026-12-21T12:00:00Z"),
        ("10m ago", "2026-12-21T11:50:00Z"),
        ("1 day 2 hours ago", "2026-12-20T10:00:00Z"),
        ("1.5d ago", "2026-12-20T00:00:00Z"),
        ("3 months ago", "2026-09-21T11:00:00Z"),
        ("09:30", "2026-12-21T08:30:00Z"),
        ("2026-07-01", "2026-06-30T22:00:00Z"),
        ("2026-07-01T14", "2026-07-01T12:00:00Z"),
        ("2026-07-01 14", "2026-07-01T12:00:00Z"),
        ("2026-07-01 1430", "2026-07-01T12:30:00Z"),
        ("2026-12-01 14:30:05.123", "2026-12-01T13:30:05.123Z"),
        ("2026-12-01T14:30-05:00", "2026-12-01T19:30:00Z"),
        ("2026-12-01T14:30:00Z", "2026-12-01T14:30:00Z"),
    ] {
        assert_eq!(read(spelling).as_deref(), Ok(expected), "{spelling}");
    }
}

#[test]
fn what_date_prints_and_reads_is_understood() {
    for spelling in [
        "Sun Dec 20 15:07:00 CET 2026",
        "Sun Dec 20 03:07:00 PM CET 2026",
        "Sun 20 Dec 2026 03:07:00 PM CET",
        "Sun Dec 20 14:07:00 UTC 2026",
        "Sun Dec 20 11:07:00 -03 2026",
        "Sun, 20 Dec 2026 19:37:00 +0530",
        "2026-12-20T15:07:00+01:00",
        "2026-12-20T15:07:00,000000000+01:00",
        "2026-12-20 14:07 utc",
        "2026-12-20 09:07:00 -05:00",
        "2026-12-20 23:07 Asia/Tokyo",
        "20-DEC-2026  15:07:00",
        "December 20, 3:07pm",
        "Yesterday 15:07",
        "9:07-05:00 yesterday",
        "@1797775620",
    ] {
        assert_eq!(read(spelling).as_deref(), Ok("2026-12-20T14:07:00Z"), "{spelling}");
    }
    assert_eq!(read("7:05").unwrap(), "2026-12-21T06:05:00Z");
    assert_eq!(read("12am").unwrap(), "2026-12-20T23:00:00Z");
    assert_eq!(read("@0.25").unwrap(), "1970-01-01T00:00:00.25Z");
    assert_eq!(read("2026-10-25 02:30 CEST").unwrap(), "2026-10-25T00:30:00Z");
    assert_eq!(read("2026-10-25 02:30 CET").unwrap(), "2026-10-25T01:30:00Z");
}

#[test]
fn other_text_is_not_a_time() {
    for spelling in [
        "",
        "ago",
        "10m",
        "2026-13-01",
        "26-12-01",
        "monday",
        "mon 9:00",
        "may",
        "UTC",
        "25:00",
        "13:00 pm",
        "9:00 10:00",
        "12/11/2026",
        "before 9:00",
        "9:00 upgrade",
        "@soon",
        "9:00 +1",
    ] {
        assert_eq!(read(spelling), Err(NoTime::Unrecognized), "{spelling}");
    }
}

#[test]
fn a_doubtful_time_is_refused_with_the_cause() {
    for (spelling, cause) in [
        ("1230", "bare number"),
        ("20261221", "bare number"),
        ("10 ago", "no unit"),
        ("2026-10-25T02:30", "happens twice, since the clocks go back; add an offset, +02 or +01"),
        ("2026-03-29 2:30", "never happens"),
        ("9:00 CST", "unknown time zone"),
        ("9:00 CEST", "unknown time zone"),
        ("9:00 Mars/Olympus", "unknown time zone"),
        ("Tue Dec 21 2026", "is a Monday"),
    ] {
        let Err(NoTime::Doubtful(problem)) = read(spelling) else { panic!("{spelling}") };
        assert!(problem.contains(cause), "{spelling}: {problem}");
    }
}

#[test]
fn without_a_zone_only_times_that_need_none_are_read() {
    let read = |text| read_in(Err("no zone".into()), text);
    for spelling in ["now", "0s ago", "12:00Z", "2026-12-21 13:00 +0100"] {
        assert_eq!(read(spelling).as_deref(), Ok("2026-12-21T12:00:00Z"), "{spelling}");
    }
    for spelling in ["12:00", "today", "2 days ago", "12:00 CET"] {
        assert!(read(spelling).unwrap_err().to_string().starts_with("no zone"), "{spelling}");
    }
}

proptest! {
    #[test]
    fn a_shown_time_reads_back_even_in_the_hour_that_repeats(millis in 0..4 * 3_600_000i64) {
        let start: jiff::Timestamp = "2026-10-24T23:00:00Z".parse().unwrap();
        let instant = start + jiff::SignedDuration::from_millis(millis);
        for zone in [berlin(), TimeZone::unknown()] {
            prop_assert_eq!(read(&tlevel_formats::zone::show(instant, &zone, true)), Ok(instant.to_string()));
        }
    }

    #[test]
    fn any_text_is_read_or_refused_with_a_reason(
        text in "([0-9]{1,5}|[-+:.,T@é ]|pm|dec|ago|CET|9999-12-31|23:59){0,9}"
    ) {
        prop_assert!(!read(&text).unwrap_or_else(|problem| problem.to_string()).is_empty());
    }
}
