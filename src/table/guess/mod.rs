//! What a file does not declare: its layout, its decimal marks and its types.

pub mod dates;
pub mod layout;
mod marks;
mod spelling;
pub mod typing;
