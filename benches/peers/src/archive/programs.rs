//! MinIO, and the two commands that ship to it.

use std::fs;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

const KEY: &str = "dummykey";
const SECRET: &str = "dummysecret";
pub const CACHE_MIB: usize = 64;

/// Dropping it kills the process.
pub struct Running(Child);

impl Running {
    pub fn start(command: &mut Command) -> Result<Self> {
        Ok(Self(command.stdout(Stdio::null()).spawn()?))
    }

    /// Gives its seconds, and its peak of memory in MiB.
    pub fn finish(mut self) -> Result<[f64; 2]> {
        let (start, mut peak) = (Instant::now(), 0.0);
        loop {
            let status = fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
            let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
            peak = line.map_or(Ok(peak), |kib| kib.trim_end_matches("kB").trim().parse())?;
            if let Some(status) = self.0.try_wait()? {
                ensure!(status.success(), "a command has ended with {status}");
                return Ok([start.elapsed().as_secs_f64(), peak / 1024.0]);
            }
            sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended already.
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[derive(Clone, Copy)]
pub struct Programs<'a> {
    pub directory: &'a Path,
    pub endpoint: SocketAddr,
}

impl<'a> Programs<'a> {
    pub fn start_minio(directory: &'a Path, scratch: &Path) -> Result<(Self, Running)> {
        let endpoint = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let this = Self { directory, endpoint };
        fs::create_dir_all(scratch.join("minio/bucket"))?;
        let mut minio = this.command("minio");
        minio.args(["server", "minio", "--certs-dir", "certs", "--quiet", "--address"]);
        minio.envs([("MINIO_ROOT_USER", KEY), ("MINIO_ROOT_PASSWORD", SECRET)]);
        minio
            .envs(["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"].map(|it| (it, "off")));
        minio.arg(endpoint.to_string()).current_dir(scratch).env("HOME", scratch);
        let mut running = Running::start(&mut minio)?;
        while TcpStream::connect(endpoint).is_err() {
            ensure!(running.0.try_wait()?.is_none(), "MinIO has not started");
            sleep(Duration::from_millis(100));
        }
        Ok((this, running))
    }

    fn command(&self, name: &str) -> Command {
        let mut command = Command::new(self.directory.join(name));
        command.env_clear().env("AWS_ENDPOINT_URL", format!("http://{}", self.endpoint));
        command.envs([("AWS_ACCESS_KEY_ID", KEY), ("AWS_SECRET_ACCESS_KEY", SECRET)]);
        command.env("AWS_EC2_METADATA_DISABLED", "true");
        command
    }

    pub fn tlevel(&self, words: &[&str], path: &Path) -> Command {
        let mut command = self.command("tlevel");
        command.args(words).arg(path).args(["--cache", &format!("{CACHE_MIB}M")]);
        command
    }

    /// With its defaults, for the database in `directory`, which goes to `bucket/name`.
    pub fn litestream(&self, verb: &str, directory: &Path, name: &str) -> Result<Command> {
        let (settings, database) = (directory.join("litestream.yml"), sqlite_file(directory));
        let replica = format!(
            "{{type: s3, bucket: bucket, path: {name}, region: us-east-1, endpoint: 'http://{}'}}",
            self.endpoint
        );
        fs::write(&settings, format!("dbs: [{{path: {database:?}, replica: {replica}}}]\n"))?;
        let mut command = self.command("litestream");
        command.args([verb, "-config"]).arg(settings);
        Ok(command)
    }
}

pub fn sqlite_file(directory: &Path) -> PathBuf {
    directory.join("sqlite")
}
