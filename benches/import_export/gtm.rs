//! A journaled GT.M database in a scratch directory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::measure::{Cost, measure, succeed};
use crate::nodes;

pub struct Gtm {
    directory: tempfile::TempDir,
    programs: PathBuf,
}

impl Gtm {
    /// The file starts with room for a million nodes, so that GT.M spends no time on growing it.
    pub fn new(cache_mib: u64) -> Gtm {
        let list = |directory: PathBuf| fs::read_dir(directory).into_iter().flatten().flatten();
        let programs = list("/usr/lib".into())
            .flat_map(|architecture| list(architecture.path().join("fis-gtm")))
            .map(|version| version.path())
            .find(|version| version.join("mupip").exists());
        let programs = programs.expect("GT.M is missing: apt-get install fis-gtm");
        let gtm = Gtm { directory: tempfile::tempdir().unwrap(), programs };

        let layout = gtm.directory.path().join("layout");
        let segment = "change -segment DEFAULT";
        let commands = format!(
            "{segment} -file_name=gtm.dat\n\
             {segment} -block_size=4096 -global_buffer_count={}\n\
             {segment} -allocation=25000 -extension_count=25000\n\
             change -region DEFAULT -record_size=4000 -key_size=255\nexit\n",
            cache_mib * 256
        );
        fs::write(&layout, commands).unwrap();
        succeed(gtm.program("mumps").args(["-run", "GDE"]).stdin(File::open(layout).unwrap()));
        succeed(gtm.program("mupip").arg("create"));
        // GDE takes the rest of a line for a file's name, options and all.
        assert!(gtm.directory.path().join("gtm.dat").exists());
        succeed(gtm.program("mupip").args(["set", "-journal=enable,on,before", "-region", "*"]));
        gtm
    }

    fn program(&self, name: &str) -> Command {
        let mut command = Command::new(self.programs.join(name));
        command.current_dir(&self.directory).envs([("gtmgbldir", "gtm.gld"), ("gtm_chset", "M")]);
        command.env("gtm_dist", &self.programs);
        command.env("gtmroutines", self.programs.join("libgtmutil.so"));
        command
    }

    /// The costs of a load and of an extract, which must give the same nodes back. An extract
    /// does not sync its file.
    pub fn round_trip(&self, input: &Path) -> [Cost; 2] {
        let output = self.directory.path().join("out.zwr");
        let load = measure(self.program("mupip").arg("load").arg(input), Stdio::null());
        let extract = measure(self.program("mupip").arg("extract").arg(&output), Stdio::null());
        nodes::assert_same(input, &output);
        [load, extract]
    }
}
