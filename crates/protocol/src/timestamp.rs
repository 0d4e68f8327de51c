//! Points in time, as XML Schema writes them.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::Duration;

use samlgate_xmlsec::trim_xml_space;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::{Fault, codes};

const YEAR_0: i64 = -62_167_219_200_000;
const END_OF_YEAR_9999: i64 = 253_402_300_799_999;

/// A time to the millisecond. Arithmetic saturates at the years 0 and 9999.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, utoipa::ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Timestamp(i64);

impl Timestamp {
    /// A time outside the years 0 to 9999 becomes the nearest one inside them.
    pub fn from_unix_millis(millis: i64) -> Self {
        Self(millis.clamp(YEAR_0, END_OF_YEAR_9999))
    }

    /// A time outside the years 0 to 9999 becomes the nearest one inside them.
    pub fn from_unix_seconds(seconds: i64) -> Self {
        Self::from_unix_millis(seconds.saturating_mul(1000))
    }

    /// Milliseconds since the Unix epoch, negative before 1970.
    pub fn unix_millis(self) -> i64 {
        self.0
    }

    /// Seconds since the Unix epoch, rounded down.
    pub fn unix_seconds(self) -> i64 {
        self.0.div_euclid(1000)
    }

    /// Zero when `earlier` is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(u64::try_from(self.0 - earlier.0).unwrap_or(0))
    }

    /// Without its fraction of a second, which some partners cannot read.
    pub fn whole_seconds(self) -> Self {
        Self::from_unix_seconds(self.unix_seconds())
    }
}

impl FromStr for Timestamp {
    type Err = Fault;

    /// Takes any precision. A time without a zone is UTC (SAML Core 1.3.3).
    fn from_str(text: &str) -> Result<Self, Fault> {
        let text = trim_xml_space(text);
        let time = OffsetDateTime::parse(text, &Rfc3339)
            .or_else(|_| OffsetDateTime::parse(&format!("{text}Z"), &Rfc3339))
            .map_err(|_| {
                let detail = format!("{text:?} is not a time such as 2030-01-31T12:00:00Z");
                Fault::new(codes::MESSAGE_INVALID, detail)
            })?;
        Ok(Self::from_unix_millis(time.unix_timestamp() * 1000 + i64::from(time.millisecond())))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time =
            OffsetDateTime::from_unix_timestamp(self.unix_seconds()).map_err(|_| fmt::Error)?;
        write!(formatter, "{:04}-{:02}-{:02}", time.year(), u8::from(time.month()), time.day())?;
        write!(formatter, "T{:02}:{:02}:{:02}", time.hour(), time.minute(), time.second())?;
        match self.0.rem_euclid(1000) {
            0 => write!(formatter, "Z"),
            millis => write!(formatter, ".{millis:03}Z"),
        }
    }
}

fn millis(duration: Duration) -> i64 {
    i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self::from_unix_millis(self.0.saturating_add(millis(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self::from_unix_millis(self.0.saturating_sub(millis(duration)))
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// Reads an `xs:duration` such as `PT1H30M`. A month counts as 30 days and a year as 365.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let rest = trim_xml_space(text)
        .strip_prefix('P')
        .filter(|rest| rest.ends_with(['Y', 'M', 'D', 'H', 'S']))?;
    let (date, time) = rest.split_once('T').unwrap_or((rest, ""));
    let mut seconds = 0.0;
    for (mut part, units) in [
        (date, [('Y', 31_536_000.0), ('M', 2_592_000.0), ('D', 86_400.0)]),
        (time, [('H', 3600.0), ('M', 60.0), ('S', 1.0)]),
    ] {
        for (letter, unit) in units {
            if let Some((number, after)) = part.split_once(letter) {
                if !number.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
                    return None;
                }
                seconds += number.parse::<f64>().ok()? * unit;
                part = after;
            }
        }
        if !part.is_empty() {
            return None;
        }
    }
    Duration::try_from_secs_f64(seconds).ok()
}
