//! A proxy on loopback that counts what is sent to the store.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;

#[derive(Default)]
pub struct Counts {
    /// With the headers.
    bytes: AtomicU64,
    puts: AtomicU64,
    gets: AtomicU64,
}

impl Counts {
    /// The bytes, PUTs and GETs since the last call.
    pub fn take(&self) -> [f64; 3] {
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
    let mut buffer = vec![0; 256 << 10];
    loop {
        let length = client.read(&mut buffer)?;
        let sent = &buffer[..length];
        if sent.is_empty() {
            return server.shutdown(Shutdown::Write);
        }
        // A client awaits each answer, so a request starts a read.
        counts.puts.fetch_add(sent.starts_with(b"PUT /").into(), Relaxed);
        counts.gets.fetch_add(sent.starts_with(b"GET /").into(), Relaxed);
        counts.bytes.fetch_add(length as u64, Relaxed);
        server.write_all(sent)?;
    }
}
