//! While nothing goes wrong, the simulated disk and the real one answer alike.

use std::io;

use tlevel_disk::RealDisk;

use super::*;

/// Makes the calls that `seed` picks, and returns each with its answer.
fn transcript(disk: &dyn Disk, root: &Path, seed: u64) -> Vec<String> {
    let dice = SimDisk::new(seed);
    let roll = |sides: usize| (dice.random().unwrap() % sides as u64) as usize;
    let mut files: Vec<(Arc<dyn File>, Access)> = Vec::new();
    let mut call = |step: usize| -> io::Result<String> {
        let path = root.join(["a", "b", "c", "a/x", "b/x"][roll(5)]);
        let (offset, length) = (roll(13_000) as u64, roll(6000));
        let access = [Access::Read, Access::Write, Access::Create][roll(3)];
        let slot = roll(files.len().max(1));
        let choice = roll(16);
        // Windows renames no directory with an open file in it, and Wine replaces no open file.
        if cfg!(windows) && matches!(choice, 1 | 2) {
            files.clear();
        }
        match (choice, files.get(slot)) {
            (0, _) => disk.create_dir(&path)?,
            (1, _) => disk.remove(&path)?,
            (2, _) => disk.rename(&path, &path.with_file_name(["a", "b", "c"][roll(3)]))?,
            (3, _) => return Ok(format!("{:?}", disk.list(&path)?)),
            (4, _) => disk.sync_dir(root)?,
            (5 | 6, _) | (_, None) => files.push((disk.open(&path, access)?, access)),
            (7, _) => drop(files.remove(slot)),
            (8, Some((file, _))) => return Ok(file.try_lock()?.to_string()),
            (9, Some((file, _))) => {
                file.start_writeback(offset, 4096);
                file.sync()?
            }
            (10 | 11, Some((file, _))) | (_, Some((file, Access::Read))) => {
                let mut bytes = vec![0xff; 20_000];
                let count = file.read_fully_at(&mut bytes, offset / 4)?;
                let runs = bytes[..count].chunk_by(|a, b| a == b).map(|run| (run[0], run.len()));
                return Ok(format!("{} {:?}", file.size()?, runs.collect::<Vec<_>>()));
            }
            (12, Some((file, _))) => file.truncate(offset / 512 * 512 + roll(2) as u64)?,
            (13, Some((file, _))) => file.allocate(offset)?,
            (_, Some((file, _))) => file.write_all_at(&vec![step as u8; length], offset)?,
        }
        Ok(String::new())
    };
    let answer = |step| match call(step) {
        Err(error) => format!("{step}: {:?}", error.kind()),
        Ok(answer) => format!("{step}: {answer}"),
    };
    (0..400).map(answer).collect()
}

#[test]
fn random_calls_get_the_same_answers_from_both_disks() {
    for seed in 0..30 {
        let root = tempfile::tempdir().unwrap();
        let real = transcript(&RealDisk::default(), root.path(), seed);
        let simulated = transcript(&SimDisk::new(0), Path::new("/"), seed);
        for (real, simulated) in real.iter().zip(&simulated) {
            assert_eq!(real, simulated, "seed {seed}");
        }
    }
}
