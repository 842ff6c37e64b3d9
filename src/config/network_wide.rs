//! Changes to the network-wide settings that come from no file, held to the rules of one.

use figment::Figment;
use figment::providers::Serialized;
use serde_json::{Map, Value};

use super::error::Fault;
use super::{Error, schema, source, validate};

/// The settings that follow from `current` by a JSON merge patch, in which null means the default.
pub fn patched(current: &Value, patch: &Value) -> Result<Value, Error> {
    apply(current, patch).map_err(|Fault { key, problem }| Error(format!("{key}: {problem}")))
}

fn apply(current: &Value, patch: &Value) -> Result<Value, Fault> {
    validate::require(patch.is_object(), "settings", "give an object of sections")?;
    let mut merged = current.clone();
    merge(&mut merged, patch);
    let mut document = source::extract(&Figment::from(Serialized::defaults(merged)))?;
    keep_to(current, patch, "")?;
    validate::document(&mut document, &mut Vec::new())?;
    let whole =
        serde_json::to_value(document).map_err(|it| Fault::new("settings", it.to_string()))?;
    Ok(select(current, &whole))
}

fn merge(target: &mut Value, patch: &Value) {
    let (Value::Object(target), Value::Object(patch)) = (&mut *target, patch) else {
        return target.clone_from(patch);
    };
    for (key, value) in patch {
        match value {
            Value::Null => _ = target.remove(key),
            _ => merge(target.entry(key).or_insert(Value::Null), value),
        }
    }
}

fn keep_to(current: &Value, patch: &Value, path: &str) -> Result<(), Fault> {
    patch.as_object().into_iter().flatten().try_for_each(|(name, value)| {
        let key = format!("{path}{name}");
        let problem = "it cannot be changed this way; set it in the file, and reload";
        let known = current.get(name).ok_or_else(|| Fault::new(&key, problem))?;
        keep_to(known, value, &format!("{key}."))
    })
}

/// The part of `whole` that has the keys of `shape`.
fn select(shape: &Value, whole: &Value) -> Value {
    let Some(shape) = shape.as_object() else { return whole.clone() };
    shape.iter().map(|(key, shape)| (key.clone(), select(shape, &whole[key]))).collect()
}

/// The patch that these ask for: each is `key=value`, with the value as in a variable, or empty.
pub fn patch_of(assignments: &[String]) -> Result<Value, Error> {
    let (outline, mut patch) = (schema::outline().into(), Map::new());
    for assignment in assignments {
        let fail = || Error(format!("{assignment:?} is not of the form section.key=value"));
        let (key, text) = assignment.split_once('=').ok_or_else(fail)?;
        let value = match text {
            "" => Value::Null,
            _ => serde_json::to_value(source::typed(&outline, key, text)).map_err(|_| fail())?,
        };
        let (table, name) = match key.split_once('.') {
            None => (Some(&mut patch), key),
            Some((section, name)) => {
                (patch.entry(section).or_insert(Map::new().into()).as_object_mut(), name)
            }
        };
        table.ok_or_else(fail)?.insert(name.into(), value);
    }
    Ok(patch.into())
}
