//! A web service on tokio. It serves on loopback, sends itself some requests, and ends.
//!
//! `cargo run --example http_service`
//!
//! A commit waits for the disk, and a transaction may wait for a lock. So each runs whole inside
//! `spawn_blocking`, and never across an `.await`. Concurrent commits still share one fsync.

use std::error::Error;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::get;
use tlevel::journal::Event;
use tlevel::{Database, Table};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinSet, spawn_blocking};

const LIKES: Table<String, u64> = Table::new("likes");

type Reply = Result<String, (StatusCode, String)>;
type Failure = Box<dyn Error + Send + Sync>;

/// The whole recipe. If the request is cancelled, the work still runs to its commit or rollback.
async fn blocking<T: Send + 'static>(
    db: Database,
    work: impl FnOnce(&Database) -> tlevel::Result<T> + Send + 'static,
) -> Result<T, (StatusCode, String)> {
    let failed = |error: &dyn Error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string());
    spawn_blocking(move || work(&db)).await.map_err(|it| failed(&it))?.map_err(|it| failed(&it))
}

async fn like(State(db): State<Database>, Path(page): Path<String>) -> Reply {
    let add_one = move |db: &Database| {
        db.transact(|tx| {
            let count = LIKES.get(tx, &page)?.unwrap_or(0) + 1;
            LIKES.insert(tx, &page, &count).map(|()| count)
        })
    };
    Ok(blocking(db, add_one).await?.to_string())
}

async fn likes(State(db): State<Database>, Path(page): Path<String>) -> Reply {
    let count = blocking(db, move |db| LIKES.get(db, &page)).await?;
    count.map(|count| count.to_string()).ok_or((StatusCode::NOT_FOUND, "no such page".into()))
}

/// Passes each committed count to async code, until that stops listening.
fn announce(db: &Database, counts: &mpsc::Sender<u64>) -> tlevel::Result<()> {
    let mut follower = db.journal()?.follow()?.only([LIKES.global()])?;
    let mut changes = LIKES.changes(db);
    while !counts.is_closed() {
        if let Some(Event::Update(record)) = follower.wait_event(Duration::from_millis(200))?
            && let Some(count) = changes.of(&record)?.and_then(|change| change.row)
            && counts.blocking_send(count).is_err()
        {
            break;
        }
    }
    Ok(())
}

async fn request(server: SocketAddr, method: &str, path: &str) -> Result<String, Failure> {
    let (mut stream, mut reply) = (TcpStream::connect(server).await?, String::new());
    let head = format!("{method} {path} HTTP/1.1\r\nHost: {server}\r\nConnection: close\r\n\r\n");
    stream.write_all(head.as_bytes()).await?;
    stream.read_to_string(&mut reply).await?;
    Ok(reply.split_once("\r\n\r\n").ok_or("the reply has no body")?.1.to_owned())
}

#[tokio::main]
async fn main() -> Result<(), Failure> {
    const CLIENTS: u64 = 100;
    let db = Database::temporary()?;
    let (sender, mut counts) = mpsc::channel(16);
    let followed = db.clone();
    let announcer = spawn_blocking(move || announce(&followed, &sender));

    let app = Router::new().route("/likes/{page}", get(likes).post(like)).with_state(db.clone());
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let (address, (stop, stopped)) = (listener.local_addr()?, oneshot::channel::<()>());
    let serving = axum::serve(listener, app).with_graceful_shutdown(async { _ = stopped.await });
    let server = tokio::spawn(serving.into_future());

    let clients = JoinSet::from_iter((0..CLIENTS).map(|_| request(address, "POST", "/likes/home")));
    for reply in clients.join_all().await {
        reply?.parse::<u64>()?;
    }
    let total = request(address, "GET", "/likes/home").await?;
    println!("http://{address}/likes/home has {total} likes");
    assert_eq!(total, CLIENTS.to_string());
    assert_eq!(request(address, "GET", "/likes/other").await?, "no such page");
    for expected in 1..=CLIENTS {
        assert_eq!(counts.recv().await, Some(expected));
    }

    drop((stop, counts));
    server.await??;
    announcer.await??;
    // A close checkpoints, so it blocks too.
    Ok(spawn_blocking(|| db.close()).await??)
}

#[test]
fn concurrent_requests_lose_no_update_and_each_is_announced() -> Result<(), Failure> {
    main()
}
