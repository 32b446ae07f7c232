//! The one binary encoding of everything that is stored or sent.

use bincode::config::{Configuration, Limit, LittleEndian, Varint, standard};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The limit bounds what a length field can make the decoder allocate.
const CONFIG: Configuration<LittleEndian, Varint, Limit<{ 4 * crate::limits::OBJECT_BYTES }>> =
    standard().with_limit();

/// Encodes a value.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, CONFIG).expect("values of known length encode into memory")
}

/// Decodes exactly one value that we wrote ourselves.
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    match decode_start(bytes)? {
        (value, []) => Ok(value),
        _ => Err(Error::damaged("a value is followed by stray bytes")),
    }
}

/// Decodes the value that `bytes` start with, and returns the rest too.
pub fn decode_start<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<(T, &'a [u8])> {
    match bincode::serde::borrow_decode_from_slice(bytes, CONFIG) {
        Ok((value, used)) => Ok((value, &bytes[used..])),
        Err(error) => Err(Error::damaged(format!("a value cannot be decoded ({error})"))),
    }
}

/// Decodes a value from outside, and refuses every encoding of it but the one we would write.
pub fn decode_canonical<'a, T: Deserialize<'a> + Serialize>(bytes: &'a [u8]) -> Result<T> {
    let value = decode(bytes)?;
    if encode(&value) == bytes {
        Ok(value)
    } else {
        Err(Error::damaged("a value is not encoded canonically"))
    }
}

/// Reads a byte string of a fixed length without allocating.
pub(crate) fn fixed_bytes<'de, D: serde::Deserializer<'de>, const N: usize>(
    from: D,
) -> Result<[u8; N], D::Error> {
    let bytes = <&[u8]>::deserialize(from)?;
    bytes.try_into().map_err(|_| serde::de::Error::invalid_length(bytes.len(), &"an id"))
}

/// Gives a type with `as_bytes`, `from_bytes` and `Display` its two serial forms: text for people, and a
/// byte string in the store.
macro_rules! serde_as_bytes {
    ($type:ident) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                if to.is_human_readable() {
                    to.collect_str(self)
                } else {
                    to.serialize_bytes(self.as_bytes())
                }
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                if from.is_human_readable() {
                    String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
                } else {
                    $crate::codec::fixed_bytes(from).map(Self::from_bytes)
                }
            }
        }

        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }
    };
}
pub(crate) use serde_as_bytes;
