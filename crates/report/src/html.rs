//! A report as one printable page that loads nothing else. maud escapes all text, so users' labels stay text.

use std::sync::LazyLock;

use base64::Engine;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};

use super::document::{Block, Caption, Document, Table};

const STYLE: &str = include_str!("report.css");

/// The source by which a Content-Security-Policy allows the report's style and no other.
pub fn style_source() -> &'static str {
    static SOURCE: LazyLock<String> = LazyLock::new(|| {
        format!("'sha256-{}'", base64::engine::general_purpose::STANDARD.encode(Sha256::digest(STYLE)))
    });
    &SOURCE
}

pub fn page(document: &Document) -> String {
    let parts = document.blocks.chunk_by(|_, next| !matches!(next, Block::Heading(_)));
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                // A saved copy has no headers.
                meta http-equiv="Content-Security-Policy" content={"default-src 'none'; style-src " (style_source())};
                title { (document.title) }
                style { (PreEscaped(STYLE)) }
            }
            body { main {
                p { b { (document.title) } }
                h1 { (document.headline) }
                @for part in parts {
                    @let content = html! { @for own in part { (block(own)) } };
                    @if let [Block::Heading(_), ..] = part { section { (content) } } @else { (content) }
                }
            } }
        }
    };
    page.into_string()
}

fn block(block: &Block) -> Markup {
    html! {
        @match block {
            Block::Heading(text) => h2 { (text) },
            Block::Subheading(text) => h3 { (text) },
            Block::Paragraph(text) => p { (text) },
            Block::Caution(text) => p.caution { (text) },
            Block::List(items) => (list(items)),
            Block::Numbered(lines) => div.numbered { @for line in lines { p { (line) } } },
            Block::Facts(facts) => dl { @for (name, value) in facts { dt { (name) } dd { (value) } } },
            Block::Table(own, content) => (table(own, content)),
            Block::Figure(own, drawings) => figure {
                div.plots { @for drawing in drawings { (drawing.svg()) } }
                figcaption { (caption("Figure", own)) }
            },
            Block::SmallPrint(text) => p.note { (text) },
        }
    }
}

fn caption(kind: &str, Caption { number, text }: &Caption) -> Markup {
    html! { b { (kind) " " (number) "." } " " (text) }
}

fn list(items: &[(usize, String)]) -> Markup {
    let depth = items.first().map_or(0, |(depth, _)| *depth);
    html! {
        ul {
            @for own in items.chunk_by(|_, (next, _)| *next > depth) {
                li { (own[0].1) @if own.len() > 1 { (list(&own[1..])) } }
            }
        }
    }
}

fn table(title: &Caption, Table { header, rows, note }: &Table) -> Markup {
    /// A longer one may run over a page.
    const SHORT: usize = 25;
    html! {
        div.table.short[rows.len() <= SHORT] {
            div.scroll tabindex="0" { table {
                caption { (caption("Table", title)) }
                thead { tr { @for name in header { th scope="col" { (name) } } } }
                tbody {
                    @for row in rows {
                        tr { @for (place, cell) in row.cells.iter().enumerate() {
                            @if place == 0 { th.indented[row.is_indented] scope="row" { (cell) } } @else { td { (cell) } }
                        } }
                    }
                }
            } }
            @if !note.is_empty() { p.note { (note) } }
        }
    }
}
