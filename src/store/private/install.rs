//! Finding the system's Postgres programs, and a user who may run them.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use nix::unistd::{User, geteuid};

const HOW_TO_INSTALL: &str = "Install it, or set DATABASE_URL to a Postgres that runs elsewhere:
  Debian, Ubuntu:  sudo apt-get install postgresql
  Fedora, RHEL:    sudo dnf install postgresql-server
  Alpine:          sudo apk add postgresql
  Arch:            sudo pacman -S postgresql
  macOS:           brew install postgresql@17
If it is in an unusual place, set OWLRX_POSTGRES_BIN to the folder that holds initdb.";

const USUAL_FOLDERS: [&str; 7] = [
    "/usr/lib/postgresql/*/bin",
    "/usr/pgsql-*/bin",
    "/usr/libexec/postgresql*",
    "/usr/local/pgsql/bin",
    "/opt/homebrew/opt/postgresql*/bin",
    "/usr/local/opt/postgresql*/bin",
    "/Applications/Postgres.app/Contents/Versions/*/bin",
];

pub struct Install {
    folder: PathBuf,
    /// Who runs Postgres when owlrx is root, which Postgres refuses to be.
    user: Option<User>,
}

impl Install {
    /// The newest Postgres, or the major version that wrote an existing cluster.
    pub fn find(wanted: Option<&str>) -> Result<Self> {
        let installed: Vec<(u32, PathBuf)> =
            folders().into_iter().filter_map(|folder| Some((major_version(&folder)?, folder))).collect();
        ensure!(!installed.is_empty(), "Postgres is not installed. {HOW_TO_INSTALL}");
        let usable =
            installed.iter().filter(|(version, _)| wanted.is_none_or(|wanted| wanted == version.to_string()));
        let Some((_, folder)) = usable.max() else {
            let wanted = wanted.unwrap_or_default();
            bail!(
                "the data directory was written by Postgres {wanted}, which is not installed. Install that version and run `owlrx backup`. Then `owlrx restore` into a new --data-dir moves the data to the newest."
            );
        };
        let user = if geteuid().is_root() {
            let found =
                ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok().flatten());
            Some(found.context("Postgres refuses to run as root, and there is no user postgres or nobody. Run owlrx as another user.")?)
        } else {
            None
        };
        Ok(Self { folder: folder.clone(), user })
    }

    pub fn command(&self, program: &str) -> Command {
        self.as_user(Command::new(self.folder.join(program)))
    }

    fn as_user(&self, mut command: Command) -> Command {
        // In a group of its own, Ctrl-C reaches Postgres only once owlrx has finished with it.
        command
            .current_dir("/")
            .stdin(Stdio::null())
            .process_group(0)
            .env("LC_ALL", "C")
            .env_remove("OWLRX_ADMIN_KEY");
        if let Some(user) = &self.user {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        command
    }

    pub fn hand_over(&self, folder: &Path) -> Result<()> {
        let Some(user) = &self.user else { return Ok(()) };
        chown(folder, Some(user.uid.as_raw()), Some(user.gid.as_raw()))
            .with_context(|| format!("cannot give {} to {}", folder.display(), user.name))
    }

    /// Makes a folder that only the Postgres user can enter, or checks that the one that is there is such.
    pub fn claim_folder(&self, folder: &Path) -> Result<()> {
        if DirBuilder::new().mode(0o700).create(folder).is_ok() {
            return self.hand_over(folder);
        }
        let found =
            fs::symlink_metadata(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        let owner = self.user.as_ref().map_or(geteuid(), |user| user.uid);
        ensure!(
            found.is_dir() && found.uid() == owner.as_raw() && found.mode() & 0o077 == 0,
            "{} is not a private folder of the user who runs Postgres; remove it",
            folder.display()
        );
        Ok(())
    }

    /// Lets the Postgres user pass through the data directory. Its parents are not ours to open.
    pub fn grant_passage(&self, data_dir: &Path) -> Result<()> {
        let Some(user) = &self.user else { return Ok(()) };
        let mode = fs::metadata(data_dir)?.permissions().mode();
        fs::set_permissions(data_dir, fs::Permissions::from_mode(mode | 0o001))?;
        let reaches = self
            .as_user(Command::new("/bin/sh"))
            .args(["-c", "test -x \"$0\""])
            .arg(data_dir)
            .status()?
            .success();
        ensure!(
            reaches,
            "Postgres refuses to run as root, and the user {} cannot reach {}. Choose a --data-dir outside private folders, such as /var/lib/owlrx, or run owlrx as another user.",
            user.name,
            data_dir.display()
        );
        Ok(())
    }
}

fn folders() -> Vec<PathBuf> {
    if let Some(folder) = std::env::var_os("OWLRX_POSTGRES_BIN") {
        return vec![folder.into()];
    }
    let usual = USUAL_FOLDERS.into_iter().filter_map(|pattern| glob::glob(pattern).ok()).flatten().flatten();
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).chain(usual).collect()
}

fn major_version(folder: &Path) -> Option<u32> {
    folder.join("initdb").exists().then_some(())?;
    // "postgres (PostgreSQL) 15.4 (Debian…)"
    let output = Command::new(folder.join("postgres")).arg("--version").output().ok()?;
    String::from_utf8_lossy(&output.stdout)
        .split(|c: char| !c.is_ascii_digit())
        .find_map(|number| number.parse().ok())
}
