//! A guard on memory. A list's item takes up to 600 bytes once it is read, however few it takes as JSON.

use owlrx_base::invalid::{ErrorCode, Invalid};

/// Real records have 100 bytes or more for each item. This many keep a call within ten times its size.
const BYTES_FOR_EACH_ITEM: usize = 80;
const ALWAYS_ALLOWED: usize = 2000;

/// About how many items all the lists of some JSON have, with the keys of its second level, such as `prefetch`'s.
pub fn count_items(json: &[u8]) -> usize {
    let (mut count, mut open, mut is_in_text, mut is_escaped) = (0, Vec::new(), false, false);
    for &byte in json {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_in_text = !is_in_text,
            _ if is_in_text => {}
            b'[' | b'{' => {
                open.push(byte);
                count += usize::from(byte == b'[');
            }
            b']' | b'}' => drop(open.pop()),
            b',' => count += usize::from(open.last() == Some(&b'[') || open.len() == 2),
            _ => {}
        }
    }
    count
}

pub fn check_density(call: &[u8]) -> Result<(), Invalid> {
    let (count, most) = (count_items(call), ALWAYS_ALLOWED + call.len() / BYTES_FOR_EACH_ITEM);
    if count <= most {
        return Ok(());
    }
    let message = format!(
        "The lists in this call have {count} items, and one of its size may have {most}. Leave out the empty ones."
    );
    Err(Invalid::new(ErrorCode::TooLarge, message))
}
