//! A model's report. `sections` describes it once, as a `document` with `drawing`s, which `html` and `docx` each write.
//!
//! This crate is internal: only the `owlrx` crate's items are stable.

mod document;
mod docx;
pub mod drawing;
mod html;
mod plots;
mod sections;

pub use html::style_source;
use owlrx_engine::model::Summary;
use serde::Deserialize;
use utoipa::ToSchema;

#[derive(Clone, Copy, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ReportFormat)]
pub enum Format {
    #[default]
    Html,
    Docx,
}

/// `identity` says which model this is, as names and values.
pub fn report(summary: &Summary, identity: &[(&str, String)], format: Format) -> std::io::Result<Vec<u8>> {
    let document = sections::describe(summary, identity);
    match format {
        Format::Html => Ok(html::page(&document).into_bytes()),
        Format::Docx => docx::package(&document),
    }
}
