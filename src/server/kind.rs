//! The two servers.

use std::fmt;
use std::path::Path;

use super::Account;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Server {
    Prosody,
    Ejabberd,
}

impl Server {
    pub(crate) const BOTH: [Self; 2] = [Self::Prosody, Self::Ejabberd];

    /// The one that the name of a configuration file suggests.
    pub(crate) fn of_config(file: &Path) -> Self {
        let is_yaml = file.extension().is_some_and(|it| it == "yml" || it == "yaml");
        if is_yaml { Self::Ejabberd } else { Self::Prosody }
    }

    /// That of its package, its user and its service.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Prosody => "prosody",
            Self::Ejabberd => "ejabberd",
        }
    }

    pub(crate) fn packaged_config(self) -> &'static Path {
        Path::new(match self {
            Self::Prosody => "/etc/prosody/prosody.cfg.lua",
            Self::Ejabberd => "/etc/ejabberd/ejabberd.yml",
        })
    }

    /// The oldest and the newest version that the scenarios run on.
    pub(crate) fn tested(self) -> [&'static str; 2] {
        match self {
            Self::Prosody => ["0.12.3", "13.0.8"],
            Self::Ejabberd => ["23.01", "26.07"],
        }
    }

    pub(crate) fn is_tested(self, version: &str) -> bool {
        let numbers = |version: &str| -> Vec<u32> {
            let upstream = version.split(|c: char| !c.is_ascii_digit() && c != '.').next();
            upstream
                .unwrap_or_default()
                .split('.')
                .map_while(|number| number.parse().ok())
                .collect()
        };
        let [oldest, newest] = self.tested().map(numbers);
        let mut found = numbers(version);
        found.truncate(newest.len());
        (oldest..=newest).contains(&found)
    }

    /// Its user, if we are root and so can act as that.
    pub(crate) fn account(self) -> Option<Account> {
        Account::if_root(self.name())
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Prosody { "Prosody" } else { "ejabberd" })
    }
}

#[cfg(test)]
mod tests {
    use super::Server::{Ejabberd, Prosody};

    #[test]
    fn versions_compare_by_their_numbers() {
        assert!(["0.12.3", "0.12.10", "13.0.8"].iter().all(|version| Prosody.is_tested(version)));
        assert!(
            !["0.11.9", "13.0.10", "14.0.0", "hg:1a2b", ""]
                .iter()
                .any(|version| Prosody.is_tested(version))
        );
        assert!(
            Ejabberd.is_tested("26.07-1~bpo13+1")
                && Ejabberd.is_tested("26.7.0")
                && !Ejabberd.is_tested("26.10")
        );
    }
}
