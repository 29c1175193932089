//! Measures how soon `explore` finds bugs in protocols, and how it covers correct ones.
//!
//! Arguments pick the rows whose names contain them. `options.rs` lists the options.

mod catalogue;
mod components;
mod hunt;
mod machines;
mod markdown;
mod measurement;
mod options;
mod searches;

use catalogue::{Bug, Proof, Visitor};
use hunt::Hunt;
use machines::{Machine, Protocol};
use markdown::{or_blank, print_header, print_row, target_cell};
use measurement::{silence_violations, timed};
use options::{Options, Table};
use searches::Mode;

struct Printer<'a>(&'a Options);

const BUG_COLUMNS: &[&str] = &[
    "bug",
    "median runs",
    "target",
    "isolated",
    "target",
    "most departures",
    "target",
    "seconds to a report",
];

impl Visitor<Bug> for Printer<'_> {
    fn visit<M: Machine>(&mut self, bug: Bug, protocol: Protocol<M>) {
        let Self(options) = self;
        if !options.wants_row(&bug.name) {
            return;
        }
        let [default, isolated] = [Mode::Default, Mode::Isolated].map(|mode| {
            let search = |seed| searches::find_bug(&protocol, mode, seed, options.bug_runs);
            Hunt::over_seeds(options.seeds, search)
        });
        let departures =
            default.found().chain(isolated.found()).filter_map(|found| found.departures).max();
        print_row(&[
            bug.name.clone(),
            default.summary(),
            target_cell(default.median_count(), bug.max_runs),
            isolated.summary(),
            target_cell(isolated.median_count(), bug.max_isolated_runs()),
            or_blank(departures),
            target_cell(departures, bug.max_departures),
            format!("{:.3}", default.median_time().as_secs_f64()),
        ]);
    }
}

const PROOF_COLUMNS: &[&str] =
    &["correct protocol", "classes", "runs", "target", "exhaustive", "seconds"];

impl Visitor<Proof> for Printer<'_> {
    fn visit<M: Machine>(&mut self, proof: Proof, protocol: Protocol<M>) {
        let Self(options) = self;
        if !options.wants_row(&proof.name) {
            return;
        }
        let (covered, time) =
            timed(|| searches::cover(&protocol, Mode::Isolated, options.cover_runs));
        print_row(&[
            proof.name.clone(),
            or_blank(proof.classes),
            covered.count.to_string(),
            target_cell(covered.is_exhaustive.then_some(covered.count), proof.max_runs()),
            if covered.is_exhaustive { "yes" } else { "no" }.to_owned(),
            format!("{:.3}", time.as_secs_f64()),
        ]);
    }
}

fn main() {
    let options = Options::from_command_line();
    silence_violations();
    if options.wants_table(Table::Bugs) {
        print_header(BUG_COLUMNS);
        catalogue::bugs(&mut Printer(&options));
    }
    if options.wants_table(Table::Correct) {
        print_header(PROOF_COLUMNS);
        catalogue::proofs(&mut Printer(&options));
    }
}
