//! `jidgate generate`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::CommandFactory;

use super::{Cli, Outcome, Status};

/// Write the man pages or shell completions
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Print the man page
    Man {
        /// Write a page for each command into this folder instead
        #[arg(long)]
        dir: Option<PathBuf>,
    },
    /// Print completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

pub(super) fn run(args: Args) -> Outcome {
    let mut command = Cli::command();
    let mut text = Vec::new();
    match args.what {
        What::Man { dir: Some(dir) } => std::fs::create_dir_all(&dir)
            .and_then(|()| clap_mangen::generate_to(command, &dir))
            .map_err(|error| format!("cannot write to {}: {error}", dir.display()))?,
        What::Man { dir: None } => clap_mangen::Man::new(command).render(&mut text)?,
        What::Completions { shell } => {
            clap_complete::generate(shell, &mut command, "jidgate", &mut text);
        }
    }
    io::stdout().write_all(&text)?;
    Ok(Status::Fine)
}
