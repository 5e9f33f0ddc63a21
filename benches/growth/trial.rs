//! One run of a job, inside its own process.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::time::{ClockId, clock_gettime};
use tlevel::{Database, Durability, Options, Settings};

pub struct Trial {
    /// How many of the thing there are to be.
    pub count: u32,
    pub directory: PathBuf,
}

pub struct Cost {
    /// User and system time, of all threads.
    pub cpu_seconds: f64,
    /// The most resident memory beyond what the preparation left.
    pub peak_mib: f64,
}

impl Cost {
    /// Reads the line that [`Trial::measure`] prints.
    pub fn parse(line: &str) -> Option<Self> {
        let (seconds, mib) = line.trim().split_once(' ')?;
        Some(Self { cpu_seconds: seconds.parse().ok()?, peak_mib: mib.parse().ok()? })
    }
}

impl Trial {
    pub fn path(&self) -> PathBuf {
        self.directory.join("db")
    }

    pub fn open(&self) -> Database {
        self.open_with(|_| ())
    }

    pub fn open_with(&self, change: impl FnOnce(&mut Settings)) -> Database {
        let mut settings = Settings::default();
        settings.durability = Durability::Buffered;
        change(&mut settings);
        Options::new().initial_settings(settings).open(self.path()).unwrap()
    }

    /// Measures the recovery of what a crash of `db`, which must be idle, would leave.
    pub fn measure_recovery(&self, db: Database) {
        let crashed = self.directory.join("crashed");
        db.sync().unwrap();
        copy_directory(&self.path(), &crashed);
        db.close().unwrap();
        self.measure(|| {
            let db = Database::open(&crashed).unwrap();
            assert!(db.recovery().unwrap().records >= self.count.into());
            db
        });
    }

    /// Prints what `work` costs, and ends the process without the time that a close would take.
    pub fn measure<T>(&self, work: impl FnOnce() -> T) {
        // This makes the peak start again from the present size.
        fs::write("/proc/self/clear_refs", "5").unwrap();
        let (mib, seconds) = (peak_mib(), cpu_seconds());
        let _kept = work();
        println!("{} {}", cpu_seconds() - seconds, (peak_mib() - mib).max(0.0));
        std::process::exit(0);
    }
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn peak_mib() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<f64>().unwrap() / 1024.0
}

fn copy_directory(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (path, copy) = (entry.path(), to.join(entry.file_name()));
        if path.is_dir() {
            copy_directory(&path, &copy);
        } else if path.is_file() {
            fs::copy(path, copy).unwrap();
        }
    }
}
