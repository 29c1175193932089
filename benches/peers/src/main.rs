//! Prints the tables of the `protocols` benchmark with a column for each checker.
//!
//! Takes the arguments of that benchmark. Run it with `--release`.

#[path = "../../protocols/catalogue.rs"]
#[allow(dead_code, reason = "the targets are for the benchmark")]
mod catalogue;
#[path = "../../protocols/components.rs"]
mod components;
#[path = "../../protocols/hunt.rs"]
mod hunt;
#[path = "../../protocols/machines/mod.rs"]
mod machines;
#[path = "../../protocols/markdown.rs"]
#[allow(dead_code, reason = "the targets are for the benchmark")]
mod markdown;
#[path = "../../protocols/measurement.rs"]
#[allow(dead_code, reason = "only `explore` has departures")]
mod measurement;
#[path = "../../protocols/options.rs"]
mod options;
#[path = "../../protocols/searches.rs"]
mod searches;

mod network;
mod tool;
mod with_shuttle;
mod with_stateright;
mod with_traceforge;

use catalogue::{Bug, Proof, Visitor};
use machines::{Machine, Protocol};
use markdown::{or_blank, print_header, print_row};
use measurement::timed;
use options::{Options, Table};
use tool::Tool;

struct Printer<'a> {
    options: &'a Options,
    tools: Vec<Tool>,
}

impl<'a> Printer<'a> {
    fn begin_table(options: &'a Options, first_titles: &[&str], tools: &[Tool]) -> Self {
        let is_wanted = |tool: &Tool| options.wants_tool(&tool.title());
        let tools: Vec<_> = tools.iter().copied().filter(is_wanted).collect();
        let titles: Vec<_> = tools.iter().map(|tool| tool.title()).collect();
        let titles = first_titles.iter().copied().chain(titles.iter().map(String::as_str));
        print_header(&titles.collect::<Vec<_>>());
        Self { options, tools }
    }
}

impl Visitor<Bug> for Printer<'_> {
    fn visit<M: Machine>(&mut self, bug: Bug, protocol: Protocol<M>) {
        // To the other checkers, a row with peers repeats the one before it.
        if !self.options.wants_row(&bug.name) || !protocol.peers.is_empty() {
            return;
        }
        let mut cells = vec![bug.name];
        cells.extend(self.tools.iter().map(|tool| {
            let hunt = tool.hunt(&protocol, self.options);
            format!("{}, {:.3} s", hunt.summary(), hunt.median_time().as_secs_f64())
        }));
        print_row(&cells);
    }
}

impl Visitor<Proof> for Printer<'_> {
    fn visit<M: Machine>(&mut self, proof: Proof, protocol: Protocol<M>) {
        if !self.options.wants_row(&proof.name) {
            return;
        }
        let mut cells = vec![proof.name, or_blank(proof.classes)];
        cells.extend(self.tools.iter().map(|tool| {
            let (covered, time) = timed(|| tool.cover(&protocol, self.options));
            let extent = if covered.is_exhaustive { "" } else { ", unfinished" };
            format!("{}, {:.3} s{extent}", covered.count, time.as_secs_f64())
        }));
        print_row(&cells);
    }
}

fn main() {
    let options = Options::from_command_line();
    if options.wants_table(Table::Bugs) {
        catalogue::bugs(&mut Printer::begin_table(&options, &["bug"], Tool::FOR_BUGS));
    }
    if options.wants_table(Table::Correct) {
        let titles = ["correct protocol", "classes"];
        catalogue::proofs(&mut Printer::begin_table(&options, &titles, Tool::FOR_PROOFS));
    }
}
