//! Values that are text to Tiercast, although TOML may have taken them for numbers or dates.

use std::fmt;

use serde::de::{self, IgnoredAny, IntoDeserializer, MapAccess, SeqAccess};
use serde::{Deserialize, Deserializer, Serialize};

/// Text, a number or a date, as it was written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Scalar(pub String);

/// One [`Scalar`], or a list of them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Scalars {
    /// A value on its own.
    One(Scalar),
    /// A list, which may be empty.
    Many(Vec<Scalar>),
}

impl Scalars {
    pub(crate) fn as_slice(&self) -> &[Scalar] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Scalars;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text or a number")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Scalars, E> {
        Ok(Scalars::One(Scalar(text.to_owned())))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Scalars, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Scalars, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Scalars, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Scalars, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(list)).map(Scalars::Many)
    }

    /// TOML hands a date over as a table with one private key.
    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Scalars, A::Error> {
        match table.next_key::<String>()? {
            Some(key) if key.starts_with("$__toml") => {
                let date: String = table.next_value()?;
                table.next_key::<IgnoredAny>()?;
                Scalars::deserialize(date.into_deserializer())
            }
            _ => Err(de::Error::invalid_type(de::Unexpected::Map, &self)),
        }
    }
}

impl<'de> Deserialize<'de> for Scalars {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Scalars::deserialize(deserializer)? {
            Scalars::One(value) => Ok(value),
            Scalars::Many(_) => Err(de::Error::invalid_type(de::Unexpected::Seq, &Visitor)),
        }
    }
}
