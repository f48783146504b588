//! A page, built from text that is always escaped.

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;max-width:1180px;margin:2em auto;padding:0 1em}\
h2{margin-top:1.6em;border-bottom:1px solid #d5dae1}table{border-collapse:collapse;margin:.8em 0}\
td,th{padding:.2em 1.4em .2em 0;text-align:left;border-bottom:1px solid #e8ebef;font-variant-numeric:tabular-nums}\
.figures{display:flex;flex-wrap:wrap;gap:1em}figure{margin:0;max-width:560px}figure>svg,img{max-width:100%;height:auto}\
figcaption{color:#566070;font-size:13px;max-width:360px}.key{display:inline-block;width:14px;height:4px;margin:0 4px 3px 0}\
.keys span{white-space:nowrap;margin-right:10px}.scale{height:10px}.ends{display:flex;justify-content:space-between;font-size:13px}";

pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Markup that is safe to put into a page.
pub struct Figure(pub(super) String);

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escaped(title);
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>{title}</title><style>{STYLE}</style></head><body>\n<h1>{title}</h1>\n"
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.0 += &format!("<h2>{}</h2>\n", escaped(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("<p>{}</p>\n", escaped(text));
    }

    /// A table with no rows is left out.
    pub fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        let rows: String = rows
            .into_iter()
            .map(|row| {
                format!(
                    "<tr>{}</tr>\n",
                    row.iter().map(|cell| format!("<td>{}</td>", escaped(cell))).collect::<String>()
                )
            })
            .collect();
        if !rows.is_empty() {
            self.0 += &format!(
                "<table><tr>{}</tr>\n{rows}</table>\n",
                header.iter().map(|name| format!("<th>{}</th>", escaped(name))).collect::<String>()
            );
        }
    }

    pub fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) {
        self.0 += &format!(
            "<div class=\"figures\">\n{}</div>\n",
            figures.into_iter().map(|figure| figure.0 + "\n").collect::<String>()
        );
    }

    pub fn finish(self) -> String {
        self.0 + "</body></html>\n"
    }
}
