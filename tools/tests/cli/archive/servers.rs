//! Object stores on loopback.

use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use crate::processes::until;

const KEY: &str = "dummykey";
pub const SECRET: &str = "dummysecret";
/// SeaweedFS also listens this far above each of its ports.
const GRPC_OFFSET: u16 = 10_000;

#[derive(Clone, Copy)]
pub enum Kind {
    Minio,
    Seaweed,
}

pub struct Server {
    kind: Kind,
    directory: tempfile::TempDir,
    /// The first is that of its S3 interface.
    ports: Vec<u16>,
    child: Option<Child>,
}

impl Server {
    /// With a bucket named `bucket`.
    pub fn start(kind: Kind) -> Self {
        let is_free = |port: u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
        // Below the ports that the system hands out by itself.
        let candidates = (fastrand::u16(10_000..20_000)..22_000)
            .filter(|port| is_free(*port) && is_free(port + GRPC_OFFSET));
        let mut server = Self {
            kind,
            directory: tempfile::tempdir().unwrap(),
            ports: candidates.take(4).collect(),
            child: None,
        };
        server.run();
        until("there is a bucket", || server.request("PUT", "bucket"));
        until("it takes objects", || server.request("PUT", "bucket/ready"));
        server
    }

    fn endpoint(&self) -> String {
        format!("http://127.0.0.1:{}", self.ports[0])
    }

    pub fn variables(&self) -> Vec<(&'static str, String)> {
        let fixed = [
            ("AWS_ACCESS_KEY_ID", KEY),
            ("AWS_SECRET_ACCESS_KEY", SECRET),
            ("NO_PROXY", "127.0.0.1"),
        ];
        fixed
            .map(|(name, value)| (name, value.into()))
            .into_iter()
            .chain([("AWS_ENDPOINT_URL", self.endpoint())])
            .collect()
    }

    fn request(&self, method: &str, path: &str) -> bool {
        let mut curl = Command::new("curl");
        curl.args([
            "--silent",
            "--fail",
            "--noproxy",
            "*",
            "--max-time",
            "20",
            "--request",
            method,
        ]);
        curl.args(["--aws-sigv4", "aws:amz:us-east-1:s3", "--user", &format!("{KEY}:{SECRET}")]);
        curl.args([
            "--header",
            "x-amz-content-sha256: UNSIGNED-PAYLOAD",
            "--header",
            "content-length: 0",
        ]);
        let succeeded =
            curl.arg(format!("{}/{path}", self.endpoint())).output().unwrap().status.success();
        std::thread::sleep(std::time::Duration::from_millis(if succeeded { 0 } else { 200 }));
        succeeded
    }

    fn run(&mut self) {
        let programs = env::var("TLEVEL_STORES").expect("TLEVEL_STORES is not set");
        let mut command = match self.kind {
            Kind::Minio => self.minio(programs.as_ref()),
            Kind::Seaweed => self.seaweed(programs.as_ref()),
        };
        command.current_dir(self.directory.path()).stdout(Stdio::null()).stderr(Stdio::null());
        self.child = Some(command.spawn().unwrap());
    }

    fn minio(&self, programs: &Path) -> Command {
        let mut command = Command::new(programs.join("minio"));
        command.args([
            "server",
            "data",
            "--certs-dir",
            "certs",
            "--quiet",
            "--address",
            &format!("127.0.0.1:{}", self.ports[0]),
        ]);
        command.envs([("MINIO_ROOT_USER", KEY), ("MINIO_ROOT_PASSWORD", SECRET)]);
        command.envs(
            ["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"].map(|name| (name, "off")),
        );
        command
    }

    fn seaweed(&self, programs: &Path) -> Command {
        let credentials = serde_json::json!([{ "accessKey": KEY, "secretKey": SECRET }]);
        let identity = serde_json::json!({ "name": "test", "credentials": credentials, "actions": ["Admin", "Read", "Write", "List"] });
        let here = self.directory.path();
        fs::write(
            here.join("s3.json"),
            serde_json::json!({ "identities": [identity] }).to_string(),
        )
        .unwrap();
        let mut command = Command::new(programs.join("weed"));
        command.args([
            "server",
            "-ip=127.0.0.1",
            "-ip.bind=127.0.0.1",
            "-master.telemetry=false",
            "-s3",
            "-s3.port.iceberg=0",
        ]);
        command.args(["-master.volumeSizeLimitMB=256", "-volume.max=20"]);
        let places = [
            ("dir", ""),
            ("s3.config", "s3.json"),
            ("filer.localSocket", "f.sock"),
            ("s3.localSocket", "s.sock"),
        ];
        command.args(places.map(|(flag, name)| format!("-{flag}={}", here.join(name).display())));
        let parts = ["s3", "master", "volume", "filer"].iter().zip(&self.ports);
        command.args(parts.map(|(part, port)| format!("-{part}.port={port}")));
        command
    }

    fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    pub fn killed_during(&mut self, meanwhile: &dyn Fn()) {
        self.kill();
        meanwhile();
        self.run();
        until("it is back", || self.request("GET", "bucket/ready"));
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
