//! A proxy on loopback that counts what is sent to the store for the newest changes.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

/// Bases, and Litestream's compactions and snapshots, come too seldom for a short run to measure.
const LEFT_OUT: [&str; 5] = ["/bases/", "/0001/", "/0002/", "/0003/", "/0009/"];

#[derive(Default)]
pub struct Counts {
    /// With the headers.
    bytes: AtomicU64,
    puts: AtomicU64,
    gets: AtomicU64,
}

impl Counts {
    /// The bytes, PUTs and GETs since the last call, once nothing has been put for `quiet`.
    pub fn take(&self, quiet: Duration) -> [f64; 3] {
        let mut seen = None;
        while let puts = Some(self.puts.load(Relaxed))
            && std::mem::replace(&mut seen, puts) != puts
        {
            thread::sleep(quiet);
        }
        [&self.bytes, &self.puts, &self.gets].map(|count| count.swap(0, Relaxed) as f64)
    }
}

pub fn start(store: SocketAddr) -> io::Result<(SocketAddr, Arc<Counts>)> {
    let (listener, counts) = (TcpListener::bind("127.0.0.1:0")?, Arc::<Counts>::default());
    let (address, own) = (listener.local_addr()?, counts.clone());
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let counts = own.clone();
            // A link that breaks is the client's to report.
            thread::spawn(move || relay(client, store, &counts));
        }
    });
    Ok((address, counts))
}

fn relay(mut client: TcpStream, store: SocketAddr, counts: &Counts) -> io::Result<()> {
    let mut server = TcpStream::connect(store)?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut answers, mut back) = (server.try_clone()?, client.try_clone()?);
    thread::spawn(move || io::copy(&mut answers, &mut back).and(back.shutdown(Shutdown::Both)));
    let (mut buffer, mut is_counted) = (vec![0; 256 << 10], true);
    loop {
        let length = client.read(&mut buffer)?;
        let sent = &buffer[..length];
        if sent.is_empty() {
            return server.shutdown(Shutdown::Write);
        }
        // A client awaits each answer, so a request starts a read.
        if ["PUT /", "GET /", "POST /"].iter().any(|verb| sent.starts_with(verb.as_bytes())) {
            let line =
                String::from_utf8_lossy(sent.split(|byte| *byte == b'\r').next().unwrap_or(sent));
            is_counted = !LEFT_OUT.iter().any(|folder| line.contains(folder));
            let count = if line.starts_with("GET") { &counts.gets } else { &counts.puts };
            count.fetch_add(is_counted.into(), Relaxed);
        }
        counts.bytes.fetch_add(if is_counted { length as u64 } else { 0 }, Relaxed);
        server.write_all(sent)?;
    }
}
