//! What to reproduce, and how its replicates are run.

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use indicatif::ProgressBar;
use rayon::prelude::*;

use super::methods::Method;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Study {
    /// Excess risk against n, as an SVG.
    #[value(alias = "example-1", alias = "1")]
    Example1,
    #[value(alias = "example-2", alias = "2")]
    Example2,
    #[value(alias = "example-3", alias = "3")]
    Example3,
    #[value(alias = "example-4", alias = "4")]
    Example4,
    #[value(alias = "example-5", alias = "5")]
    Example5,
    /// Examples 2 to 5.
    Simulations,
    /// Needs --data.
    Actg175,
    /// Every study; ACTG175 only with --data.
    All,
}

#[derive(Debug, clap::Args)]
pub struct Options {
    pub(super) study: Study,
    #[arg(long, env = "OWLRX_REPLICATES", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub(super) replicates: u32,
    /// Training patients [default: 100,400; for Example 1, 32,64,128,256,512].
    #[arg(long, env = "OWLRX_N", value_delimiter = ',', value_parser = clap::value_parser!(u16).range(30..=5000))]
    pub(super) n: Vec<u16>,
    /// Covariates, in Examples 2 to 5.
    #[arg(long, env = "OWLRX_M", value_delimiter = ',', default_value = "5,50", value_parser = clap::value_parser!(u16).range(4..=1000))]
    pub(super) m: Vec<u16>,
    /// Outliers, in percent.
    #[arg(long, env = "OWLRX_OUTLIERS", value_delimiter = ',', default_value = "0,5,10", value_parser = clap::value_parser!(u8).range(0..=50))]
    pub(super) outliers: Vec<u8>,
    /// The rows of the tables [default: all nine].
    #[arg(long, env = "OWLRX_METHODS", value_delimiter = ',')]
    pub(super) methods: Vec<Method>,
    /// ACTG175.txt, from the data folder of CRAN's speff2trial.
    #[arg(long, env = "OWLRX_DATA")]
    pub(super) data: Option<PathBuf>,
    /// The arms of ACTG175 to compare with arm 0.
    #[arg(long, env = "OWLRX_ARMS", value_delimiter = ',', default_value = "3,1,2", value_parser = clap::value_parser!(u8).range(1..=3))]
    pub(super) arms: Vec<u8>,
    /// Where to write Example 1's plot.
    #[arg(long, env = "OWLRX_SVG", default_value = "example1.svg")]
    pub(super) svg: PathBuf,
    #[arg(long, env = "OWLRX_SEED", default_value_t = 1)]
    pub(super) seed: u64,
}

pub struct Run<'a> {
    pub(super) options: &'a Options,
    pub(super) bar: &'a ProgressBar,
}

impl Run<'_> {
    pub(super) fn methods(&self) -> &[Method] {
        if self.options.methods.is_empty() { Method::value_variants() } else { &self.options.methods }
    }

    pub(super) fn sizes(&self, default: &[u16]) -> Vec<usize> {
        (if self.options.n.is_empty() { default } else { &self.options.n })
            .iter()
            .map(|&n| n.into())
            .collect()
    }

    /// Runs `one` for each replicate. Each has its own seed, and the next few seeds are free for its use.
    pub(super) fn replicates<T: Send>(
        &self,
        label: String,
        one: impl Fn(u64) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.bar.reset();
        self.bar.set_length(self.options.replicates.into());
        self.bar.set_message(label);
        let seed = |replicate: u32| self.options.seed.rotate_left(32) ^ (u64::from(replicate) << 4);
        (0..self.options.replicates)
            .into_par_iter()
            .map(|replicate| one(seed(replicate)).inspect(|_| self.bar.inc(1)))
            .collect()
    }
}
