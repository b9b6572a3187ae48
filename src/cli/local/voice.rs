//! What a command tells: sentences for a person, or lines of JSON for a program.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use owlrx_base::invalid::ErrorCode;
use owlrx_base::warning::Warning;
use owlrx_engine::model::Model;
use owlrx_engine::model::words::Words;
use serde_json::{Value, json};

use crate::cli::output::say;
use crate::http::ApiError;
use owlrx_report::{Format, report};

/// The errors whose way out may be an upload's option.
const MENDED_BY_OPTIONS: [ErrorCode; 10] = {
    use ErrorCode::*;
    [
        AmbiguousNumber,
        AmbiguousRow,
        DuplicateColumn,
        ErrorCell,
        NoHeader,
        NotNumeric,
        RaggedRow,
        UnknownSheet,
        UnreadableFile,
        WrongEncoding,
    ]
};

#[derive(clap::Args, Clone, Copy)]
pub struct Voice {
    /// Print lines of JSON for a program: any progress, and then the result or {"error": …}.
    #[arg(long)]
    pub json: bool,
}

impl Voice {
    /// It fails once nobody is reading.
    pub fn tell(line: &Value) -> std::io::Result<()> {
        std::io::stdout().write_all(format!("{line}\n").as_bytes())
    }

    /// Runs a command, and words its refusal for whoever is listening.
    pub fn run(self, command: impl FnOnce() -> Result<()>) -> Result<()> {
        command().map_err(|error| match error.downcast_ref::<ApiError>() {
            Some(problem) if self.json => {
                Self::tell(&json!({"error": problem})).map_or_else(Into::into, |()| anyhow!("{problem}"))
            }
            Some(problem) if MENDED_BY_OPTIONS.contains(&problem.code()) => {
                anyhow!("{problem} Give any option that follows a ? to --read.")
            }
            _ => error,
        })
    }

    pub fn warn(self, warnings: &[Warning]) {
        for warning in warnings.iter().filter(|warning| !self.json && !warning.code.is_finding()) {
            say(format_args!("Warning ({}): {}", warning.code, warning.message));
        }
    }

    /// For a program: the fields of `GET /v1/models/{id}` but for its ids, and the warnings of reading the trial.
    pub fn describe(self, model: &Model, reading: &[Warning]) -> Result<()> {
        let conclusions = Words::of(&model.summary).conclusions();
        if self.json {
            let mut fields = serde_json::to_value(&model.summary)?;
            (fields["format_version"], fields["in_words"]) =
                (json!(model.format_version), json!(conclusions));
            return Ok(Self::tell(&json!({"model": fields, "warnings": reading}))?);
        }
        conclusions.paragraphs().for_each(say);
        self.warn(&model.summary.warnings);
        Ok(())
    }

    pub fn write(self, path: &Path, bytes: &[u8]) -> Result<()> {
        std::fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))?;
        if !self.json {
            say(format_args!("Wrote {}", path.display()));
        }
        Ok(())
    }

    /// For Word if the name ends in .docx.
    pub fn write_report(self, path: &Path, model: &Model, identity: &[(&str, String)]) -> Result<()> {
        let is_word = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("docx"));
        self.write(
            path,
            &report(&model.summary, identity, if is_word { Format::Docx } else { Format::Html })?,
        )
    }
}
