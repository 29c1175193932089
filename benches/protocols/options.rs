//! The command line.

use std::process::exit;

const USAGE: &str = "\
usage: [options] [parts of row names]
  --seeds N       searches for each bug (10)
  --bug-runs N    the budget of each of those searches (10000)
  --cover-runs N  the budget for each correct protocol (100000)
  --table NAME    only `bugs` or only `correct`
  --skip TOOL     in `benches/peers`, leaves out the columns whose titles contain this";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Table {
    Bugs,
    Correct,
}

pub struct Options {
    pub seeds: usize,
    pub bug_runs: usize,
    pub cover_runs: usize,
    table: Option<Table>,
    rows: Vec<String>,
    skipped_tools: Vec<String>,
}

impl Options {
    /// Exits with the usage if an argument is wrong.
    pub fn from_command_line() -> Self {
        Self::parse(std::env::args().skip(1)).unwrap_or_else(|problem| {
            eprintln!("{problem}\n{USAGE}");
            exit(2)
        })
    }

    fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Self, String> {
        let mut options = Self {
            seeds: 10,
            bug_runs: 10_000,
            cover_runs: 100_000,
            table: None,
            rows: vec![],
            skipped_tools: vec![],
        };
        while let Some(argument) = arguments.next() {
            let mut number = || {
                let number = arguments.next().and_then(|text| text.parse().ok());
                number.filter(|&it| it > 0).ok_or(format!("`{argument}` needs a positive number"))
            };
            match argument.as_str() {
                "--seeds" => options.seeds = number()?,
                "--bug-runs" => options.bug_runs = number()?,
                "--cover-runs" => options.cover_runs = number()?,
                "--table" => {
                    options.table = Some(match arguments.next().as_deref() {
                        Some("bugs") => Table::Bugs,
                        Some("correct") => Table::Correct,
                        _ => return Err("`--table` needs `bugs` or `correct`".to_owned()),
                    });
                }
                "--skip" => {
                    options.skipped_tools.push(arguments.next().ok_or("`--skip` needs a tool")?)
                }
                // `cargo bench` adds this one.
                "--bench" => {}
                flag if flag.starts_with('-') => return Err(format!("unknown option `{flag}`")),
                _ => options.rows.push(argument),
            }
        }
        Ok(options)
    }

    pub fn wants_table(&self, table: Table) -> bool {
        self.table.is_none_or(|wanted| wanted == table)
    }

    #[allow(dead_code, reason = "only `benches/peers` has several tools")]
    pub fn wants_tool(&self, title: &str) -> bool {
        !self.skipped_tools.iter().any(|part| title.contains(part))
    }

    pub fn wants_row(&self, name: &str) -> bool {
        self.rows.is_empty() || self.rows.iter().any(|part| name.contains(part))
    }
}
