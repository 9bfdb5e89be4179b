//! `beamcue import`.

use std::path::PathBuf;

use super::{Flags, Outcome, Verdict};
use crate::rig::Importer;
use crate::script::is_script_word;
use crate::terminal::{complain, remark, say};
use crate::text::{Diagnostic, Source, printable};

const WORKBOOKS: [&str; 5] = ["xlsx", "xlsm", "xls", "ods", "numbers"];

#[derive(clap::Args)]
pub struct Import {
    /// A row for each projector, under the headings name, model, and port or host; - is standard input
    #[arg(value_name = "FILE.csv")]
    file: PathBuf,
}

impl Import {
    pub fn run(self, flags: &Flags) -> Outcome {
        if self.file.extension().is_some_and(|own| WORKBOOKS.iter().any(|known| own.eq_ignore_ascii_case(known))) {
            let error = Diagnostic::error(format!("{} is a workbook", self.file.display()));
            return Err(error.hint("in the spreadsheet, choose Save As, and CSV"));
        }
        let source = Source::load_or_stdin(&self.file)?;
        let (_, rig) = flags.empty_rig(flags.clock(), flags.staging(), Some(&self.file));
        let usual_model = flags.model.as_deref();
        usual_model.map(|model| rig.catalog.load(model)).transpose()?;
        let imported =
            Importer::new(&rig.catalog, usual_model, is_script_word).import(&source.text).map_err(|problems| {
                problems.iter().for_each(|problem| complain(problem, flags.json));
                Diagnostic::error(format!("{} was not imported", source.name))
                    .hint("correct the above, and import it again")
            })?;
        if flags.json {
            let result =
                serde_json::json!({ "rig": imported.rig_file, "projectors": imported.count, "notes": imported.notes });
            say(&result.to_string());
        } else {
            imported.notes.iter().for_each(|note| remark(&format!("note: {}", printable(note))));
            say(imported.rig_file.trim_end());
        }
        Ok(Verdict::Done)
    }
}
