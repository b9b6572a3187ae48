//! The text of a Word file. How it looks is in `styles.xml`, so that a journal's template can replace that.

use maud::{Markup, html};

use crate::document::{Block, Caption, Document, Table};
use crate::drawing::Drawing;
use crate::drawing::text::width;

pub const RELATIONSHIPS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const DRAWING: &str = "http://schemas.openxmlformats.org/drawingml/2006";
/// A4, in twentieths of a point, with margins of 2 cm.
const PAGE: [u32; 2] = [11906, 16838];
const MARGIN: u32 = 1134;
const TEXT_WIDTH: f64 = (PAGE[0] - 2 * MARGIN) as f64;
/// It leaves room for a heading and the caption.
const TALLEST_FIGURE: f64 = 12_400.0;
/// A drawing's pixel, in twentieths of a point. Its letters then have 8 points.
const PIXEL: f64 = 13.3;
/// Pictures are measured in English Metric Units.
const UNITS: f64 = 635.0;
/// A longer table may run over a page.
const SHORT_TABLE: usize = 25;

pub fn document(document: &Document) -> Markup {
    let mut pictures = 0;
    html! {
        w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" xmlns:r=(RELATIONSHIPS)
            xmlns:wp={(DRAWING) "/wordprocessingDrawing"} xmlns:a={(DRAWING) "/main"} xmlns:pic={(DRAWING) "/picture"} {
            w:body {
                (paragraph("Title", &document.title))
                (paragraph("Headline", &document.headline))
                @for own in &document.blocks { (block(own, &mut pictures)) }
                w:sectPr {
                    w:footerReference w:type="default" r:id="footer" {}
                    w:pgSz w:w=(PAGE[0]) w:h=(PAGE[1]) {}
                    w:pgMar w:top=(MARGIN) w:right=(MARGIN) w:bottom=(MARGIN) w:left=(MARGIN) w:header="567" w:footer="567" w:gutter="0" {}
                }
            }
        }
    }
}

fn run(text: &str, is_bold: bool) -> Markup {
    html! { w:r { @if is_bold { w:rPr { w:b {} } } w:t xml:space="preserve" { (text) } } }
}

/// `properties` must be in the schema's order.
fn styled(style: &str, properties: Markup, content: Markup) -> Markup {
    html! { w:p { w:pPr { w:pStyle w:val=(style) {} (properties) } (content) } }
}

fn paragraph(style: &str, text: &str) -> Markup {
    styled(style, html! {}, run(text, false))
}

/// `pictures` counts those so far.
fn block(block: &Block, pictures: &mut usize) -> Markup {
    match block {
        Block::Heading(text) => paragraph("Heading1", text),
        Block::Subheading(text) => paragraph("Heading2", text),
        Block::Paragraph(text) => paragraph("Normal", text),
        Block::Caution(text) => paragraph("Caution", text),
        Block::SmallPrint(text) => paragraph("Note", text),
        Block::List(items) => html! {
            @for (depth, text) in items {
                (styled("ListBullet", html! { w:numPr { w:ilvl w:val=(depth.min(&3)) {} w:numId w:val="1" {} } }, run(text, false)))
            }
        },
        Block::Numbered(lines) => html! { @for line in lines { (paragraph("Bibliography", line)) } },
        Block::Facts(facts) => html! {
            @for (name, value) in facts { (styled("Bibliography", html! {}, html! { (run(&format!("{name}: "), true)) (run(value, false)) })) }
        },
        Block::Table(own, content) => html! {
            (caption("Table", own, html! { w:keepNext {} })) (table(content)) (paragraph("Note", &content.note))
        },
        Block::Figure(own, drawings) => {
            let widest = TEXT_WIDTH / if drawings.len() > 1 { 2.04 } else { 1.0 };
            let numbered: Vec<_> = (*pictures + 1..).zip(drawings).collect();
            *pictures += drawings.len();
            html! {
                @for pair in numbered.chunks(2) {
                    (styled("Figure", html! {}, html! { @for (number, drawing) in pair { (picture(drawing, *number, widest)) } }))
                }
                (caption("Figure", own, html! {}))
            }
        }
    }
}

/// Its number is a field, so that Word can refer to it and count again.
fn caption(kind: &str, Caption { number, text }: &Caption, properties: Markup) -> Markup {
    let content = html! {
        (run(&format!("{kind} "), true))
        @for (step, content) in [
            ("begin", html! { w:r { w:instrText xml:space="preserve" { " SEQ " (kind) " \\* ARABIC " } } }),
            ("separate", run(&number.to_string(), true)),
            ("end", run(". ", true)),
        ] { w:r { w:rPr { w:b {} } w:fldChar w:fldCharType=(step) {} } (content) }
        (run(text, false))
    };
    styled("Caption", properties, content)
}

/// Word shows the SVG, and any other reader the PNG.
fn picture(drawing: &Drawing, number: usize, widest: f64) -> Markup {
    let (_, size) = drawing.bounds();
    let pixel = PIXEL.min(widest / size[0]).min(TALLEST_FIGURE / size[1]);
    let [across, down] = size.map(|side| (side * pixel * UNITS) as u64);
    html! {
        w:r { w:drawing { wp:inline distT="0" distB="0" distL="0" distR="0" {
            wp:extent cx=(across) cy=(down) {}
            wp:docPr id=(number) name={"Picture " (number)} descr=(drawing.description) {}
            a:graphic { a:graphicData uri={(DRAWING) "/picture"} { pic:pic {
                pic:nvPicPr { pic:cNvPr id=(number) name={"figure" (number) ".png"} {} pic:cNvPicPr {} }
                pic:blipFill {
                    a:blip r:embed={"png" (number)} { a:extLst { a:ext uri="{96DAC541-7B7A-43D3-8B79-37D633B846F1}" {
                        asvg:svgBlip xmlns:asvg="http://schemas.microsoft.com/office/drawing/2016/SVG/main" r:embed={"svg" (number)} {}
                    } } }
                    a:stretch { a:fillRect {} }
                }
                pic:spPr {
                    a:xfrm { a:off x="0" y="0" {} a:ext cx=(across) cy=(down) {} }
                    a:prstGeom prst="rect" { a:avLst {} }
                }
            } } }
        } } }
    }
}

/// In proportion to each column's widest cell, or its header's widest word. Long text wraps.
fn column_widths(Table { header, rows, .. }: &Table) -> Vec<u32> {
    let wanted = |(column, name): (usize, &String)| {
        let cells =
            rows.iter().map(|row| width(&row.cells[column]).min(if column == 0 { 220.0 } else { 160.0 }));
        cells.chain(name.split(' ').map(|word| 1.2 * width(word).min(110.0))).fold(0.0, f64::max) + 20.0
    };
    let wanted: Vec<f64> = header.iter().enumerate().map(wanted).collect();
    wanted.iter().map(|own| (TEXT_WIDTH * own / wanted.iter().sum::<f64>()) as u32).collect()
}

fn table(table: &Table) -> Markup {
    let widths = column_widths(table);
    let row = |cells: &[String], is_header: bool, is_indented: bool| {
        let properties = |column: usize| {
            html! {
                @if is_header || table.rows.len() <= SHORT_TABLE { w:keepNext {} }
                @if column == 0 && is_indented { w:ind w:left="200" {} }
                @if column > 0 { w:jc w:val="right" {} }
            }
        };
        html! {
            w:tr {
                w:trPr { w:cantSplit {} @if is_header { w:tblHeader {} } }
                @for (column, (cell, width)) in cells.iter().zip(&widths).enumerate() {
                    w:tc {
                        w:tcPr { w:tcW w:w=(width) w:type="dxa" {} @if is_header { w:shd w:val="clear" w:fill="E6F1F8" {} w:vAlign w:val="bottom" {} } }
                        (styled("TableText", properties(column), run(cell, is_header)))
                    }
                }
            }
        }
    };
    html! {
        w:tbl {
            w:tblPr { w:tblStyle w:val="Results" {} w:tblW w:w=(TEXT_WIDTH) w:type="dxa" {} w:tblLayout w:type="fixed" {} }
            w:tblGrid { @for width in &widths { w:gridCol w:w=(width) {} } }
            (row(&table.header, true, false))
            @for own in &table.rows { (row(&own.cells, false, own.is_indented)) }
        }
    }
}
