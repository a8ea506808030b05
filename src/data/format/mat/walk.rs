//! Finds the arrays of numbers among the values of a MAT-file.

use super::objects::Objects;
use super::value::{Numbers, Value};
use crate::data::format::entry::Entry;
use crate::data::units::Unit;

/// Objects may refer to each other in circles, so only so many values are looked at, and none deeper than this.
pub const MOST_VISITS: usize = 100_000;

pub const DEEPEST: usize = 12;

/// Walks through values, and names each array by the way to it.
pub struct Walk<'a, 'b> {
    objects: &'b Objects<'a>,
    visits: usize,
    pub found: Vec<(Entry, Numbers<'a>)>,
}

impl<'a, 'b> Walk<'a, 'b> {
    pub fn new(objects: &'b Objects<'a>) -> Self {
        Self { objects, visits: 0, found: Vec::new() }
    }

    pub fn visit(&mut self, name: &str, value: &Value<'a>, depth: usize) {
        self.visits += 1;
        if depth > DEEPEST || self.visits > MOST_VISITS {
            return;
        }
        let numbered = |k: usize, count: usize| if count > 1 { format!("{name}({})", k + 1) } else { name.to_owned() };
        match value {
            Value::Numbers(numbers) => match self.objects.referred_to(numbers) {
                Some(ids) => {
                    for (k, (class, fields)) in ids.iter().filter_map(|id| self.objects.get(*id)).enumerate() {
                        self.visit_object(&numbered(k, ids.len()), class, &fields, depth + 1);
                    }
                }
                None => self.found.push((Entry { name: name.into(), shape: numbers.shape.clone() }, numbers.clone())),
            },
            Value::Cells(cells) => {
                cells
                    .iter()
                    .zip(1..)
                    .for_each(|(cell, number)| self.visit(&format!("{name}{{{number}}}"), cell, depth + 1));
            }
            Value::Structures(elements) => {
                for (k, fields) in elements.iter().enumerate() {
                    self.visit_object(&numbered(k, elements.len()), "", fields, depth);
                }
            }
            Value::Text(_) | Value::Other => (),
        }
    }

    fn visit_object(&mut self, name: &str, class: &str, fields: &[(String, Value<'a>)], depth: usize) {
        match (class, field(fields, "any"), field(fields, "millis").or(field(fields, "data"))) {
            ("duration" | "datetime", _, Some(Value::Numbers(times))) => {
                self.visit(name, &Value::Numbers(times.as_times()), depth)
            }
            ("timetable", Some(Value::Structures(inner)), _) => {
                inner.iter().take(1).for_each(|fields| self.visit_object(name, "table", fields, depth + 1));
            }
            ("table" | "timetable", _, Some(Value::Cells(columns))) => {
                let Some(Value::Cells(names)) = field(fields, "varnames") else { return };
                for (heading, column) in names.iter().zip(columns.iter()) {
                    let Value::Text(heading) = heading else { continue };
                    self.visit(&format!("{name}/{heading}"), column, depth + 1);
                }
                match field(fields, "rowtimes") {
                    // An even timetable stores its rate and no times.
                    Some(Value::Structures(rule)) => {
                        let rate = rule.first().and_then(|rule| field(rule, "samplerate"));
                        rate.into_iter().for_each(|rate| self.visit(&format!("{name}/samplerate"), rate, depth + 1));
                    }
                    Some(times) => self.visit(&format!("{name}/time"), times, depth + 1),
                    None => (),
                }
            }
            // A time series keeps the step of even times in an object beside its data.
            ("timemetadata", ..) => {
                let series = name.rsplit_once('/').map_or("", |(series, _)| series);
                let unit =
                    if let Some(Value::Text(unit)) = field(fields, "units") { Unit::of(unit) } else { Unit::Unstated };
                for (property, called) in [("increment_", "dt"), ("time_", "time")] {
                    let Some(Value::Numbers(numbers)) = field(fields, property) else { continue };
                    let numbers = Numbers { unit: unit.clone(), ..numbers.clone() };
                    self.visit(&format!("{series}/{called}"), &Value::Numbers(numbers), depth + 1);
                }
            }
            ("categorical" | "string", ..) => (),
            _ => {
                for (key, value) in fields {
                    let key = if class.is_empty() { key } else { key.trim_end_matches('_') };
                    self.visit(&format!("{name}/{key}"), value, depth + 1);
                }
            }
        }
    }
}

pub fn field<'a, 'b>(fields: &'b [(String, Value<'a>)], name: &str) -> Option<&'b Value<'a>> {
    fields.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}
