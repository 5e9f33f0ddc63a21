//! Restoring up to a time, when the clock has been set back.

use std::time::Duration;

use tlevel::{Error, RestoreOptions, RestoreReport, Result, Timestamp, Until, key};

use crate::rig::{PATH, Rig};

const HOUR_MICROS: i64 = 3_600_000_000;

/// A backup at the first of some hours of the day, and a commit of `^At(hour)` at each other one.
struct Day {
    rig: Rig,
    midnight: i64,
}

impl Day {
    fn with(hours: &[i64]) -> Result<Self> {
        let rig = Rig::new(1);
        let (midnight, db) = (rig.disk.now_micros(), rig.open());
        for (index, &hour) in hours.iter().enumerate() {
            let step = midnight + hour * HOUR_MICROS - rig.disk.now_micros();
            let span = Duration::from_micros(step.unsigned_abs());
            if step < 0 {
                rig.disk.rewind_clock(span)
            } else {
                rig.disk.advance_clock(span)
            }
            match index {
                0 => drop(db.backup("/backup")?),
                _ if index % 2 == 0 => db.connect().set(&key!("At", hour), "")?,
                _ => db.connect().transact(|tx| tx.set(&key!("At", hour), ""))?,
            }
        }
        db.close()?;
        Ok(Self { rig, midnight })
    }

    fn half_past(&self, hour: i64) -> Until {
        Until::Time(Timestamp::from_unix_micros(self.midnight + (2 * hour + 1) * HOUR_MICROS / 2))
    }

    fn restore(&self, until: Until) -> Result<(Vec<i64>, RestoreReport)> {
        let what = RestoreOptions::new().journal(PATH).until(until);
        let (nodes, report) = self.rig.restore("/backup", &what)?;
        let hour =
            |node: &String| node.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap();
        Ok((nodes.iter().map(hour).collect(), report))
    }
}

#[test]
fn a_clock_that_steps_shortens_no_restore_and_is_reported_where_it_mattered() -> Result<()> {
    let days: [(&[i64], &[i64], Option<i64>); 7] = [
        (&[1, 2, 9, 13, 14], &[2, 9], None),
        (&[1, 2, 20, 3, 9, 13], &[2, 3, 9, 20], Some(20)),
        (&[1, 2, 20, 13, 14], &[2, 20], Some(20)),
        (&[1, 20, 3], &[3, 20], Some(20)),
        (&[1, 9, 2, 13], &[2, 9], None),
        (&[1, 2, 13, 20, 14], &[2], None),
        (&[20, 2, 9, 13], &[2, 9], Some(20)),
    ];
    for (hours, kept, ahead) in days {
        let day = Day::with(hours)?;
        let (found, report) = day.restore(day.half_past(12))?;
        assert_eq!(found, kept, "{hours:?}");
        let hour = |time: Timestamp| (time.unix_micros() - day.midnight) / HOUR_MICROS;
        assert_eq!(report.clock_step.map(|step| hour(step.time)), ahead, "{hours:?}");
        if let Some(step) = report.clock_step {
            let before = hours.iter().take_while(|hour| Some(**hour) != ahead).skip(1);
            assert_eq!(
                day.restore(Until::Address(step.address))?.0,
                Vec::from_iter(before.copied())
            );
        }
    }
    Ok(())
}

#[test]
fn damage_after_the_stop_matters_only_if_a_wanted_commit_follows_it() -> Result<()> {
    for (last, is_refused) in [(15, false), (3, true)] {
        let day = Day::with(&[1, 2, 13])?;
        let db = day.rig.open();
        db.mark("fragile")?;
        let file = day.rig.journal_files().pop().unwrap();
        db.switch_journal()?;
        day.rig.disk.rewind_clock(Duration::from_secs(13 * 3600));
        day.rig.disk.advance_clock(Duration::from_secs(last * 3600));
        db.connect().set(&key!("At", last), "")?;
        db.close()?;
        day.rig.spoil(file.to_str().unwrap(), "fragile");
        match day.restore(day.half_past(12)) {
            Err(Error::Restore(refusal)) => assert!(is_refused && refusal.reached().is_some()),
            restored => assert_eq!((restored?.0, is_refused), (vec![2], false)),
        }
    }
    Ok(())
}
