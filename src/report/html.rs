//! The parts of a report: one page that needs no script and no other file.
//!
//! Every `&str` that these functions take is plain text, unless its name ends in `html`.

use std::io::{self, Write};

use catwalk_format::remote::is_url;

const STYLE: &str = include_str!("style.css");
/// The browser itself then refuses scripts and anything from elsewhere.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// What a report is about.
pub struct Heading<'a> {
    pub kind: &'a str,
    pub model: &'a str,
    pub details: String,
}

pub fn page(out: &mut dyn Write, heading: &Heading, body_html: &[String]) -> io::Result<()> {
    open_page(out, heading)?;
    writeln!(out, "{}", body_html.join("\n"))?;
    close_page(out, heading)
}

pub fn open_page(out: &mut dyn Write, heading: &Heading) -> io::Result<()> {
    let [kind, model, details] = [heading.kind, heading.model, &heading.details].map(escape);
    writeln!(
        out,
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n<link rel=\"icon\" href=\"data:,\">\n\
         <title>{model}: {kind}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
         <header><p class=\"kind\">Catwalk {kind}</p><h1>{model}</h1><p>{details}</p></header>"
    )
}

pub fn close_page(out: &mut dyn Write, heading: &Heading) -> io::Result<()> {
    // Reports are passed around, and a URL as typed may hold a password or a token. The model's name holds neither.
    let shown = |word: &str| shell_word(if is_url(word) { heading.model } else { word });
    let words = std::env::args_os().skip(1).map(|word| shown(&word.to_string_lossy()));
    let command = escape(&words.collect::<Vec<_>>().join(" "));
    let version = env!("CARGO_PKG_VERSION");
    writeln!(out, "<footer>Made by Catwalk {version} with <code>catwalk {command}</code></footer>\n</body>\n</html>")
}

fn shell_word(word: &str) -> String {
    let plain = !word.is_empty() && word.chars().all(|letter| letter.is_alphanumeric() || "-_./=,:+".contains(letter));
    if plain { word.into() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}

pub fn section(title: &str, note: &str, content_html: &str) -> String {
    let note = if note.is_empty() { String::new() } else { format!("<p class=\"note\">{}</p>", escape(note)) };
    format!("<section><h2>{}</h2>{note}{content_html}</section>", escape(title))
}

/// Side by side where there is room.
pub fn columns(sections_html: &[String]) -> String {
    format!("<div class=\"columns\">{}</div>", sections_html.concat())
}

pub fn alert(text: &str) -> String {
    format!("<p class=\"alert\">{}</p>", escape(text))
}

/// Headline figures, each with its name.
pub fn tiles(figures: &[(&str, String)]) -> String {
    let tile = |(name, figure): &(&str, String)| format!("<div><b>{}</b>{}</div>", escape(figure), escape(name));
    format!("<div class=\"tiles\">{}</div>", figures.iter().map(tile).collect::<String>())
}

/// The last cell of a short row runs to the table's edge, as text.
pub fn table(head: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let head_html: String = head.iter().map(|name| format!("<th>{}</th>", escape(name))).collect();
    let row = |cells: Vec<String>| {
        let cell = |(index, text): (usize, &String)| match head.len().saturating_sub(index) {
            left @ 2.. if index + 1 == cells.len() => {
                format!("<td class=\"text\" colspan=\"{left}\">{}</td>", escape(text))
            }
            _ => format!("<td>{}</td>", escape(text)),
        };
        format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
    };
    format!("<div class=\"scrolls\"><table><tr>{head_html}</tr>\n{}</table></div>", rows.map(row).collect::<String>())
}

pub fn facts(facts: &[(&str, String)]) -> String {
    let fact = |(name, value): &(&str, String)| format!("<dt>{}</dt><dd>{}</dd>", escape(name), escape(value));
    format!("<dl>{}</dl>", facts.iter().map(fact).collect::<String>())
}
