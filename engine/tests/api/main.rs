//! The public API of each release, as code that compiles only while all of it is there.
//!
//! The modules list every documented item, field, variant, signature and trait impl, as rustdoc gave them: `v0_1_1`
//! has what that release added, and the others have release 0.1.0. They are never edited: an error in one of them is
//! an error in some program that uses a release. Additions need no entry until they are released.

#![cfg(all(feature = "git", feature = "http", feature = "server", feature = "svn"))]
// Nothing here is called, and the signatures are not ours to improve.
#![allow(dead_code, deprecated, clippy::all)]

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{self, Read, Write};
use std::marker::PhantomData;
use std::net::SocketAddr;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use stemma_engine::*;

/// Implements each trait with no more than the release required.
struct Minimal;

fn any<T>() -> T {
    unreachable!()
}

fn type_of<T>(_: &T) -> PhantomData<T> {
    PhantomData
}

/// The type has these traits.
macro_rules! implements {
    ($type:ty: $($bound:path),* $(,)?) => {
        const _: fn() = || {
            fn has<T: ?Sized $(+ $bound)*>() {}
            has::<$type>();
        };
    };
}

/// The struct has these fields, and may have more.
macro_rules! open_struct {
    ($type:ident: $($field:ident: $field_type:ty),* $(,)?) => {
        const _: fn(&$type) = |it| {
            $(let _: PhantomData<$field_type> = type_of(&it.$field);)*
        };
    };
}

/// The struct has just these fields, so programs can write it as a literal.
macro_rules! closed_struct {
    ($type:ident: $($field:ident: $field_type:ty),* $(,)?) => {
        open_struct! { $type: $($field: $field_type),* }
        const _: fn() = || _ = $type { $($field: any()),* };
    };
}

/// The enum has these variants, each with just these fields.
macro_rules! variants {
    ($type:ident: $($variant:ident $(($($item:ty),*))? $({ $($field:ident: $field_type:ty),* })?),* $(,)?) => {
        const _: fn() = || {
            $(let _: $type = $type::$variant $(($(any::<$item>()),*))? $({ $($field: any::<$field_type>()),* })?;)*
        };
    };
}

/// The enum has no other variants, so programs can match it without a wildcard.
macro_rules! closed_enum {
    ($type:ident: $($variant:ident),* $(,)?) => {
        const _: fn($type) = |it| match it {
            $($type::$variant { .. } => {})*
        };
    };
}

/// The type or module has functions that take and give this. Generic parameters stand in square brackets.
macro_rules! functions {
    ($owner:ident: $($name:ident $([$($generics:tt)*])? ($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)?;)*) => {$(
        const _: () = {
            fn call$(<$($generics)*>)?($($argument: $type),*) $(-> $result)? {
                $owner::$name($($argument),*)
            }
        };
    )*};
}

/// Likewise, for functions that constants can call.
macro_rules! const_functions {
    ($owner:ident: $($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        const _: () = {
            const fn call($($argument: $type),*) -> $result {
                $owner::$name($($argument),*)
            }
        };
    )*};
}

mod merging;
mod model;
mod replicas;
mod repository;
mod v0_1_1;
mod work;
