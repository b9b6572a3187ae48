//! `backup` and `restore`.

use std::fs::{self, File};
use std::io::{BufReader, BufWriter, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::database::DatabaseArguments;
use super::output::say;
use crate::store::backup::{self, Backup};
use crate::store::pool::Pool;
use crate::store::private::Purpose;

#[derive(clap::Args)]
pub struct BackupArguments {
    /// The backup, or - for standard output or input. It holds patients' data.
    file: PathBuf,
    #[command(flatten)]
    database: DatabaseArguments,
}

pub async fn back_up(BackupArguments { file, database }: BackupArguments) -> Result<()> {
    let database = database.reach(Purpose::Visit).await?;
    if file == Path::new("-") {
        backup::write(&database.pool, BufWriter::new(std::io::stdout())).await?;
    } else {
        // It is written beside its place and then moved, so that a failure never replaces a good backup with half of one.
        let partial = file.with_added_extension(format!("{}.partial", std::process::id()));
        let written =
            write_to(&database.pool, &partial).await.and_then(|()| Ok(fs::rename(&partial, &file)?));
        if written.is_err() {
            let _ = fs::remove_file(&partial);
        }
        written.with_context(|| format!("cannot back up to {}", file.display()))?;
        say(format_args!("Backed up to {}", file.display()));
    }
    database.close().await;
    Ok(())
}

async fn write_to(pool: &Pool, path: &Path) -> Result<()> {
    let file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
    backup::write(pool, BufWriter::new(&file)).await?;
    Ok(file.sync_all()?)
}

pub async fn restore(BackupArguments { file, database }: BackupArguments) -> Result<()> {
    let source: Box<dyn Read> = if file == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        Box::new(File::open(&file).with_context(|| format!("cannot read {}", file.display()))?)
    };
    let backup = Backup::open(BufReader::new(source))?;
    let database = database.reach(Purpose::Fill).await?;
    backup.restore(&database.pool).await?;
    say("Restored. The keys are those of the backup.");
    database.close().await;
    Ok(())
}
