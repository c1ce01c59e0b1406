//! The ABI's spelling of times and durations.

use std::time::{Duration, SystemTime};

use serde::{Serialize, Serializer};

/// A duration that serializes as `"1h30m"`, rounded up to a millisecond.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span(pub Duration);

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        const UNITS: [(u128, &str); 5] = [
            (86_400_000, "d"),
            (3_600_000, "h"),
            (60_000, "m"),
            (1000, "s"),
            (1, "ms"),
        ];
        let mut left = self.0.as_nanos().div_ceil(1_000_000);
        let mut text = String::new();
        for (size, unit) in UNITS {
            if left >= size {
                text += &(left / size).to_string();
                text += unit;
                left %= size;
            }
        }
        serializer.serialize_str(if text.is_empty() { "0s" } else { &text })
    }
}

/// Reads the host's `now`, which is RFC 3339 in UTC.
pub(crate) fn parse_now(text: &str) -> SystemTime {
    parse_utc(text).unwrap_or_else(|| panic!("now is {text:?}, not a UTC time in RFC 3339"))
}

fn parse_utc(text: &str) -> Option<SystemTime> {
    let field = |start: usize, end: usize| text.get(start..end)?.parse::<u16>().ok().map(i64::from);
    let (year, month, day) = (field(0, 4)?, field(5, 7)?, field(8, 10)?);
    // A year that starts in March has its leap day last.
    let (year, month) = if month > 2 {
        (year, month - 3)
    } else {
        (year - 1, month + 9)
    };
    let days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day;
    const DAYS_TO_1970: i64 = 719_469;
    let hours = (days - DAYS_TO_1970) * 24 + field(11, 13)?;
    let seconds = (hours * 60 + field(14, 16)?) * 60 + field(17, 19)?;
    let fraction = text.get(19..)?.strip_suffix('Z')?.trim_start_matches('.');
    let nanos = format!("{fraction:0<9.9}").parse().ok()?;
    SystemTime::UNIX_EPOCH.checked_add(Duration::new(seconds.try_into().ok()?, nanos))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_utc_times() {
        for (text, millis) in [
            ("1970-01-01T00:00:00Z", 0),
            ("2024-02-29T23:59:59.5Z", 1_709_251_199_500),
            ("2026-01-01T00:00:00.007Z", 1_767_225_600_007),
            ("2100-03-01T00:00:00Z", 4_107_542_400_000),
        ] {
            assert_eq!(
                parse_now(text),
                SystemTime::UNIX_EPOCH + Duration::from_millis(millis)
            );
        }
        assert_eq!(parse_utc("2026-01-01T00:00:00+02:00"), None);
        assert_eq!(parse_utc("yesterday"), None);
    }

    #[test]
    fn writes_durations() {
        for (micros, text) in [
            (0, "0s"),
            (1, "1ms"),
            (5_400_000_000, "1h30m"),
            (86_401_250_000, "1d1s250ms"),
        ] {
            assert_eq!(
                serde_json::to_value(Span(Duration::from_micros(micros))).unwrap(),
                text
            );
        }
    }
}
