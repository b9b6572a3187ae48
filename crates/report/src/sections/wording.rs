//! What several sections say alike.

use owlrx_engine::model::Summary;

/// With a capital, for the report's own words. A user's name is never changed.
pub fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// The control, and then the other arms in the request's order.
pub fn control_first(summary: &Summary) -> Vec<&String> {
    let mut arms = Vec::from_iter(&summary.arms);
    arms.sort_by_key(|arm| *arm != summary.control());
    arms
}
