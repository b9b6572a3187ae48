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

/// Renderers make links of bare addresses, some even if those are escaped. None does within a span of code.
fn escaped(text: &str) -> String {
    let (text, mut out) = (one_line(text), String::new());
    let may_be_in_address = |c: char| c.is_alphanumeric() || ":/.@%+-_~=?#".contains(c);
    for piece in text.split_inclusive(|c| !may_be_in_address(c)) {
        let word = piece.trim_end_matches(|c| !may_be_in_address(c)).trim_end_matches(['.', ':', '?']);
        let has_domain = word
            .split('.')
            .skip(1)
            .any(|part| part.chars().take(2).filter(|c| c.is_alphabetic()).count() == 2);
        let is_address =
            has_domain || word.contains("//") || word.contains('@') || word.to_lowercase().contains("www.");
        if is_address {
            out += &format!("`{word}`");
        }
        piece[if is_address { word.len() } else { 0 }..].chars().for_each(|c| push_escaped(&mut out, c));
    }
    out
}

fn push_escaped(out: &mut String, c: char) {
    let starts_a_list = match c {
        '-' | '+' | '=' => out.is_empty(),
        '.' | ')' => out.len() < 10 && out.bytes().all(|byte| byte.is_ascii_digit()),
        _ => false,
    };
    match c {
        '<' => out.push_str("&lt;"),
        '>' => out.push_str("&gt;"),
        '&' => out.push_str("&amp;"),
        '`' => out.push_str("&#96;"),
        _ if starts_a_list || "\\*_[]|~#$".contains(c) => out.extend(['\\', c]),
        _ => out.push(c),
    }
}

pub fn one_line(text: &str) -> String {
    text.split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}
