//! What can be said against a new name without the data.

use foldhash::HashMap;

use super::map::{Map, Pairs};
use super::{Error, Request};
use crate::address::legacy::{self, Unassigned};
use crate::address::{Jid, Split};
use crate::migrate::{Faults, today};

pub(super) fn check(request: &Request) -> Result<Map, Error> {
    let (mut addresses, mut domains, mut faults) = (Pairs::new(), Pairs::new(), Faults::default());
    for [old, new] in &request.pairs {
        let (pairs, old) = match old.contains('@') {
            true => (&mut addresses, old.clone()),
            false => (&mut domains, today(old).map_or_else(|| old.clone(), String::from)),
        };
        // A domain that is mapped to itself stays, whatever it is.
        let stays = !old.contains('@') && today(new).is_some_and(|new| new == old);
        match if stays { Ok(old.clone()) } else { new_name(&old, new, request) } {
            Ok(new) => {
                if let Some(other) =
                    pairs.insert(old.clone(), new.clone()).filter(|other| *other != new)
                {
                    faults.add(format_args!("{old} has two new names, {other} and {new}"));
                }
            }
            Err(reason) => faults.add(format_args!("cannot rename {old} to {new}: {reason}")),
        }
    }
    let map = Map::new(addresses, domains);
    let mut olds = HashMap::default();
    for (old, new) in map.addresses.iter().chain(map.domains.iter().filter(|(old, new)| old != new))
    {
        if let Some(other) = olds.insert(new, old) {
            faults.add(format_args!("{other} and {old} would both become {new}"));
        }
    }
    if faults.count() == 0 { Ok(map) } else { Err(Error::Refused(faults.lines().collect())) }
}

/// As the server would store it.
fn new_name(old: &str, new: &str, request: &Request) -> Result<String, String> {
    let parts = Split::new(new);
    if parts.resource.is_some() || parts.local.is_some() != old.contains('@') {
        return Err("give two bare addresses or two domains".to_owned());
    }
    let enforced = Jid::parse_with(new, request.exceptions)
        .map_err(|error| format!("the new name is invalid: {error}"))?;
    match legacy::address(enforced.as_str(), Unassigned::Refuse) {
        _ if !request.has_stringprep => {}
        Ok(stored) if stored == enforced.as_str() => {}
        Ok(stored) => return Err(format!("the server would store it as {stored}: use that name, or --native rfc7622")),
        Err(_) => return Err("the server cannot store it, since stringprep refuses it: use another name, or --native rfc7622".to_owned()),
    }
    Ok(enforced.as_str().to_owned())
}
