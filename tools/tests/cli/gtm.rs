//! Our ZWR against GT.M, an independent M database, from Debian's `fis-gtm` package.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{Scratch, body};
use tlevel::{Database, key};

/// An empty GT.M database in a scratch directory.
pub struct Gtm {
    scratch: Scratch,
    installation: PathBuf,
}

impl Gtm {
    pub fn new() -> Gtm {
        let installation = entries(Path::new("/usr/lib"))
            .flat_map(|architecture| entries(&architecture.join("fis-gtm")))
            .find(|version| version.join("mupip").exists())
            .expect("install the fis-gtm package");
        let gtm = Gtm { scratch: Scratch::new(), installation };
        let layout = "change -segment DEFAULT -file_name=gtm.dat -block_size=4096\n\
                      change -region DEFAULT -record_size=65536 -key_size=1000\n\
                      change -region DEFAULT -null_subscripts=always -stdnullcoll\n\
                      exit\n";
        gtm.scratch.write("layout", layout);
        let layout = File::open(gtm.scratch.path("layout")).unwrap();
        succeed(gtm.command("mumps", "m").args(["-run", "GDE"]).stdin(layout));
        succeed(gtm.command("mupip", "m").arg("create"));
        gtm
    }

    fn command(&self, program: &str, charset: &str) -> Command {
        let mut command = Command::new(self.installation.join(program));
        command
            .current_dir(self.scratch.path(""))
            .env("gtm_dist", &self.installation)
            .env("gtmgbldir", "gtm.gld")
            .env("gtmroutines", self.installation.join("libgtmutil.so"))
            .env("gtm_chset", "M");
        if charset == "utf8" {
            command
                .env("gtm_chset", "UTF-8")
                .env("LC_ALL", "C.UTF-8")
                .env("gtm_icu_version", self.icu_version());
        }
        command
    }

    fn icu_version(&self) -> String {
        let version = |library: PathBuf| {
            let version = library.file_name()?.to_str()?.strip_prefix("libicuio.so.")?;
            version.contains('.').then(|| version.to_owned())
        };
        let libraries = self.installation.ancestors().nth(2).unwrap();
        entries(libraries).find_map(version).expect("install libicu")
    }

    fn load(&self, file: &[u8], format: &str, charset: &str) {
        self.scratch.write("in", file);
        succeed(self.command("mupip", charset).args(["load", &format!("-format={format}"), "in"]));
    }

    /// What an M routine writes, with the database journaled.
    pub fn run(&self, routine: &str) -> String {
        let journaling = ["set", "-journal=enable,on,before", "-region", "DEFAULT"];
        succeed(self.command("mupip", "m").args(journaling));
        self.scratch.write("routine.m", routine);
        let mut mumps = self.command("mumps", "m");
        String::from_utf8(succeed(mumps.env("gtmroutines", ".").args(["-run", "routine"]))).unwrap()
    }

    fn extract(&self, format: &str, charset: &str) -> Vec<u8> {
        let path = self.scratch.path(&format!("{charset}.{format}"));
        let mut mupip = self.command("mupip", charset);
        succeed(mupip.args(["extract", &format!("-format={format}")]).arg(&path));
        fs::read(path).unwrap()
    }
}

fn entries(directory: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(directory).into_iter().flatten().map(|entry| entry.unwrap().path())
}

fn succeed(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    output.stdout
}

/// Every byte, awkward text, and numbers on both sides of each of GT.M's limits.
fn fill(path: &Path) {
    let mut strings: Vec<Vec<u8>> =
        (0..=255).flat_map(|byte| [vec![byte], vec![b'a', byte, b'"']]).collect();
    let texts = [
        "",
        "-1.5",
        "-.5",
        "0",
        "01",
        "1.0",
        "1E3",
        "$C(10)",
        "é€😀",
        "\u{85}\u{AD}\u{202E}\u{FFFE}",
    ];
    strings.extend(texts.map(Vec::from));
    strings.push(tlevel_cli::list::parse("$lb(1,,\"é€\",$lb(-.5))".as_bytes()).unwrap());
    strings.extend([vec![7; 300], vec![0xFE; 300], (0..=255).collect()]);

    let database = Database::open(path).unwrap();
    let mut connection = database.connect();
    connection.tstart().unwrap();
    for string in &strings {
        connection.set(&key!("%Text", string, 1), string).unwrap();
    }
    let digits = (17..=19).flat_map(|len| ["7".repeat(len), format!("-7.{}", "7".repeat(len - 1))]);
    let zeros = (41..=48)
        .flat_map(|len| [format!("1{}", "0".repeat(len)), format!("-.{}1", "0".repeat(len))]);
    // Each has a parent of its own, since GT.M sorts among the strings those that it cannot hold.
    for (index, number) in digits.chain(zeros).enumerate() {
        connection.set(&key!("Number", index, number), &number).unwrap();
    }
    connection.tcommit().unwrap();
    drop(connection);
    database.close().unwrap();
}

#[test]
#[ignore = "needs Debian's fis-gtm"]
fn gtm_loads_our_export_and_extracts_the_same_lines() {
    let scratch = Scratch::new();
    fill(&scratch.path("db"));
    let export = |db, charset| scratch.run(0, &["export", db, "--charset", charset]).0;
    let lines = |zwr: &[u8]| -> Vec<String> {
        body(zwr).split(|&byte| byte == b'\n').map(|line| line.escape_ascii().to_string()).collect()
    };
    let ours = lines(&export("db", "m"));
    assert!(ours.len() > 500);
    for charset in ["m", "utf8"] {
        let gtm = Gtm::new();
        gtm.load(&export("db", charset), "zwr", charset);
        let theirs = lines(&gtm.extract("zwr", "m"));
        let difference = ours.iter().zip(&theirs).find(|(ours, theirs)| ours != theirs);
        assert_eq!((difference, ours.len()), (None, theirs.len()), "{charset}");

        scratch.write("extract.zwr", gtm.extract("zwr", "utf8"));
        scratch.ok(&["import", charset, "extract.zwr"]);
        assert!(lines(&export(charset, "m")) == ours, "GT.M's UTF-8 extract was misread");
    }
}

#[test]
#[ignore = "needs Debian's fis-gtm"]
fn gtm_loads_our_go_and_we_load_its() {
    let scratch = Scratch::new();
    let nodes = "^A=\"\"\n^A(-1.5,\"é\"_$C(10))=\"^a=1\"\n^A(2)=\" é\"\"\"_$C(9)\n^B=\"\"\n";
    scratch.write("in", nodes);
    scratch.ok(&["import", "db", "in"]);
    for charset in ["m", "utf8"] {
        let gtm = Gtm::new();
        let (ours, _) = scratch.run(0, &["export", "db", "--format", "go", "--charset", charset]);
        gtm.load(&ours, "go", charset);
        assert_eq!(body(&gtm.extract("zwr", "m")), nodes.as_bytes(), "{charset}");

        // GT.M writes GO in M mode only.
        scratch.write("theirs", gtm.extract("go", "m"));
        scratch.ok(&["import", charset, "theirs"]);
        assert_eq!(scratch.nodes(charset), scratch.nodes("db"), "{charset}");
    }
}
