//! What a report says, in no particular format. All of its text is plain.

use super::drawing::Drawing;

pub struct Document {
    pub title: String,
    pub headline: String,
    pub blocks: Vec<Block>,
    figures: usize,
    tables: usize,
    /// In the order in which they were first cited.
    pub references: Vec<&'static str>,
}

pub enum Block {
    /// It starts a section.
    Heading(String),
    Subheading(String),
    Paragraph(String),
    Caution(String),
    /// Each item with its depth, from 0.
    List(Vec<(usize, String)>),
    /// Lines that bring their own numbers.
    Numbered(Vec<String>),
    /// Names and their values.
    Facts(Vec<(String, String)>),
    Table(Caption, Table),
    /// Its drawings stand side by side, as far as they fit.
    Figure(Caption, Vec<Drawing>),
    SmallPrint(String),
}

pub struct Caption {
    pub number: usize,
    pub text: String,
}

/// The first column has names, and the others figures.
#[derive(Default)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Row>,
    pub note: String,
}

/// It may have fewer cells than the header.
pub struct Row {
    pub cells: Vec<String>,
    /// Whether it is part of the row above, as a level is of its column.
    pub is_indented: bool,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = String>) -> Self {
        Self { header: header.into_iter().collect(), ..Self::default() }
    }

    pub fn row(&mut self, name: impl Into<String>, cells: impl IntoIterator<Item = String>) {
        self.rows.push(Row { cells: [name.into()].into_iter().chain(cells).collect(), is_indented: false });
    }

    pub fn indented(&mut self, name: impl Into<String>, cells: impl IntoIterator<Item = String>) {
        self.rows.push(Row { cells: [name.into()].into_iter().chain(cells).collect(), is_indented: true });
    }

    /// Drops each column that has nothing in any row.
    fn without_empty_columns(mut self) -> Self {
        self.rows.iter_mut().for_each(|row| row.cells.resize(self.header.len(), String::new()));
        for column in (1..self.header.len()).rev() {
            if self.rows.iter().all(|row| row.cells[column].is_empty()) {
                self.header.remove(column);
                self.rows.iter_mut().for_each(|row| drop(row.cells.remove(column)));
            }
        }
        self
    }
}

impl Document {
    pub fn new(title: String, headline: String) -> Self {
        Self { title, headline, blocks: Vec::new(), figures: 0, tables: 0, references: Vec::new() }
    }

    pub fn heading(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Heading(text.into()));
    }

    pub fn subheading(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Subheading(text.into()));
    }

    pub fn paragraph(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Paragraph(text.into()));
    }

    pub fn table(&mut self, caption: impl Into<String>, table: Table) {
        self.tables += 1;
        let caption = Caption { number: self.tables, text: caption.into() };
        self.blocks.push(Block::Table(caption, table.without_empty_columns()));
    }

    pub fn figure(&mut self, caption: impl Into<String>, drawings: impl IntoIterator<Item = Drawing>) {
        let drawings: Vec<Drawing> = drawings.into_iter().collect();
        if !drawings.is_empty() {
            self.figures += 1;
            self.blocks.push(Block::Figure(Caption { number: self.figures, text: caption.into() }, drawings));
        }
    }

    pub fn drawings(&self) -> impl Iterator<Item = &Drawing> {
        self.blocks.iter().flat_map(|block| match block {
            Block::Figure(_, drawings) => &drawings[..],
            _ => &[],
        })
    }

    /// "[3]".
    pub fn cite(&mut self, reference: &'static str) -> String {
        if !self.references.contains(&reference) {
            self.references.push(reference);
        }
        format!("[{}]", self.references.iter().take_while(|own| **own != reference).count() + 1)
    }
}
