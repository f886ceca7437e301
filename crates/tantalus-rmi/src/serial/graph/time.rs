//! How long the values of `java.time` are. They are externalizable, so a stream of RMI's does not say.
//!
//! ```text
//! value  = kind:1 part*
//! time   = up to hour, minute and second, of which a negative one is the last, then nanoseconds:4
//! offset = quarters:1 | 127 seconds:4
//! ```

use tokio::io::AsyncRead;

use super::{GraphReader, Span};
use crate::serial::Error;

pub(super) const CLASS: &str = "java.time.Ser";

#[derive(Clone, Copy)]
enum Part {
    Bytes(u64),
    Time,
    Offset,
    Region,
    /// A value of its own, which is an offset or a region.
    Zone,
}

const DATE: Part = Part::Bytes(6);
const REGION_KIND: u8 = 7;

impl<R: AsyncRead + Unpin> GraphReader<R> {
    /// All that one such object wrote.
    pub(super) async fn time(&mut self) -> Result<Span, Error> {
        let start = self.position as u32;
        let parts: &[Part] = match self.byte().await? {
            1 | 2 | 14 => &[Part::Bytes(12)],
            3 => &[DATE],
            4 => &[Part::Time],
            5 => &[DATE, Part::Time],
            6 => &[DATE, Part::Time, Part::Offset, Part::Zone],
            REGION_KIND => &[Part::Region],
            8 => &[Part::Offset],
            9 => &[Part::Time, Part::Offset],
            10 => &[DATE, Part::Time, Part::Offset],
            11 => &[Part::Bytes(4)],
            12 => &[Part::Bytes(5)],
            13 => &[Part::Bytes(2)],
            _ => return Err(Error::Malformed("a time is of no known kind")),
        };
        for &part in parts {
            let part = match part {
                Part::Zone if self.byte().await? == REGION_KIND => Part::Region,
                other => other,
            };
            let rest = match part {
                Part::Bytes(length) => length,
                Part::Region => self.number(2).await?,
                Part::Offset | Part::Zone => 4 * u64::from(self.byte().await? == 127),
                Part::Time => {
                    let mut read = 0;
                    while read < 3 && self.byte().await? < 0x80 {
                        read += 1;
                    }
                    4 * u64::from(read == 3)
                }
            };
            self.take(rest).await?;
        }
        Ok(Span { start, end: self.position as u32 })
    }
}
