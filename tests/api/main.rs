//! Tests through HTTP, against the real binary and a throwaway Postgres.

mod access;
mod audit;
mod auto;
mod compatibility;
mod datasets;
mod designs;
mod faults;
mod files;
mod fits;
mod jobs;
mod lifecycle;
mod manual;
mod openapi;
mod overload;
mod paper;
mod patients;
mod readers;
mod recommendations;
mod reference;
mod releases;
mod report;
mod slips;
mod support;
mod trials;
