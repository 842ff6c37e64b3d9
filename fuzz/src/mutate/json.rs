//! Changes one value of a JSON document.

use serde_json::{Value, json};

use super::Mutator;

impl Mutator<'_> {
    pub fn json(&mut self, input: &mut Vec<u8>) {
        match serde_json::from_slice(input) {
            Ok(mut document) if !self.one_in(8) => {
                self.value(&mut document);
                *input = document.to_string().into();
            }
            _ => self.text(input),
        }
    }

    fn value(&mut self, value: &mut Value) {
        let keeps_type = !self.one_in(8);
        match value {
            Value::Object(fields) if keeps_type && !fields.is_empty() => {
                let key = fields.keys().nth(self.rng.usize(..fields.len())).unwrap().clone();
                match self.rng.u8(..10) {
                    0 => drop(fields.remove(&key)),
                    1 => drop(fields.insert(self.string(key.as_bytes()), fields[&key].clone())),
                    _ => self.value(&mut fields[&key]),
                }
            }
            Value::Array(items) if keeps_type && !items.is_empty() => {
                let at = self.rng.usize(..items.len());
                match self.rng.u8(..6) {
                    0 => drop(items.remove(at)),
                    1 => items.extend(vec![items[at].clone(); self.length().min(120)]),
                    _ => self.value(&mut items[at]),
                }
            }
            Value::String(text) if keeps_type => *text = self.string(text.as_bytes()),
            Value::Number(_) if keeps_type => *value = self.number().into(),
            Value::Bool(flag) if keeps_type => *flag ^= true,
            _ => {
                let word = self.string(b"");
                let odd = json!([null, true, -1, 1e300, word, [], {}, [word], [value]]);
                *value = odd[self.rng.usize(..9)].clone();
            }
        }
    }
}
