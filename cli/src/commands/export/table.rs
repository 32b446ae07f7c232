use anyhow::Result;
use serde::{Serialize, Serializer};
use stemma_engine::research::{Cell, Table};

use crate::context::Context;

/// Print the history as a table, for pandas, DuckDB or a spreadsheet
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma export table events > events.csv")]
pub struct Args {
    table: Name,
    /// `jsonl` is a line of JSON for each row, and keeps names exact; by default `csv`, unless --json is given
    #[arg(long)]
    format: Option<Format>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Name {
    /// Each file and directory of each living branch
    Elements,
    /// Each thing that a revision did to an element
    Events,
    /// Each merge, cherry-pick and subtree merge
    Merges,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Csv,
    Jsonl,
}

/// A row as an object, with its keys in the order of the columns.
struct Row<'a>(&'a [&'static str], &'a [Cell]);

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(self.1))
    }
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let table = match self.table {
            Name::Elements => Table::Elements,
            Name::Events => Table::Events,
            Name::Merges => Table::Merges,
        };
        let (snapshot, columns) = (context.snapshot()?, table.columns());
        if self.format.map_or(context.json, |format| format == Format::Jsonl) {
            return snapshot.table(table, |cells| context.out.json(&Row(&columns, cells)));
        }
        let mut csv = csv::Writer::from_writer(&mut context.out);
        csv.write_record(&columns)?;
        snapshot.table(table, |cells| anyhow::Ok(csv.write_record(cells.iter().map(Cell::to_csv_text))?))?;
        Ok(csv.flush()?)
    }
}
