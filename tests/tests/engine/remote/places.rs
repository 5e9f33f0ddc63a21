//! Finding the right owner after a `chdir`, a rename, or a copy made of links.

use std::path::Path;
use std::{env, fs};

use tlevel::{Database, Error, PurgeOptions, key};

use super::{Pair, serve};
use crate::apart::apart;
use crate::rig::contents;

#[test]
fn a_client_follows_its_owner_through_a_rename() {
    let Pair { client, owner, directory } = Pair::new();
    let _takes_the_spare_link = client.connect();
    fs::rename(owner.path(), directory.path().join("moved")).unwrap();
    let newcomer = serve(owner.path());
    client.connect().set(&key!("A"), 1).unwrap();
    assert_eq!((contents(&client), contents(&newcomer)), (vec!["^A=1".into()], vec![]));
}

#[test]
fn neither_side_is_misled_by_a_change_of_directory() {
    apart(|| {
        let (home, owner) = (env::current_dir().unwrap(), Database::open("db").unwrap());
        // The same relative path leads to something there too.
        fs::create_dir_all("elsewhere/db/journal").unwrap();
        env::set_current_dir("elsewhere").unwrap();
        owner.serve().unwrap();
        let client = Database::attach("../db").unwrap();
        let _takes_the_spare_link = client.connect();
        assert_eq!(client.status().unwrap().journal_directory, home.join("db/journal"));
        let report = client.purge_journal(&PurgeOptions::new().dry_run(true)).unwrap();
        assert!(report.kept.iter().all(|file| file.path.starts_with(home.join("db"))));
        env::set_current_dir("db/journal").unwrap();
        client.connect().set(&key!("A"), 1).unwrap();
        assert_eq!(contents(&client), ["^A=1"]);
    });
}

#[test]
fn a_copy_that_links_the_socket_is_refused_and_the_original_goes_on() {
    let Pair { owner, directory, .. } = Pair::new();
    let links: [fn(&Path, &Path) -> std::io::Result<()>; 2] =
        [|from, to| std::os::unix::fs::symlink(from, to), |from, to| fs::hard_link(from, to)];
    for (number, link) in links.into_iter().enumerate() {
        let copy = directory.path().join(format!("copy{number}"));
        fs::create_dir(&copy).unwrap();
        link(&owner.path().join("socket"), &copy.join("socket")).unwrap();
        let refusal = Database::attach(&copy).unwrap_err();
        assert!(matches!(&refusal, Error::SharedFile { owner: path, .. } if path == owner.path()));
        Database::attach(owner.path()).unwrap().connect().increment(&key!("N"), 1).unwrap();
    }
    assert_eq!(contents(&owner), ["^N=2"]);
}
