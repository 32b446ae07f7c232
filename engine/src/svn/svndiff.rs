//! Subversion's delta format, in its plain, zlib and LZ4 versions.
//!
//! A delta is a series of windows. Each builds a stretch of the result out of a view of the base, the part
//! that it has built already, and new bytes.

use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};

use super::error::Problem;

/// Subversion's own windows hold 100 KiB, and their instructions at most 21 times that.
const MAX_SECTION_BYTES: u64 = 4 << 20;

/// The result of applying a delta, produced a window at a time.
pub(super) struct Patched<B, D> {
    base: B,
    delta: BufReader<D>,
    version: u8,
    window: Cursor<Vec<u8>>,
}

impl<B: Read + Seek, D: Read> Patched<B, D> {
    pub fn new(base: B, delta: D) -> io::Result<Self> {
        let mut delta = BufReader::new(delta);
        match exactly(&mut delta, 4)?[..] {
            [b'S', b'V', b'N', version @ 0..=2] => {
                Ok(Self { base, delta, version, window: Cursor::default() })
            }
            _ => Err(invalid("is not in svndiff format 0, 1 or 2")),
        }
    }

    fn next_window(&mut self) -> io::Result<Vec<u8>> {
        let view_start = number(&mut self.delta)?;
        let mut next_size = || size(&mut self.delta);
        let [view_size, result_size, instructions_size, new_size] =
            [next_size()?, next_size()?, next_size()?, next_size()?];
        let (instructions, new) = (self.section(instructions_size)?, self.section(new_size)?);
        self.base.seek(SeekFrom::Start(view_start.min(i64::MAX as u64)))?;
        let view = exactly(&mut self.base, view_size)?;

        let (mut instructions, mut new, mut result) = (&instructions[..], &new[..], Vec::new());
        while let Some(&first) = instructions.split_off_first() {
            let length = if first & 0x3f == 0 { size(&mut instructions)? } else { usize::from(first & 0x3f) };
            if length > result_size - result.len() {
                return Err(out_of_bounds());
            }
            match first >> 6 {
                0 => {
                    let start = size(&mut instructions)?;
                    result.extend(view.get(start..start + length).ok_or_else(out_of_bounds)?);
                }
                1 => {
                    // The stretch may run into the bytes that it produces, and then repeats.
                    let start = size(&mut instructions)?;
                    for at in start..start + length {
                        result.push(*result.get(at).ok_or_else(out_of_bounds)?);
                    }
                }
                2 => result.extend(new.split_off(..length).ok_or_else(out_of_bounds)?),
                _ => return Err(invalid("has an unknown instruction")),
            }
        }
        if result.len() == result_size { Ok(result) } else { Err(invalid("does not fill its window")) }
    }

    /// From version 1 on, a section starts with its true size, and is compressed if it is not of that size.
    fn section(&mut self, stored_size: usize) -> io::Result<Vec<u8>> {
        let stored = exactly(&mut self.delta, stored_size)?;
        if self.version == 0 {
            return Ok(stored);
        }
        let mut body = &stored[..];
        let size = size(&mut body)?;
        let bytes = match self.version {
            _ if body.len() == size => Some(body.to_vec()),
            1 => miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(body, size).ok(),
            _ => lz4_flex::block::decompress(body, size).ok(),
        };
        bytes.filter(|bytes| bytes.len() == size).ok_or_else(|| invalid("cannot be decompressed"))
    }
}

impl<B: Read + Seek, D: Read> Read for Patched<B, D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.window.fill_buf()?.is_empty() && !self.delta.fill_buf()?.is_empty() {
            self.window = Cursor::new(self.next_window()?);
        }
        self.window.read(buffer)
    }
}

fn invalid(what: &str) -> io::Error {
    Problem::malformed(format!("the delta {what}")).into()
}

fn out_of_bounds() -> io::Error {
    invalid("reaches past its own end or that of its base")
}

fn exactly(from: impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length);
    from.take(length as u64).read_to_end(&mut bytes)?;
    if bytes.len() == length { Ok(bytes) } else { Err(out_of_bounds()) }
}

/// Seven bits a byte, the highest first. All bytes but the last have their top bit set.
fn number(from: impl BufRead) -> io::Result<u64> {
    let mut value = 0;
    for byte in from.bytes().take(9) {
        let byte = byte?;
        value = value << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(invalid("has a number that does not end"))
}

fn size(from: impl BufRead) -> io::Result<usize> {
    match number(from)? {
        size @ ..=MAX_SECTION_BYTES => Ok(size as usize),
        _ => Err(invalid("has a window that is too large")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apply(base: &[u8], delta: &[u8]) -> io::Result<Vec<u8>> {
        let mut result = Vec::new();
        Patched::new(Cursor::new(base), delta)?.read_to_end(&mut result).map(|_| result)
    }

    /// A delta of one window that holds 60 new bytes, compressed.
    fn compressed(version: u8, body: &[u8]) -> Vec<u8> {
        [b"SVN", &[version, 0, 0, 60, 2, body.len() as u8 + 1, 1, 0x80 | 60, 60][..], body].concat()
    }

    fn samples() -> [(Vec<u8>, Vec<u8>); 3] {
        let text = b"abc".repeat(20);
        [
            (b"SVN\0\x02\x04\x0b\x05\x02\x03\x01\x82\x46\x03xy".to_vec(), b"345xyxyxyxy".to_vec()),
            (compressed(1, &miniz_oxide::deflate::compress_to_vec_zlib(&text, 6)), text.clone()),
            (compressed(2, &lz4_flex::block::compress(&text)), text),
        ]
    }

    #[test]
    fn each_instruction_and_each_compression_gives_its_bytes() {
        for (delta, expected) in samples() {
            assert_eq!(apply(b"0123456789", &delta).unwrap(), expected);
        }
    }

    #[test]
    fn no_change_of_one_byte_gets_past_the_bounds() {
        for (delta, _) in samples() {
            for (at, byte) in (0..delta.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
                let mut delta = delta.clone();
                delta[at] = byte;
                match apply(b"0123456789", &delta) {
                    Ok(result) => assert!(result.len() < 128),
                    Err(error) => assert!(error.downcast::<Problem>().is_ok()),
                }
            }
        }
    }
}
