//! The answer to any question about a record. Only what is positively understood is a yes or a no.

/// Kleene's logic: `min` is "and", and `max` is "or".
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Truth {
    No,
    Unclear,
    Yes,
}

impl Truth {
    /// From a status. Each list has codes with spaces between them, and a code in neither is unclear.
    pub fn of_status(status: &str, yes: &str, no: &str) -> Self {
        let is_in = |list: &str| !status.is_empty() && list.split(' ').any(|code| code == status);
        match (is_in(yes), is_in(no)) {
            (true, _) => Self::Yes,
            (_, true) => Self::No,
            _ => Self::Unclear,
        }
    }
}
