//! Writing objects to a repository. They gather in a temporary file, and git gets them all as one pack.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};

use foldhash::HashMap;
use miniz_oxide::DataFormat;
use miniz_oxide::deflate::CompressionLevel;
use miniz_oxide::deflate::core::{CompressorOxide, TDEFLFlush, TDEFLStatus, compress_to_output};
use stemma_model::{Content, Error as ModelError, Store};

use super::{Format, Oid, Type};
use crate::Result;
use crate::git::process::Git;

/// As git does, keep fewer objects than this loose, so that small pushes do not pile up packs.
const MIN_PACKED: usize = 100;
const MAX_DELTA_DEPTH: u8 = 50;
/// The type of an entry that is a delta against the object that it names.
const DELTA: u8 = 7;

pub(in crate::git) struct Pack {
    format: Format,
    entries: BufWriter<File>,
    /// For each object in it, how many deltas lead to a whole one.
    depths: HashMap<Oid, u8>,
    compressor: Box<CompressorOxide>,
}

fn unwritable() -> impl FnOnce(io::Error) -> ModelError {
    ModelError::io("write a pack for git")
}

impl Pack {
    pub fn new(format: Format) -> Result<Self> {
        let entries = BufWriter::new(tempfile::tempfile().map_err(unwritable())?);
        let compressor =
            CompressorOxide::with_format_and_level(DataFormat::Zlib, CompressionLevel::BestSpeed);
        Ok(Self { format, entries, depths: HashMap::default(), compressor: Box::new(compressor) })
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// Adds an object, as a delta against the `similar` one if that is in the pack and it pays.
    pub fn add(&mut self, kind: Type, bytes: &[u8], similar: Option<(Oid, &[u8])>) -> Result<Oid> {
        let id = self.format.id_of(kind, bytes);
        if self.depths.contains_key(&id) {
            return Ok(id);
        }
        let mut depth = 0;
        if let Some((base, old)) = similar
            && let Some(&below) = self.depths.get(&base).filter(|&&depth| depth < MAX_DELTA_DEPTH)
            && let Some(delta) = delta(old, bytes)
        {
            depth = below + 1;
            self.start(DELTA, delta.len() as u64, base.as_bytes())?;
            self.deflate(&delta, TDEFLFlush::Finish)?;
        } else {
            self.start(kind as u8, bytes.len() as u64, &[])?;
            self.deflate(bytes, TDEFLFlush::Finish)?;
        }
        self.depths.insert(id, depth);
        Ok(id)
    }

    /// Adds a blob of any size, in bounded memory.
    pub fn add_content(&mut self, store: &Store, content: Content) -> Result<Oid> {
        let mut hasher = self.format.object_hasher(Type::Blob, content.size);
        content.write_to(store, &mut hasher)?;
        let id = hasher.finish();
        if self.depths.insert(id, MAX_DELTA_DEPTH).is_none() {
            self.start(Type::Blob as u8, content.size, &[])?;
            for chunk in content.chunks(store)? {
                self.deflate(&store.get(stemma_model::ObjectKind::Blob, chunk)?, TDEFLFlush::None)?;
            }
            self.deflate(&[], TDEFLFlush::Finish)?;
        }
        Ok(id)
    }

    /// Writes an entry's header: its type with the low four bits of its size, and then the other bits.
    fn start(&mut self, kind: u8, size: u64, base: &[u8]) -> Result<()> {
        let mut header = vec![kind << 4 | (size & 15) as u8];
        if size > 15 {
            header[0] |= 0x80;
            push_number(&mut header, size >> 4);
        }
        header.extend(base);
        self.compressor.reset();
        Ok(self.entries.write_all(&header).map_err(unwritable())?)
    }

    fn deflate(&mut self, bytes: &[u8], flush: TDEFLFlush) -> Result<()> {
        let mut written = Ok(());
        let (status, taken) = compress_to_output(&mut self.compressor, bytes, flush, |output| {
            written = self.entries.write_all(output);
            written.is_ok()
        });
        if written.is_ok()
            && (taken < bytes.len() || !matches!(status, TDEFLStatus::Okay | TDEFLStatus::Done))
        {
            written = Err(io::Error::other("compression failed"));
        }
        Ok(written.map_err(unwritable())?)
    }

    /// Gives git all the objects. No ref leads to them yet.
    pub fn send(self, git: &Git) -> Result<()> {
        let count = self.depths.len();
        if count == 0 {
            return Ok(());
        }
        let (mut input, running) = match count < MIN_PACKED {
            true => git.converse("unpack-objects", &["-q"])?,
            false => git.converse("index-pack", &["--stdin"])?,
        };
        let write = move || {
            let mut entries = self.entries.into_inner()?;
            entries.rewind()?;
            let header = [*b"PACK", 2u32.to_be_bytes(), (count as u32).to_be_bytes()];
            let mut pack = header.as_flattened().chain(entries);
            let (mut checksum, mut buffer) = (self.format.hasher(), vec![0; 1 << 16]);
            while let length @ 1.. = pack.read(&mut buffer)? {
                checksum.update(&buffer[..length]);
                input.write_all(&buffer[..length])?;
            }
            input.write_all(checksum.finish().as_bytes())
        };
        // If git gave up, its reason says more than the broken pipe does.
        let written = write();
        running.finish()?;
        Ok(written.map_err(unwritable())?)
    }
}

/// Appends seven bits a byte, the lowest first.
fn push_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number > 0x7f {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// The delta that keeps the start and the end that `old` and `new` share, unless they share little. That is quick
/// to find, and `git gc` looks for better ones.
fn delta(old: &[u8], new: &[u8]) -> Option<Vec<u8>> {
    let start = old.iter().zip(new).take_while(|(a, b)| a == b).count();
    let end = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    // An instruction copies less than 16 MiB.
    if start + end < 64.max(new.len() / 8) || old.len() >= 1 << 24 {
        return None;
    }
    let copy = |delta: &mut Vec<u8>, offset: usize, length: usize| {
        if length > 0 {
            delta.push(0xff);
            delta.extend((offset as u32).to_le_bytes());
            delta.extend(&(length as u32).to_le_bytes()[..3]);
        }
    };
    let mut delta = Vec::new();
    push_number(&mut delta, old.len() as u64);
    push_number(&mut delta, new.len() as u64);
    copy(&mut delta, 0, start);
    for inserted in new[start..new.len() - end].chunks(0x7f) {
        delta.push(inserted.len() as u8);
        delta.extend(inserted);
    }
    copy(&mut delta, old.len() - end, end);
    Some(delta)
}
