//! A document that is downloaded once and kept until it expires, in memory and on disk.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::Error;
use super::guard::{Referrer, Scope};
use super::http::{DAY, Http, MAX_BODY, Request};

const FORMAT: u32 = 1;
/// How long a failed download stands for the next ones.
const RETRY: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(super) struct Cache<T> {
    pub request: Request,
    pub cache_dir: Option<PathBuf>,
    parse: fn(&str) -> Result<T, Error>,
    /// Held during a download, so that callers share it.
    state: Mutex<State<T>>,
}

#[derive(Debug)]
pub(super) struct Document<T> {
    pub content: T,
    /// Who stands behind the links in it.
    pub referrer: Referrer,
    pub from_disk: bool,
    expires: SystemTime,
    must_be_fresh: bool,
}

#[derive(Debug)]
struct State<T> {
    disk_read: bool,
    document: Option<Arc<Document<T>>>,
    failure: Option<(Instant, Error)>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    url: String,
    scope: Scope,
    expires: SystemTime,
    #[serde(default)]
    must_be_fresh: bool,
    body: String,
}

impl<T> Cache<T> {
    pub(super) fn new(request: Request, parse: fn(&str) -> Result<T, Error>) -> Self {
        let state = Mutex::new(State { disk_read: false, document: None, failure: None });
        Self { request, cache_dir: None, parse, state }
    }

    /// The document. An expired copy serves while no new one can be had, unless its server forbade
    /// that.
    pub(super) async fn get(&self, http: &Http) -> Result<Arc<Document<T>>, Error> {
        let mut state = self.state.lock().await;
        if !std::mem::replace(&mut state.disk_read, true) {
            state.document = self.read_disk().await;
        }
        if let Some(fresh) = state.document.as_ref().filter(|d| d.expires > SystemTime::now()) {
            return Ok(fresh.clone());
        }
        state.document.take_if(|expired| expired.must_be_fresh);
        if let Some((_, error)) = state.failure.as_ref().filter(|(at, _)| at.elapsed() < RETRY) {
            return state.document.clone().ok_or_else(|| error.clone());
        }
        match self.download(http).await {
            Ok(document) => Ok(state.document.insert(document).clone()),
            Err(error) => {
                state.failure = Some((Instant::now(), error.clone()));
                let stale = state.document.clone().ok_or_else(|| error.clone())?;
                tracing::warn!("using an expired copy: {error}");
                Ok(stale)
            }
        }
    }

    /// Makes the next [`Cache::get`] a download.
    pub(super) async fn forget(&self) {
        self.state.lock().await.document = None;
    }

    async fn download(&self, http: &Http) -> Result<Arc<Document<T>>, Error> {
        let response = http.get(self.request.clone()).await?.success()?;
        let freshness = response.freshness;
        let stored = Stored {
            format: FORMAT,
            url: self.request.url.to_string(),
            scope: response.scope,
            expires: freshness.expires.unwrap_or_else(|| SystemTime::now() + DAY),
            must_be_fresh: !freshness.may_serve_stale,
            body: response.body,
        };
        let document = self.document(&stored, false).map_err(|e| e.context(&response.url))?;
        if let Some(path) = self.path() {
            let saving = tokio::task::spawn_blocking(move || {
                if !freshness.may_store {
                    // An older copy must not stand in for this one. Usually there is none.
                    let _ = std::fs::remove_file(&path);
                } else if let Err(error) = save(&path, &stored) {
                    tracing::warn!("cannot keep {} in {}: {error}", stored.url, path.display());
                }
            });
            // It fails only when the runtime is shutting down.
            let _ = saving.await;
        }
        Ok(document)
    }

    /// A file that is missing, damaged or of another format is simply downloaded again.
    async fn read_disk(&self) -> Option<Arc<Document<T>>> {
        let path = self.path()?;
        let stored = tokio::task::spawn_blocking(move || load(&path)).await.ok()?.ok()?;
        let ours = stored.format == FORMAT && stored.url == self.request.url.as_str();
        self.document(&stored, true).ok().filter(|_| ours)
    }

    fn document(&self, stored: &Stored, from_disk: bool) -> Result<Arc<Document<T>>, Error> {
        let content = (self.parse)(&stored.body)?;
        let referrer = Referrer::Server(stored.scope);
        let Stored { expires, must_be_fresh, .. } = *stored;
        Ok(Arc::new(Document { content, referrer, from_disk, expires, must_be_fresh }))
    }

    fn path(&self) -> Option<PathBuf> {
        let mut hasher = DefaultHasher::new();
        self.request.url.as_str().hash(&mut hasher);
        Some(self.cache_dir.as_ref()?.join(format!("{:016x}.json", hasher.finish())))
    }
}

/// systemd's cache directory, or else the user's.
#[cfg(feature = "cli")]
pub(crate) fn default_cache_dir() -> Option<PathBuf> {
    let path = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let users = || path("XDG_CACHE_HOME").or_else(|| Some(path("HOME")?.join(".cache")));
    path("CACHE_DIRECTORY").or_else(|| Some(users()?.join("jidgate")))
}

fn load(path: &Path) -> io::Result<Stored> {
    let mut json = Vec::new();
    // Escaping makes a body up to six times as long.
    std::fs::File::open(path)?.take(8 * MAX_BODY as u64).read_to_end(&mut json)?;
    Ok(serde_json::from_slice(&json)?)
}

fn save(path: &Path, stored: &Stored) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&serde_json::to_vec(stored)?)?;
    file.persist(path)?;
    Ok(())
}
