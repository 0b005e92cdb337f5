//! A list of clashes as a table, as a page, and as the words of BCF topics.

use std::io::{self, Write};

use anyhow::Result;
use catwalk_format::{Model, Unit};
use catwalk_review::findings::Change;
use catwalk_review::findings::clashes::{COLOURS, Clash, ClashList};
use serde_json::{Value, json};

use super::html::{self, Heading, escape};
use super::thumbnail::data_url;
use super::{counted, csv};
use crate::cli::describe::point_text;
use crate::cli::lengths::Lengths;
use crate::cli::output::grouped;

const COLUMNS: [&str; 16] = [
    "group",
    "status",
    "kind",
    "depth",
    "gap",
    "x",
    "y",
    "z",
    "a_part",
    "a_path",
    "a_global_id",
    "b_part",
    "b_path",
    "b_global_id",
    "comments",
    "id",
];

pub fn write_csv(out: &mut dyn Write, list: &ClashList) -> io::Result<()> {
    let has_comments = list.clashes.iter().any(|clash| !clash.comments.is_empty());
    let comments = Vec::from_iter(list.clashes.iter().filter(|_| has_comments).map(|clash| comments(clash).join("\n")));
    let names = list.clashes.iter().flat_map(|clash| clash.a.path.iter().chain(&clash.b.path).chain([&clash.status]));
    out.write_all(csv::mark_for(names.chain(&comments)))?;
    csv::write_row(out, &COLUMNS.map(Value::from))?;
    for (place, clash) in list.clashes.iter().enumerate() {
        let mut row =
            vec![json!(clash.group), json!(clash.status), json!(clash.kind), json!(clash.depth), json!(clash.gap)];
        row.extend(clash.point.to_array().map(Value::from));
        row.extend(
            [&clash.a, &clash.b]
                .iter()
                .flat_map(|it| [json!(it.part), json!(it.path.join(" > ")), json!(it.global_id)]),
        );
        row.extend([json!(comments.get(place)), json!(clash.id)]);
        csv::write_row(out, &row)?;
    }
    Ok(())
}

fn comments(clash: &Clash) -> Vec<String> {
    clash.comments.iter().map(ToString::to_string).collect()
}

fn count(list: &ClashList, is_counted: impl Fn(&Clash) -> bool) -> usize {
    list.clashes.iter().filter(|clash| is_counted(clash)).count()
}

pub fn summary(list: &ClashList) -> String {
    let groups = list.groups().filter(|group| !group[0].is_gone()).count();
    let [new, gone] = [count(list, Clash::is_new), count(list, Clash::is_gone)].map(|count| grouped(count as u64));
    format!(
        "{} in {}; {new} new, {gone} resolved",
        counted(count(list, |it| !it.is_gone()), "clash"),
        counted(groups, "group")
    )
}

/// Describes the clashes of one model.
pub struct Words {
    lengths: Lengths,
    precision: f64,
}

impl Words {
    pub fn of(model: &Model) -> Self {
        Self { lengths: Lengths::new(model.header(), Some(Unit::Millimetre)), precision: model.header().precision }
    }

    /// Such as `hard, 38 mm`.
    pub fn measure(&self, clash: &Clash) -> String {
        format!("{}, {}", clash.kind.name(), self.lengths.text(clash.length()))
    }

    pub fn line(&self, clash: &Clash) -> String {
        format!("{}: {}", clash.title(), self.measure(clash))
    }

    /// The words of a finding about some clashes.
    pub fn topic(&self, group: &[Clash]) -> Change {
        let more = if group.len() > 1 { format!(", and {} more", group.len() - 1) } else { String::new() };
        let paragraph = |clash: &Clash| {
            let head =
                format!("{}, at {} ({})", self.line(clash), point_text(clash.point, self.precision), clash.status);
            [vec![head], comments(clash)].concat().join("\n  ")
        };
        let status = match group.iter().all(Clash::is_settled) {
            true if group[0].is_gone() => "Resolved",
            true => "Closed",
            false => "Open",
        };
        Change {
            name: Some(format!("Clash: {}{more}", group[0].title())),
            comment: Some(Vec::from_iter(group.iter().map(paragraph)).join("\n")),
            status: Some(status.into()),
            ..Change::default()
        }
    }

    pub fn section_html(&self, group: &[Clash], png: &[u8]) -> String {
        let entry = |clash: &Clash| {
            let part = |(label, [red, green, blue]): (&std::sync::Arc<catwalk_review::findings::Label>, [u8; 3])| {
                let mut notes = Vec::from(&label.path[..label.path.len().saturating_sub(1)]).join(" > ");
                notes.extend(label.global_id.iter().map(|id| format!(" · {id}")));
                let [name, notes] = [&label.part, &notes].map(|text| escape(text));
                format!(
                    "<p class=\"part\" style=\"border-color:rgb({red},{green},{blue})\">{name}<br><small>{notes}</small></p>"
                )
            };
            let parts = String::from_iter([&clash.a, &clash.b].into_iter().zip(COLOURS).map(part));
            let said = String::from_iter(comments(clash).iter().map(|text| format!("<p><q>{}</q></p>", escape(text))));
            let [measure, status] = [&self.measure(clash), &clash.status].map(|text| escape(text));
            let point = point_text(clash.point, self.precision);
            format!("<li><h3><span>{measure} <small>at {point}</small></span>{status}</h3>{parts}{said}</li>")
        };
        let entries = String::from_iter(group.iter().map(entry));
        let content =
            format!("<div class=\"clashes\"><img alt=\"\" src=\"{}\"><ul>{entries}</ul></div>", data_url(png));
        html::section(&format!("Group {}: {}", group[0].group, counted(group.len(), "clash")), "", &content)
    }

    /// The sections are written as they come, since their pictures may not fit in memory.
    pub fn write_html(
        &self,
        out: &mut dyn Write,
        model: &str,
        list: &ClashList,
        sections_html: impl Iterator<Item = Result<String>>,
    ) -> Result<()> {
        let test = &list.test;
        let sets = test.from.as_ref().zip(test.to.as_ref()).map(|(from, to)| format!("{from} against {to}"));
        let clearance = test.clearance.map(|length| format!(", and a clearance of {}", self.lengths.text(length)));
        let details = format!(
            "{}, with a tolerance of {}{}",
            sets.unwrap_or("Each file against all the others".into()),
            self.lengths.text(test.tolerance),
            clearance.unwrap_or_default()
        );
        let figures = [
            ("clashes", count(list, |clash| !clash.is_gone())),
            ("groups", list.groups().filter(|group| !group[0].is_gone()).count()),
            ("new", count(list, Clash::is_new)),
            ("still to settle", count(list, |clash| !clash.is_settled())),
            ("resolved", count(list, Clash::is_gone)),
        ];
        let heading = Heading { kind: "clash report", model, details };
        html::open_page(out, &heading)?;
        writeln!(out, "{}", html::tiles(&figures.map(|(name, count)| (name, grouped(count as u64)))))?;
        for section in sections_html {
            writeln!(out, "{}", section?)?;
        }
        html::close_page(out, &heading)?;
        Ok(out.flush()?)
    }
}
