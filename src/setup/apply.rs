//! `setup --apply`: learns the server, asks what has to be confirmed, and makes the changes.

use std::fs;
use std::path::{Path, PathBuf};

use super::attach::{self, module_dir};
use super::data::Data;
use super::error::Error;
use super::files::Readers;
use super::journal::Journal;
use super::link::Link;
use super::native::{self, Reading};
use super::own_config::{self, Wanted};
use super::record::{self, Record};
use super::request::{PACKAGED_CONFIG, Request, say, warn};
use super::{module, services, undo};
use crate::component::Rules;
use crate::component::config::{Config, SAMPLE_SECRET};
use crate::input::{self, SettingsError};
use crate::policy::{KeepList, Mode, exemptions};
use crate::server::{self, Account, Facts, Server, Store};

const MAX_FILE_BYTES: u64 = 64 << 20;

/// All that is decided before the first change.
struct Plan<'a> {
    request: &'a Request,
    facts: Facts,
    link: Link,
    dir: PathBuf,
    config_text: String,
    config: Config,
    /// Whether the configuration gets a new secret, or is taken over for the first time.
    must_protect_config: bool,
    data: Data,
    reading: Option<Reading>,
    keep_list: Option<KeepList>,
}

pub(crate) fn apply(request: &Request) -> Result<(), Error> {
    if request.restart {
        services::check_available()?;
    }
    let folder = record::folder(&request.config, request.server);
    let earlier = Record::load(&folder)?;
    let plan = Plan::make(request, earlier.is_none())?;
    let mut journal = Journal::open(folder, earlier, &plan.facts.config, &plan.link.secret)?;
    if let Err(cause) = plan.carry_out(&mut journal) {
        return Err(journal.roll_back(cause));
    }
    match journal.has_changed_anything() {
        true => say(&format!(
            "{} accepts the result. The backups are in {}.",
            request.server,
            journal.folder.display()
        )),
        false => say("Nothing needs changing."),
    }
    say(match plan.config.policy.mode {
        Mode::Observe => {
            "jidgate observes, and refuses nothing. To refuse bad addresses, run this again with --mode enforce."
        }
        Mode::Enforce => "jidgate enforces: it refuses bad addresses.",
    });
    if !request.restart {
        let server = format!(" && systemctl restart {}", request.server.name());
        let server = if journal.record.needs_restart { &server } else { "" };
        say(&format!(
            "To put this in force, run it again with --restart, or:\n  systemctl enable jidgate && systemctl restart jidgate{server}"
        ));
        return Ok(());
    }
    if request.config != Path::new(PACKAGED_CONFIG) {
        warn(&format!(
            "jidgate's packaged service reads {PACKAGED_CONFIG}, not this configuration"
        ));
    }
    if let Err(cause) = services::start(request.server, journal.record.needs_restart) {
        let error = journal.roll_back(cause);
        services::recover(request.server, plan.facts.hosts.iter().any(|host| host.gate.is_some()));
        return Err(error);
    }
    journal.record.needs_restart = false;
    journal.commit()
}

impl<'a> Plan<'a> {
    fn make(request: &'a Request, is_first_time: bool) -> Result<Self, Error> {
        let facts = server::read(request.server, &request.server_config)?;
        let hosts: Vec<_> = facts.hosts.iter().map(|host| host.name.as_str()).collect();
        say(&format!("{} {} serves {}.", facts.server, facts.version, hosts.join(", ")));

        let path = &request.config;
        let text = read_if_there(path)?.filter(|text| !text.trim().is_empty());
        let old = text.as_ref().map(|text| Config::parse(text, path)).transpose()?;
        let old_secret =
            old.as_ref().and_then(|config| config.secret().ok()).map(|secret| secret.0);
        let link = Link::choose(&facts, old.as_ref())?;
        let is_sample = old.is_none()
            || old_secret.as_deref() == Some(SAMPLE_SECRET)
                && facts.component(&link.domain).is_none();
        let with_secret = old_secret.as_ref() != Some(&link.secret);
        let wanted = Wanted {
            link: &link,
            hosts,
            mode: request.mode,
            is_sample,
            is_first_time: is_first_time || is_sample,
            with_secret,
        };
        let config_text =
            own_config::fill_in(text.as_deref().unwrap_or(own_config::SAMPLE), &wanted)?;
        let config = Config::parse(&config_text, path)?;

        let current = facts.reading.as_deref().and_then(Reading::named);
        let (dir, reading) =
            (module_dir(&facts, request.dir.as_deref())?, request.native.or(current));
        let needs_keep_list = reading == Some(Reading::Rfc7622)
            && !(current == reading && native::has_keep_list(&dir));
        let may_need_keeping: fn(&str) -> bool =
            |address| KeepList::may_matter(address) || address.contains('/');
        let data = Data::read(
            &facts,
            config.policy.allow.iter().copied().collect(),
            needs_keep_list.then_some(may_need_keeping),
        );
        say(&data.summary());

        let was_enforcing = !is_sample && old.is_some_and(|old| old.policy.mode == Mode::Enforce);
        if config.policy.mode == Mode::Enforce && !was_enforcing && !data.gaps.is_empty() {
            request.confirm("enforcing would lock out any account with a bad name that the dry run could not see")?;
        }
        if current == Some(Reading::Rfc7622) && reading != current {
            undo::warn_of_new_names(&facts);
            request.confirm("with `widen`, a name such as fußball leads to fussball again")?;
        }
        let keep_list = needs_keep_list.then(|| keep_list(request, &facts, &data)).transpose()?;
        let must_protect_config = with_secret || is_first_time;
        Ok(Self {
            request,
            facts,
            link,
            dir,
            config_text,
            config,
            must_protect_config,
            data,
            reading,
            keep_list,
        })
    }

    fn carry_out(&self, journal: &mut Journal) -> Result<(), Error> {
        let Self { facts, link, dir, .. } = self;
        let passed_its_check =
            facts.server == Server::Prosody && server::passes_its_check(facts).is_ok();
        if let Some(reading) = self
            .reading
            .filter(|&it| self.keep_list.is_some() || !native::is_current(facts.server, it, dir))
        {
            journal.claim_folder(&native::folder(dir))?;
            native::install(facts.server, reading, self.keep_list.as_ref(), dir)?;
        }
        if !module::is_current(facts.server, &facts.version, dir) {
            module::folders(facts.server, dir)
                .iter()
                .try_for_each(|folder| journal.claim_folder(folder))?;
            module::install(facts.server, &facts.version, dir)?;
        }
        self.write_own_files(journal)?;
        attach::attach(facts, link, dir, self.reading.is_some(), journal)?;

        let after = server::read(facts.server, &facts.config)?;
        attach::verify(facts, &after, link, self.reading.map(Reading::name))?;
        if passed_its_check {
            server::passes_its_check(&after)?;
        }
        Rules::load(&Config::load(&self.request.config)?)?;
        journal.commit()
    }

    fn write_own_files(&self, journal: &mut Journal) -> Result<(), Error> {
        let (service, path) = (Account::if_root("jidgate"), &self.request.config);
        let only_jidgate = Readers::Only(service.as_ref());
        // Were this not recorded, `--undo` would give the server its old secret back, and not jidgate.
        if self.facts.component(&self.link.domain).is_some_and(|it| it.secret == SAMPLE_SECRET) {
            journal.replace(path, "secret", SAMPLE_SECRET, &self.link.secret)?;
        }
        let keeps_readers = !self.must_protect_config || service.is_none() && is_private(path);
        journal.write_own(
            path,
            &self.config_text,
            if keeps_readers { Readers::AsBefore } else { only_jidgate },
        )?;

        let Some(file) = &self.config.policy.exemptions else { return Ok(()) };
        let (file, found) = (self.request.config_dir().join(file), self.data.exemptions());
        let is_entry = |line: &&str| !line.is_empty() && !line.starts_with("# ");
        let before = read_if_there(&file)?;
        let listed: std::collections::HashSet<_> =
            before.iter().flat_map(|text| text.lines()).collect();
        let mut is_new = |line: &&str| {
            journal.record.exempted.insert((*line).to_owned()) && !listed.contains(line)
        };
        let new: Vec<_> = found.lines().filter(is_entry).filter(|line| is_new(line)).collect();
        match &before {
            None if found.is_empty() => {
                journal.write_own(&file, &format!("{}\n", exemptions::HEADER), only_jidgate)
            }
            None => journal.write_own(&file, &found, only_jidgate),
            Some(_) if new.is_empty() => Ok(()),
            Some(before) => {
                let text = format!(
                    "{}\n\n# Stored since the lines above were written\n{}\n",
                    before.trim_end(),
                    new.join("\n")
                );
                journal.write_own(&file, &text, Readers::AsBefore)
            }
        }
    }
}

fn is_private(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| std::os::unix::fs::MetadataExt::mode(&found) & 0o007 == 0)
}

/// Every stored or configured name, once the operator has accepted the risks of this server.
fn keep_list(request: &Request, facts: &Facts, data: &Data) -> Result<KeepList, Error> {
    let risks = [
        (
            facts.federates,
            "this server federates. A peer that uses stringprep reads fußball as fussball, so its replies can reach another user",
        ),
        (
            facts.stores.iter().any(|store| matches!(store, Store::Mysql(_))),
            "MySQL's usual collations hold fußball and fussball to be one name, so two accounts can get each other's data",
        ),
        (
            !data.gaps.is_empty(),
            "the keep list lacks what could not be read, so users can be locked out and blocks can lapse",
        ),
    ];
    let risks: Vec<_> =
        risks.iter().filter(|(applies, _)| *applies).map(|(_, risk)| *risk).collect();
    if !risks.is_empty() {
        request.confirm(&format!(
            "`rfc7622` is not safe here, and `widen` is:\n  {}",
            risks.join("\n  ")
        ))?;
    }
    let mut list = KeepList::new();
    facts
        .names
        .iter()
        .map(String::as_str)
        .chain(data.collected())
        .for_each(|address| list.add(address));
    say(&format!(
        "Keep list: {} will be read as before.",
        crate::text::counted(list.count() as u64, "stored name")
    ));
    Ok(list)
}

fn read_if_there(path: &Path) -> Result<Option<String>, SettingsError> {
    Ok(path.exists().then(|| input::read_text(path, MAX_FILE_BYTES)).transpose()?)
}
