//! A Postgres of owlrx's own, for when no `DATABASE_URL` is set.
//!
//! It runs the system's `initdb` and `postgres`, and listens only on a Unix socket in a 0700 folder.

mod install;

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};
use sqlx::postgres::PgConnectOptions;

use install::Install;

const PATIENCE: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(10);
/// A socket's whole path must fit in about 100 bytes.
const LONGEST_SOCKET_FOLDER: usize = 80;

/// Stops the server when dropped, unless another owlrx owns it.
pub struct PrivatePostgres {
    cluster: PathBuf,
    socket_folder: PathBuf,
    /// The lock on the data directory, held by the owner.
    lock: Option<File>,
    child: Option<Child>,
}

pub fn default_data_dir() -> PathBuf {
    let home = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    if geteuid().is_root() {
        // Postgres will run as another user, who cannot enter root's home.
        return "/var/lib/owlrx".into();
    }
    home("XDG_DATA_HOME")
        .or_else(|| home("HOME").map(|home| home.join(".local/share")))
        .unwrap_or_default()
        .join("owlrx")
}

/// What a running server says of itself in `postmaster.pid`.
struct Running {
    pid: Pid,
    socket_folder: PathBuf,
    ready: bool,
}

impl Running {
    /// `None` if the file is absent, or left over from a server that no longer listens.
    fn find(cluster: &Path) -> Option<Self> {
        let text = fs::read_to_string(cluster.join("postmaster.pid")).ok()?;
        let lines: Vec<&str> = text.lines().map(str::trim).collect();
        let socket_folder = PathBuf::from(lines.get(4)?);
        UnixStream::connect(socket_folder.join(".s.PGSQL.5432")).ok()?;
        let pid = lines.first()?.parse().ok().filter(|pid| *pid > 1)?;
        Some(Self { pid: Pid::from_raw(pid), socket_folder, ready: lines.get(7) == Some(&"ready") })
    }
}

impl PrivatePostgres {
    /// Starts the server, or takes over one that a killed owlrx left. If another owlrx is using the
    /// directory, `share` says whether to use its server or to refuse. This blocks.
    pub fn start(data_dir: &Path, share: bool) -> Result<Self> {
        fs::create_dir_all(data_dir)
            .with_context(|| format!("cannot create {}; choose another --data-dir", data_dir.display()))?;
        let data_dir = data_dir.canonicalize()?;
        let cluster = data_dir.join("postgres");
        let lock = File::create(data_dir.join("owlrx.lock"))
            .with_context(|| format!("cannot write to {}; choose another --data-dir", data_dir.display()))?;
        let lock = lock.try_lock().is_ok().then_some(lock);
        let mut server = match Running::find(&cluster) {
            Some(running) if lock.is_some() || share => {
                Self { cluster, socket_folder: running.socket_folder, lock, child: None }
            }
            _ if lock.is_none() => {
                bail!("another owlrx is using {}; stop it, or choose another --data-dir", data_dir.display())
            }
            _ => Self::launch(&data_dir, cluster, lock)?,
        };
        server.wait_until_ready(&data_dir)?;
        Ok(server)
    }

    pub fn options(&self) -> PgConnectOptions {
        let options = PgConnectOptions::new_without_pgpass().ssl_mode(sqlx::postgres::PgSslMode::Disable);
        options.socket(&self.socket_folder).port(5432).username("owlrx").database("postgres")
    }

    fn launch(data_dir: &Path, cluster: PathBuf, lock: Option<File>) -> Result<Self> {
        let version = fs::read_to_string(cluster.join("PG_VERSION")).ok();
        let install = Install::find(version.as_deref().map(str::trim))?;
        install.grant_passage(data_dir)?;
        if version.is_none() {
            initialize(&install, &cluster)?;
        }
        let is_plain = |path: &str| {
            path.len() <= LONGEST_SOCKET_FOLDER
                && path.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte))
        };
        let socket_folder = if cluster.to_str().is_some_and(is_plain) {
            cluster.clone()
        } else {
            let folder = PathBuf::from(format!("/tmp/owlrx-socket-{:016x}", rand::random::<u64>()));
            DirBuilder::new().mode(0o700).create(&folder)?;
            install.hand_over(&folder)?;
            folder
        };
        let log = File::create(data_dir.join("postgres.log"))?;
        log.set_permissions(fs::Permissions::from_mode(0o600))?;
        let mut command = install.command("postgres");
        command.arg("-D").arg(&cluster).arg("-k").arg(&socket_folder).args([
            "-p",
            "5432",
            "-c",
            "listen_addresses=",
        ]);
        let child = command.stdout(log.try_clone()?).stderr(log).spawn().context("cannot start postgres")?;
        Ok(Self { cluster, socket_folder, lock, child: Some(child) })
    }

    fn wait_until_ready(&mut self, data_dir: &Path) -> Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !Running::find(&self.cluster).is_some_and(|running| running.ready) {
            if self.has_exited() || Instant::now() > deadline {
                bail!(
                    "the private Postgres did not start:\n{}",
                    fs::read_to_string(data_dir.join("postgres.log")).unwrap_or_default()
                );
            }
            std::thread::sleep(POLL);
        }
        Ok(())
    }

    fn has_exited(&mut self) -> bool {
        match &mut self.child {
            Some(child) => !matches!(child.try_wait(), Ok(None)),
            None => !self.cluster.join("postmaster.pid").exists(),
        }
    }
}

/// Builds the cluster beside its place and then moves it there, so that an interruption leaves no half.
fn initialize(install: &Install, cluster: &Path) -> Result<()> {
    let fresh = cluster.with_extension("new");
    if fresh.exists() {
        fs::remove_dir_all(&fresh)?;
    }
    DirBuilder::new().mode(0o700).create(&fresh)?;
    install.hand_over(&fresh)?;
    let settings =
        ["--username=owlrx", "--auth-local=trust", "--auth-host=reject", "--encoding=UTF8", "--locale=C"];
    let output = install
        .command("initdb")
        .arg("-D")
        .arg(&fresh)
        .args(settings)
        .output()
        .context("cannot run initdb")?;
    ensure!(output.status.success(), "initdb failed:\n{}", String::from_utf8_lossy(&output.stderr));
    fs::rename(&fresh, cluster).with_context(|| {
        format!(
            "{} is in the way and is not a Postgres cluster; choose another --data-dir",
            cluster.display()
        )
    })
}

impl Drop for PrivatePostgres {
    fn drop(&mut self) {
        if self.lock.is_none() {
            return;
        }
        let own = self.child.as_ref().map(|child| Pid::from_raw(child.id().cast_signed()));
        let pid = own.or_else(|| Running::find(&self.cluster).map(|running| running.pid));
        // SIGINT is Postgres's fast and clean shutdown.
        if !self.has_exited() && pid.is_some_and(|pid| kill(pid, Signal::SIGINT).is_ok()) {
            let deadline = Instant::now() + PATIENCE;
            while !self.has_exited() && Instant::now() < deadline {
                std::thread::sleep(POLL);
            }
        }
        if self.socket_folder != self.cluster {
            // An empty folder left in /tmp does no harm.
            let _ = fs::remove_dir(&self.socket_folder);
        }
    }
}
