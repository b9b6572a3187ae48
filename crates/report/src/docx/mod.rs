//! A report as a Word file: the parts of an Office Open XML package (ECMA-376). maud escapes all text.

mod body;

use std::io::{self, Cursor, Write};

use body::RELATIONSHIPS;
use maud::{Markup, html};
use rayon::prelude::*;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::document::Document;
use super::drawing::Drawing;

const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const WORD: &str = "application/vnd.openxmlformats-officedocument.wordprocessingml";

pub fn package(document: &Document) -> io::Result<Vec<u8>> {
    let drawings: Vec<&Drawing> = document.drawings().collect();
    let pictures = drawings.par_iter().map(|drawing| drawing.png()).collect::<io::Result<Vec<_>>>()?;

    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, bytes: &[u8]| {
        let method =
            if name.ends_with(".png") { CompressionMethod::Stored } else { CompressionMethod::Deflated };
        archive.start_file(name, SimpleFileOptions::default().compression_method(method))?;
        archive.write_all(bytes)
    };
    add("[Content_Types].xml", &xml(content_types()))?;
    add("_rels/.rels", &xml(package_relationships()))?;
    add("docProps/core.xml", &xml(properties(document)))?;
    add("word/document.xml", &xml(body::document(document)))?;
    add("word/_rels/document.xml.rels", &xml(document_relationships(drawings.len())))?;
    add("word/styles.xml", include_bytes!("styles.xml"))?;
    add("word/numbering.xml", include_bytes!("numbering.xml"))?;
    add("word/footer.xml", include_bytes!("footer.xml"))?;
    add("word/settings.xml", include_bytes!("settings.xml"))?;
    for (number, (drawing, picture)) in (1..).zip(drawings.iter().zip(pictures)) {
        add(&format!("word/media/figure{number}.png"), &picture)?;
        add(&format!("word/media/figure{number}.svg"), &xml(drawing.svg()))?;
    }
    Ok(archive.finish()?.into_inner())
}

/// XML cannot hold most control characters, even escaped, and Word refuses a file that has one.
fn xml(content: Markup) -> Vec<u8> {
    let is_illegal = |letter: char| {
        (letter < ' ' && !"\t\n\r".contains(letter)) || matches!(letter, '\u{fffe}' | '\u{ffff}')
    };
    let content = content.into_string().replace(is_illegal, "\u{fffd}");
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\n{content}").into_bytes()
}

const PARTS: [&str; 4] = ["styles", "numbering", "footer", "settings"];

fn content_types() -> Markup {
    html! {
        Types xmlns={(PACKAGE) "/content-types"} {
            Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml" {}
            Default Extension="xml" ContentType="application/xml" {}
            Default Extension="png" ContentType="image/png" {}
            Default Extension="svg" ContentType="image/svg+xml" {}
            Override PartName="/docProps/core.xml" ContentType="application/vnd.openxmlformats-package.core-properties+xml" {}
            Override PartName="/word/document.xml" ContentType={(WORD) ".document.main+xml"} {}
            @for part in PARTS { Override PartName={"/word/" (part) ".xml"} ContentType={(WORD) "." (part) "+xml"} {} }
        }
    }
}

fn package_relationships() -> Markup {
    html! {
        Relationships xmlns={(PACKAGE) "/relationships"} {
            Relationship Id="document" Type={(RELATIONSHIPS) "/officeDocument"} Target="word/document.xml" {}
            Relationship Id="properties" Type={(PACKAGE) "/relationships/metadata/core-properties"} Target="docProps/core.xml" {}
        }
    }
}

fn document_relationships(drawings: usize) -> Markup {
    html! {
        Relationships xmlns={(PACKAGE) "/relationships"} {
            @for part in PARTS { Relationship Id=(part) Type={(RELATIONSHIPS) "/" (part)} Target={(part) ".xml"} {} }
            @for number in 1..=drawings {
                @for kind in ["png", "svg"] {
                    Relationship Id={(kind) (number)} Type={(RELATIONSHIPS) "/image"} Target={"media/figure" (number) "." (kind)} {}
                }
            }
        }
    }
}

fn properties(document: &Document) -> Markup {
    html! {
        cp:coreProperties xmlns:cp={(PACKAGE) "/metadata/core-properties"} xmlns:dc="http://purl.org/dc/elements/1.1/" {
            dc:title { (document.title) }
            dc:creator { "owlrx" }
        }
    }
}
