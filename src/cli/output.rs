//! What commands show on the terminal.

/// Prints a line. Unlike `println!`, it does not panic when the reader has gone.
pub fn say(line: impl std::fmt::Display) {
    use std::io::Write;
    let _ = writeln!(std::io::stdout(), "{line}");
}

pub fn progress_bar() -> indicatif::ProgressBar {
    let style = indicatif::ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}% {elapsed}");
    indicatif::ProgressBar::new(1)
        .with_style(style.unwrap_or_else(|_| indicatif::ProgressStyle::default_bar()))
}
