//! What a file does not declare: its layout, its decimal marks and its types.

mod codes;
pub mod dates;
pub mod layout;
mod marks;
pub mod merged;
mod missing;
mod spelling;
pub mod typing;
