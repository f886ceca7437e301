//! The values of `java.time` as ISO 8601 text. They share one serialized form, whose first byte tells
//! them apart.

use jiff::{SignedDuration, Timestamp, civil::Time};

pub(super) fn text(data: &[u8]) -> Option<String> {
    Data(data).value()
}

struct Data<'a>(&'a [u8]);

impl Data<'_> {
    fn value(&mut self) -> Option<String> {
        Some(match self.byte()? {
            1 => self.duration()?.to_string(),
            2 => Timestamp::from_duration(self.duration()?).ok()?.to_string(),
            3 => self.date()?,
            4 => self.time()?,
            5 => format!("{}T{}", self.date()?, self.time()?),
            6 => {
                let (date, time, offset) = (self.date()?, self.time()?, self.offset()?);
                let is_region = self.byte()? == REGION;
                let region = is_region.then(|| Some(format!("[{}]", self.region()?))).flatten();
                format!("{date}T{time}{offset}{}", region.unwrap_or_default())
            }
            REGION => self.region()?,
            8 => self.offset()?,
            9 => self.time()? + &self.offset()?,
            10 => format!("{}T{}{}", self.date()?, self.time()?, self.offset()?),
            11 => self.int()?.to_string(),
            12 => format!("{:04}-{:02}", self.int()?, self.byte()?),
            13 => format!("--{:02}-{:02}", self.byte()?, self.byte()?),
            14 => format!("P{}Y{}M{}D", self.int()?, self.int()?, self.int()?),
            _ => return None,
        })
    }

    fn duration(&mut self) -> Option<SignedDuration> {
        let seconds = SignedDuration::from_secs(i64::from_be_bytes(self.take()?));
        seconds.checked_add(SignedDuration::from_nanos(self.int()?.into()))
    }

    fn date(&mut self) -> Option<String> {
        Some(format!("{:04}-{:02}-{:02}", self.int()?, self.byte()?, self.byte()?))
    }

    /// A part whose bits are inverted is the last, and those after it are zero.
    fn time(&mut self) -> Option<String> {
        let (mut parts, mut is_whole) = ([0; 3], true);
        for part in &mut parts {
            let byte = self.byte()?;
            *part = byte.max(!byte);
            if byte < 0 {
                is_whole = false;
                break;
            }
        }
        let nanos = if is_whole { self.int()? } else { 0 };
        Some(Time::new(parts[0], parts[1], parts[2], nanos).ok()?.to_string())
    }

    fn offset(&mut self) -> Option<String> {
        let seconds = match self.byte()? {
            i8::MAX => self.int()?,
            quarters => i32::from(quarters) * 900,
        };
        let (sign, size) = (if seconds < 0 { '-' } else { '+' }, seconds.unsigned_abs());
        Some(match (size / 3600, size / 60 % 60, size % 60) {
            (0, 0, 0) => "Z".into(),
            (hours, minutes, 0) => format!("{sign}{hours:02}:{minutes:02}"),
            (hours, minutes, seconds) => format!("{sign}{hours:02}:{minutes:02}:{seconds:02}"),
        })
    }

    fn region(&mut self) -> Option<String> {
        Some(String::from_utf8_lossy(self.0.get(size_of::<u16>()..)?).into())
    }

    fn int(&mut self) -> Option<i32> {
        self.take().map(i32::from_be_bytes)
    }

    fn byte(&mut self) -> Option<i8> {
        self.take().map(i8::from_be_bytes)
    }

    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }
}

const REGION: i8 = 7;
