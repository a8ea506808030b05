//! The `[repeat]` section of the config that a fit leaves.
//!
//! That config has the fit's choices written out, so that they can be edited. But to be told a choice is not the same
//! as to make it: named orders steer the search, for one. So while the file is as it was written, the choices are made again.

use toml::{Table, Value};

use crate::data::fetch::sha256;

pub const SECTION: &str = "repeat";

/// Notes that the `chosen` keys of `table` were not given by the user.
pub fn note_choices(table: &mut Table, chosen: Vec<String>) {
    let digest = sha256(table.to_string().as_bytes());
    table.insert(
        SECTION.into(),
        Table::from_iter([("chosen".into(), chosen.into()), ("sha256".into(), digest.into())]).into(),
    );
}

/// Takes those keys out again, unless anything has been changed since.
pub fn forget_choices(table: &mut Table) {
    let Some(note) = table.remove(SECTION) else { return };
    if note.get("sha256").and_then(Value::as_str) != Some(&sha256(table.to_string().as_bytes())) {
        return;
    }
    let chosen = note.get("chosen").and_then(Value::as_array).into_iter().flatten();
    for (section, key) in chosen.filter_map(|key| key.as_str()?.split_once('.')) {
        table.get_mut(section).and_then(Value::as_table_mut).into_iter().for_each(|section| drop(section.remove(key)));
    }
}
