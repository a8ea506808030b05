//! The `[parameters]` section of a config.

use std::collections::BTreeMap;

use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde::{Deserialize, Serialize};

use super::prior::Prior;
use crate::error::{require, require_within};
use crate::{Error, Result};

/// A prior's numbers lie within this size and its reciprocal, so that their squares are finite.
const LARGEST: f64 = 1e100;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Family {
    Lognormal,
    Normal,
    Uniform,
}

/// What a config says of one parameter: a starting value, or a table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub struct Given {
    pub value: Option<f64>,
    pub fixed: Option<bool>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    prior: Option<Family>,
    median: Option<f64>,
    spread: Option<f64>,
    mean: Option<f64>,
    sd: Option<f64>,
}

impl Given {
    pub fn fixed_at(value: f64) -> Self {
        Self { value: Some(value), fixed: Some(true), ..Self::default() }
    }

    /// The prior that it states for the parameter `name`, if any.
    pub fn prior(&self, name: &str) -> Result<Option<Prior>> {
        let key = format!("parameters.{name}");
        let numbers = [
            ("median", self.median, Family::Lognormal, "lognormal"),
            ("spread", self.spread, Family::Lognormal, "lognormal"),
            ("mean", self.mean, Family::Normal, "normal"),
            ("sd", self.sd, Family::Normal, "normal"),
        ];
        for (number, value, family, spelled) in numbers {
            let cause = format_args!("has a {number}, which goes with `prior = \"{spelled}\"`");
            require(value.is_none() || self.prior == Some(family), &key, cause)?;
        }
        let Some(family) = self.prior else { return Ok(None) };
        require(self.fixed != Some(true), &key, "cannot both be fixed and have a prior")?;
        let needed = |number: &str, value: Option<f64>, least: f64| {
            let value = value.ok_or_else(|| Error::setting(&key, format_args!("its prior needs a `{number}`")))?;
            require(
                least < 0.0 || value > 0.0,
                &key,
                format_args!("its prior's {number} must be above 0, not {value}"),
            )?;
            require_within(format_args!("{key}.{number}"), value, least..=LARGEST).map(|()| value)
        };
        let positive = |number, value| needed(number, value, LARGEST.recip());
        let real = |number, value| needed(number, value, -LARGEST);
        Ok(Some(match family {
            Family::Lognormal => {
                Prior::Lognormal { median: positive("median", self.median)?, spread: positive("spread", self.spread)? }
            }
            Family::Normal => Prior::Normal { mean: real("mean", self.mean)?, sd: positive("sd", self.sd)? },
            Family::Uniform => Prior::Uniform { min: real("min", self.min)?, max: real("max", self.max)? },
        }))
    }
}

impl Serialize for Given {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Given {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NumberOrTable;

        impl<'de> Visitor<'de> for NumberOrTable {
            type Value = Given;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str("a number, or a table with value, fixed, min, max or a prior")
            }

            fn visit_f64<E: de::Error>(self, value: f64) -> Result<Given, E> {
                Ok(Given { value: Some(value), ..Given::default() })
            }

            fn visit_i64<E: de::Error>(self, value: i64) -> Result<Given, E> {
                self.visit_f64(value as f64)
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Given, A::Error> {
                Given::deserialize(de::value::MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_any(NumberOrTable)
    }
}

/// The `[parameters]` section.
pub type Givens = BTreeMap<String, Given>;
