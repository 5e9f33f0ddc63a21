//! A directory or a bucket, through `object_store`, behind blocking calls.

use std::future::Future;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, SystemTime};

use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{GetOptions, GetResultPayload, ObjectStore, PutMode};
use tlevel::Timestamp;
use tlevel_disk::{Disk, RealDisk};
use tokio::runtime::{self, Runtime};

use super::explain::Explainer;
use super::{Listed, Location, Store};
use crate::error::{ErrorKind, Result};

/// A request that makes no progress for this long has failed.
const PATIENCE: Duration = Duration::from_secs(20);
/// An upload shows no progress, so it gets the time that it would take at this rate.
const SLOWEST_BYTES_PER_SECOND: u64 = 64 << 10;

type Outcome<T> = object_store::Result<T>;

pub(crate) struct Objects {
    place: Place,
    explainer: Explainer,
    /// `None` only during the drop.
    runtime: Option<Runtime>,
}

enum Place {
    Directory(PathBuf),
    #[cfg_attr(not(feature = "cloud"), expect(dead_code))]
    Bucket(Arc<dyn ObjectStore>),
}

async fn within<T>(limit: Duration, work: impl Future<Output = T>) -> Outcome<T> {
    tokio::time::timeout(limit, work).await.map_err(|_| object_store::Error::Generic {
        store: "archive",
        source: format!("there was no answer in {} s", limit.as_secs()).into(),
    })
}

fn key(name: &str) -> Key {
    Key::from(name)
}

impl Objects {
    pub fn connect(location: &Location, variables: Vec<(String, String)>) -> Result<Self> {
        let explainer = Explainer::new(location.to_string(), &variables);
        let place = match location {
            Location::Directory(path) => Place::Directory(path.clone()),
            #[cfg(feature = "cloud")]
            Location::Bucket { cloud, bucket, path } => {
                let bucket = super::cloud::connect(*cloud, bucket, &variables, &explainer)?;
                let path = Key::parse(path).map_err(|error| ErrorKind::BadUrl.error(error))?;
                Place::Bucket(Arc::new(object_store::prefix::PrefixStore::new(bucket, path)))
            }
            #[cfg(not(feature = "cloud"))]
            Location::Bucket { .. } => {
                return Err(
                    ErrorKind::BadUrl.error("a bucket needs the feature `cloud` of tlevel-archive")
                );
            }
        };
        let mut builder = runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(2).thread_name("tlevel-store").enable_all().build();
        let runtime = runtime
            .map_err(|error| explainer.unavailable("start threads for", &error.to_string()))?;
        Ok(Self { place, explainer, runtime: Some(runtime) })
    }

    /// `None` if the directory is not there. Its disk may have been unmounted, so it is not made anew.
    fn store(&self) -> Result<Option<Arc<dyn ObjectStore>>> {
        let path = match &self.place {
            Place::Bucket(store) => return Ok(Some(store.clone())),
            Place::Directory(path) => path,
        };
        match path.metadata() {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(self.explainer.unavailable("open", &error.to_string())),
            Ok(found) if found.is_dir() => {}
            Ok(_) => {
                return Err(
                    ErrorKind::BadUrl.error(format_args!("{} is not a directory", path.display()))
                );
            }
        }
        let files = LocalFileSystem::new_with_prefix(path)
            .map_err(|it| self.explainer.error("open", &it))?;
        // It syncs nothing unless it is told to.
        Ok(Some(Arc::new(files.with_fsync(true).with_automatic_cleanup(true))))
    }

    /// The caller may be on a thread of another runtime, where `block_on` would panic.
    fn run<T: Send + 'static>(
        &self,
        action: &str,
        work: impl Future<Output = Outcome<T>> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = mpsc::sync_channel(1);
        let task = async move { sender.send(work.await).is_ok() };
        drop(self.runtime.as_ref().map(|runtime| runtime.spawn(task)));
        match receiver.recv() {
            Ok(outcome) => outcome.map_err(|error| self.explainer.error(action, &error)),
            Err(_) => Err(self.explainer.unavailable(action, "the store's client has failed")),
        }
    }
}

impl Store for Objects {
    fn prepare(&self) -> Result<()> {
        let Place::Directory(path) = &self.place else { return Ok(()) };
        create_private(path)
            .map_err(|error| self.explainer.unavailable("create", &error.to_string()))
    }

    fn create(&self, name: &str, bytes: &[u8]) -> Result<bool> {
        let gone = || self.explainer.unavailable("write to", "the directory is not there");
        let (store, key, bytes) = (self.store()?.ok_or_else(gone)?, key(name), bytes.to_vec());
        let limit = PATIENCE + Duration::from_secs(bytes.len() as u64 / SLOWEST_BYTES_PER_SECOND);
        // Always one request, since a multipart upload takes no condition.
        let is_new = self.run("write to", async move {
            match within(limit, store.put_opts(&key, bytes.into(), PutMode::Create.into())).await? {
                // Also S3's 409, which only says that another request is under way.
                Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
                put => put.map(|_| true),
            }
        })?;
        // `object_store` syncs no directory there. One that exists may be from our own last try.
        if let (true, Place::Directory(root)) = (cfg!(windows), &self.place) {
            let mut folders = Path::new(name).ancestors().skip(1);
            folders
                .try_for_each(|folder| RealDisk::default().sync_dir(&root.join(folder)))
                .map_err(|error| self.explainer.unavailable("sync", &error.to_string()))?;
        }
        Ok(is_new)
    }

    fn read(&self, name: &str, most: usize) -> Result<Option<Vec<u8>>> {
        let (Some(store), key) = (self.store()?, key(name)) else { return Ok(None) };
        self.run("read", async move {
            let mut found =
                match within(PATIENCE, store.get_opts(&key, GetOptions::default())).await? {
                    Err(error) if Explainer::is_absent(&error) => return Ok(None),
                    found => found?,
                };
            found.range.end = found.range.end.min(most as u64);
            if matches!(found.payload, GetResultPayload::File(..)) {
                return Ok(Some(within(PATIENCE, found.bytes()).await??.into()));
            }
            // A range would fail on an empty object, so the rest of a long one is just not read.
            let (mut bytes, mut chunks) =
                (Vec::with_capacity(found.range.end as usize), found.into_stream());
            while let Some(chunk) = within(PATIENCE, chunks.next()).await?.transpose()? {
                let is_past = bytes.len() + chunk.len() > most;
                bytes.extend_from_slice(&chunk[..chunk.len().min(most - bytes.len())]);
                if is_past {
                    break;
                }
            }
            Ok(Some(bytes))
        })
    }

    fn list(&self, folder: &str, after: &str, most: usize) -> Result<Vec<Listed>> {
        let Some(store) = self.store()? else { return Ok(Vec::new()) };
        let (folder, after) = (key(folder), Some(after).filter(|it| !it.is_empty()).map(key));
        self.run("list", async move {
            let objects = match &after {
                Some(after) => store.list_with_offset(Some(&folder), after),
                None => store.list(Some(&folder)),
            };
            let (mut objects, mut listed) = (objects.take(most), Vec::new());
            while let Some(object) = within(PATIENCE, objects.next()).await?.transpose()? {
                listed.push(Listed { name: object.location.into(), bytes: object.size });
            }
            Ok(listed)
        })
    }

    fn delete(&self, names: &[String]) -> Result<()> {
        let Some(store) = self.store()? else { return Ok(()) };
        let keys = Vec::from_iter(names.iter().map(|name| Ok(key(name))));
        self.run("delete from", async move {
            let mut deleted = store.delete_stream(stream::iter(keys).boxed()).map_ok(drop);
            while let Some(outcome) = within(3 * PATIENCE, deleted.next()).await? {
                outcome.or_else(
                    |error| if Explainer::is_absent(&error) { Ok(()) } else { Err(error) },
                )?;
            }
            Ok(())
        })
    }

    fn now(&self) -> Timestamp {
        SystemTime::now().into()
    }

    fn random(&self) -> Result<u64> {
        let random = RealDisk::default().random();
        random.map_err(|error| {
            self.explainer.unavailable("get random numbers for", &error.to_string())
        })
    }
}

/// An archive has all that its database has, so it is as private.
fn create_private(path: &Path) -> std::io::Result<()> {
    let (disk, Some(parent)) = (RealDisk::default(), path.parent()) else { return Ok(()) };
    if path.try_exists()? {
        return Ok(());
    }
    create_private(parent)?;
    match disk.create_dir(path) {
        Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => Ok(()),
        created => created.and_then(|()| disk.sync_dir(parent)),
    }
}

impl Drop for Objects {
    fn drop(&mut self) {
        // A plain drop would panic on a thread of another runtime.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
