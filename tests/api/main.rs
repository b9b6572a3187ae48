//! Tests through HTTP, against the real binary and a throwaway Postgres.

mod auto;
mod datasets;
mod designs;
mod files;
mod fits;
mod jobs;
mod lifecycle;
mod openapi;
mod paper;
mod patients;
mod recommendations;
mod reference;
mod support;
mod trials;
