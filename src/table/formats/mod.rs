//! Bytes to cells: a file for each format.

pub mod decode;
pub mod delimited;
pub mod json;
pub mod parquet;
mod sas_formats;
mod tokens;
pub mod xlsx;
pub mod xpt;
