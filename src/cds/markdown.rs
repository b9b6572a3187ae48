//! The little Markdown that cards use: paragraphs, and lists under a heading. All text is escaped.

#[derive(Default)]
pub struct Markdown(Vec<String>);

impl Markdown {
    pub fn paragraph(&mut self, text: &str) {
        self.0.push(escaped(text));
    }

    /// Nothing is added if there are no items.
    pub fn list(&mut self, heading: &str, items: impl IntoIterator<Item = String>) {
        let lines: Vec<String> = items.into_iter().map(|item| format!("- {}", escaped(&item))).collect();
        if !lines.is_empty() {
            self.0.extend([format!("**{}**", escaped(heading)), lines.join("\n")]);
        }
    }

    pub fn finish(self) -> String {
        self.0.join("\n\n")
    }
}

fn escaped(text: &str) -> String {
    let text = one_line(text);
    let mut out = String::with_capacity(text.len());
    for (place, c) in text.char_indices() {
        let (before, after) = (&text[..place], &text[place + c.len_utf8()..]);
        let starts_a_list = match c {
            '-' | '+' | '=' => place == 0,
            '.' | ')' => place < 10 && before.bytes().all(|byte| byte.is_ascii_digit()),
            _ => false,
        };
        // Bare addresses become links.
        let is_in_address =
            (c == ':' && after.starts_with('/')) || (c == '.' && after.starts_with(char::is_alphabetic));
        match c {
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '&' => out.push_str("&amp;"),
            _ if starts_a_list || is_in_address || "\\`*_[]|~#@$".contains(c) => out.extend(['\\', c]),
            _ => out.push(c),
        }
    }
    out
}

pub fn one_line(text: &str) -> String {
    text.split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}
