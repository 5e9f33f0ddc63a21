//! An object store that is slow, fails, hides its successes, and carries requests out late.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use fastrand::Rng;
use tlevel::Timestamp;
use tlevel::sim::SimDisk;
use tlevel_archive::Result;
use tlevel_archive::testing::{Listed, Store, unavailable};
use tlevel_disk::sync::{now, thread};

/// The lies are for showing that the tester notices them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(test), expect(dead_code))]
pub enum Honesty {
    Honest,
    /// It refuses a second create only of the objects that a store is tested with.
    Overwrites,
    /// Now and then it says that it has made an entry, and has not.
    Forgets,
}

pub struct Bucket {
    objects: BTreeMap<String, Arc<[u8]>>,
    rng: Rng,
    honesty: Honesty,
    /// One request in this many goes wrong. Zero for none.
    pub fault_odds: u32,
    longest_micros: u64,
    pub down_until: Option<Instant>,
    /// Creates whose clients have given up, and when they arrive.
    late: Vec<(Instant, String, Arc<[u8]>)>,
    /// The paths reached, for the tally.
    pub reached: Vec<&'static str>,
}

#[derive(Clone)]
pub struct Shared(Arc<Mutex<Bucket>>);

impl Shared {
    pub fn new(mut rng: Rng, honesty: Honesty) -> Self {
        Self(Arc::new(Mutex::new(Bucket {
            objects: BTreeMap::new(),
            fault_odds: [0, 60, 20, 8][rng.usize(..4)],
            longest_micros: [100, 1000, 3000][rng.usize(..3)],
            rng,
            honesty,
            down_until: None,
            late: Vec::new(),
            reached: Vec::new(),
        })))
    }

    /// It is never held while threads switch.
    pub fn lock(&self) -> MutexGuard<'_, Bucket> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Bucket {
    /// From now on nothing fails, and nothing is under way.
    pub fn calm(&mut self) {
        (self.fault_odds, self.down_until) = (0, None);
        self.land(|_| true);
    }

    fn land(&mut self, is_due: impl Fn(Instant) -> bool) {
        for (_, name, bytes) in Vec::from_iter(self.late.extract_if(.., |(at, ..)| is_due(*at))) {
            if self.insert(name, bytes) {
                self.reached.push("store_request_landed_late");
            }
        }
    }

    fn insert(&mut self, name: String, bytes: Arc<[u8]>) -> bool {
        let is_entry = name.starts_with("log/") && !name.ends_with("00000");
        match self.honesty {
            Honesty::Forgets if is_entry && self.rng.u8(..16) == 0 => true,
            Honesty::Overwrites if is_entry => {
                self.objects.insert(name, bytes);
                true
            }
            _ if self.objects.contains_key(&name) => false,
            _ => self.objects.insert(name, bytes).is_none(),
        }
    }

    fn strikes(&mut self) -> bool {
        self.fault_odds > 0 && self.rng.u32(..self.fault_odds) == 0
    }
}

/// One process's way to the store.
pub struct Client {
    pub bucket: Shared,
    pub clock: SimDisk,
    /// The machine's. A process whose disk has stopped is dead, and sends nothing.
    pub disk: SimDisk,
    /// Set once the process has been replaced, since some of its threads outlive it here.
    pub is_replaced: Arc<AtomicBool>,
}

impl Client {
    fn travel(&self) {
        let mut bucket = self.bucket.lock();
        // A long delay lets a whole prune or promotion come between two requests.
        let longest = if bucket.strikes() { 60_000 } else { bucket.longest_micros };
        let span = Duration::from_micros(bucket.rng.u64(..longest));
        drop(bucket);
        thread::sleep(span);
    }

    fn request<T>(&self, work: impl FnOnce(&mut Bucket) -> Result<T>) -> Result<T> {
        let is_dead = self.is_replaced.load(Relaxed) || !self.disk.is_running();
        self.travel();
        let mut bucket = self.bucket.lock();
        bucket.land(|at| at <= now());
        let outcome = if is_dead {
            Err(unavailable("the process is dead"))
        } else if bucket.down_until.is_some_and(|until| now() < until) {
            bucket.reached.push("store_down");
            Err(unavailable("the store is down"))
        } else if bucket.strikes() {
            bucket.reached.push("store_error");
            Err(unavailable("the store has failed"))
        } else {
            work(&mut bucket)
        };
        drop(bucket);
        self.travel();
        outcome
    }
}

impl Store for Client {
    fn prepare(&self) -> Result<()> {
        Ok(())
    }

    fn create(&self, name: &str, bytes: &[u8]) -> Result<bool> {
        self.request(|bucket| {
            let (name, bytes) = (name.to_owned(), Arc::from(bytes));
            match bucket.strikes().then(|| bucket.rng.u8(..4)) {
                None => return Ok(bucket.insert(name, bytes)),
                Some(0) => {
                    bucket.reached.push("store_conflict");
                    return Ok(false);
                }
                Some(1) => {
                    bucket.reached.push("store_hid_success");
                    bucket.insert(name, bytes);
                }
                Some(_) => {
                    let at = now() + Duration::from_micros(bucket.rng.u64(..200_000));
                    bucket.late.push((at, name, bytes));
                }
            }
            Err(unavailable("there was no answer"))
        })
    }

    fn read(&self, name: &str, most: usize) -> Result<Option<Vec<u8>>> {
        self.request(|bucket| {
            Ok(bucket.objects.get(name).map(|it| it[..it.len().min(most)].to_vec()))
        })
    }

    fn list(&self, folder: &str, after: &str, most: usize) -> Result<Vec<Listed>> {
        self.request(|bucket| {
            let inside = bucket
                .objects
                .iter()
                .filter(|(name, _)| name.starts_with(folder) && &name[..] > after);
            let listed = |(name, bytes): (&String, &Arc<[u8]>)| Listed {
                name: name.clone(),
                bytes: bytes.len() as u64,
            };
            let mut listed = Vec::from_iter(inside.take(most).map(listed));
            bucket.rng.shuffle(&mut listed);
            Ok(listed)
        })
    }

    fn delete(&self, names: &[String]) -> Result<()> {
        self.request(|bucket| {
            let is_cut_short = bucket.strikes();
            for name in names {
                if !is_cut_short || bucket.rng.bool() {
                    bucket.objects.remove(name);
                }
            }
            if is_cut_short { Err(unavailable("some were not deleted")) } else { Ok(()) }
        })
    }

    fn now(&self) -> Timestamp {
        Timestamp::from_unix_micros(self.clock.now_micros())
    }

    fn random(&self) -> Result<u64> {
        Ok(self.bucket.lock().rng.u64(..))
    }
}
