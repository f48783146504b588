//! An HTML page, built from headings, paragraphs, tables and figures.
//!
//! Names come from the user's files, so all text is escaped on its way into the page.

use super::colour::{Rgb, css};

const STYLE_SHEET: &str = "\
    body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;max-width:1180px;margin:2em auto;padding:0 1em}\
    h2{margin-top:1.6em;border-bottom:1px solid #d5dae1}\
    table{border-collapse:collapse;margin:.8em 0}\
    td,th{padding:.2em 1.4em .2em 0;text-align:left;border-bottom:1px solid #e8ebef;font-variant-numeric:tabular-nums}\
    .figures{display:flex;flex-wrap:wrap;gap:1em}\
    figure{margin:0;max-width:560px}\
    figure>svg,img{max-width:100%;height:auto}\
    figcaption{color:#566070;font-size:13px;max-width:360px}\
    .key{display:inline-block;width:14px;height:4px;margin:0 4px 3px 0}\
    .keys span{white-space:nowrap;margin-right:10px}\
    .scale{height:10px}\
    .ends{display:flex;justify-content:space-between;font-size:13px}";

/// Escapes text so that it is safe both between tags and in a double-quoted attribute.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Returns the HTML element `<tag>text</tag>`, with the text escaped.
fn text_element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

/// A chart or a picture with its caption.
pub struct Figure {
    /// Markup that is safe to put into a page, because any text in it has been escaped.
    pub(super) html: String,
}

/// One line of a figure's legend: a name, and the colour that stands for it.
pub(super) struct LegendEntry<'a> {
    pub name: &'a str,
    pub colour: Rgb,
}

impl LegendEntry<'_> {
    fn html(&self) -> String {
        format!("<span><i class=\"key\" style=\"background:{}\"></i>{}</span> ", css(self.colour), escaped(self.name))
    }
}

impl Figure {
    /// Puts a legend and a caption below a graphic, whose markup must be safe already.
    pub(super) fn with_legend(graphic_html: &str, legend: &[LegendEntry], caption: &str) -> Self {
        let legend: String = legend.iter().map(LegendEntry::html).collect();
        let caption = escaped(caption);
        let html = format!(
            "<figure>{graphic_html}<figcaption><div class=\"keys\">{legend}</div>{caption}</figcaption></figure>"
        );
        Self { html }
    }
}

/// A page that is being written, from top to bottom.
pub struct Page {
    html: String,
}

impl Page {
    /// Starts a page with this title, which is also its main heading.
    pub fn new(title: &str) -> Self {
        let title = escaped(title);
        let html = format!(
            "<!DOCTYPE html>\n\
             <html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>{title}</title><style>{STYLE_SHEET}</style></head><body>\n\
             <h1>{title}</h1>\n"
        );
        Self { html }
    }

    /// Adds the heading of a section.
    pub fn heading(&mut self, text: &str) {
        self.add_line(&text_element("h2", text));
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.add_line(&text_element("p", text));
    }

    /// Adds a table. A table with no rows is left out.
    pub fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        let mut rows = rows.into_iter().peekable();
        if rows.peek().is_none() {
            return;
        }
        let header_cells: String = header.iter().map(|name| text_element("th", name)).collect();
        self.add_line(&format!("<table><tr>{header_cells}</tr>"));
        for row in rows {
            let cells: String = row.iter().map(|cell| text_element("td", cell)).collect();
            self.add_line(&format!("<tr>{cells}</tr>"));
        }
        self.add_line("</table>");
    }

    /// Adds figures side by side, in as many rows as they need.
    pub fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) {
        self.add_line("<div class=\"figures\">");
        for figure in figures {
            self.add_line(&figure.html);
        }
        self.add_line("</div>");
    }

    /// Ends the page, and returns its HTML.
    pub fn finish(mut self) -> String {
        self.add_line("</body></html>");
        self.html
    }

    fn add_line(&mut self, html: &str) {
        self.html.push_str(html);
        self.html.push('\n');
    }
}
