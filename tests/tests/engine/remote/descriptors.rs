//! An owner with too few descriptors, and a process with none on 0 to 2.

#![allow(unsafe_code)]

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::net::UnixStream;

use tlevel::{Database, key};

use super::serve;
use super::wire::{HELLO, hello, read_frame, request};
use crate::apart::apart;

fn limit_descriptors(count: u64) {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls get a pointer to a whole `rlimit`, which outlives them.
    unsafe {
        assert_eq!(libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit), 0);
        limit.rlim_cur = count;
        assert_eq!(libc::setrlimit(libc::RLIMIT_NOFILE, &limit), 0);
    }
}

#[test]
fn an_owner_without_descriptors_says_so_and_serves_again_when_it_has_some() {
    apart(|| {
        let _owner = serve("db");
        let mut earlier = Database::attach("db").unwrap().connect();
        limit_descriptors(64);
        let mut hoard: Vec<_> = std::iter::from_fn(|| File::open(".").ok()).collect();
        hoard.pop();
        let mut newcomer = UnixStream::connect("db/socket").unwrap();
        newcomer.set_read_timeout(Some(std::time::Duration::from_secs(20))).unwrap();
        // The refusal may come before the greeting.
        drop(newcomer.write_all(&request(HELLO, &hello(1, 1))));
        let reply = read_frame(&mut newcomer).unwrap().escape_ascii().to_string();
        assert!(reply.contains("Too many open files"), "{reply}");
        earlier.set(&key!("A"), 1).unwrap();
        drop(hoard);
        Database::attach("db").unwrap().connect().set(&key!("A"), 2).unwrap();
    });
}

#[test]
fn no_socket_takes_the_place_of_a_closed_standard_descriptor() {
    apart(|| {
        let owner = Database::open("db").unwrap();
        // SAFETY: nothing in this process owns or reads its standard input.
        assert_eq!(unsafe { libc::close(0) }, 0);
        owner.serve().unwrap();
        let client = Database::attach("db").unwrap();
        let mut conns = [client.connect(), client.connect()];
        conns.iter_mut().for_each(|conn| conn.tstart().unwrap());
        let found = fs::read_link("/proc/self/fd/0").unwrap_or_default();
        assert!(!found.to_string_lossy().starts_with("socket:"), "{found:?}");
    });
}
