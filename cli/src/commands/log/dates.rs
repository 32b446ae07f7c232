//! Dates as people type them, in seconds since 1970 began. One without a zone is in the local one.

use jiff::civil::{Date, DateTime};
use jiff::{Span, Timestamp, ZonedDateTime};

const FORMS: &str =
    "write 2026-01-31, '2026-01-31 14:00', 2026-01-31T14:00:00Z, today, yesterday or '2 weeks ago'";

/// The moment that `text` names or, if that is a day, its start.
pub fn first_second(text: &str) -> Result<i64, &'static str> {
    Ok(parse(text, &ZonedDateTime::now()).ok_or(FORMS)?.0)
}

/// The moment that `text` names or, if that is a day, its end.
pub fn last_second(text: &str) -> Result<i64, &'static str> {
    Ok(parse(text, &ZonedDateTime::now()).ok_or(FORMS)?.1)
}

/// The first and the last second of what `text` names.
fn parse(text: &str, now: &ZonedDateTime) -> Option<(i64, i64)> {
    let moment = |time: Timestamp| Some((time.as_second(), time.as_second()));
    let local =
        |time: DateTime| time.to_zoned_datetime(now.time_zone().clone()).ok().map(|it| it.timestamp());
    let day = |date: Date| {
        Some((local(date.into())?.as_second(), local(date.tomorrow().ok()?.into())?.as_second() - 1))
    };
    let text = text.trim();
    match text.to_ascii_lowercase().as_str() {
        "now" => moment(now.timestamp()),
        "today" => day(now.date()),
        "yesterday" => day(now.date().yesterday().ok()?),
        _ if let Some(seconds) = text.strip_prefix('@') => {
            moment(Timestamp::from_second(seconds.parse().ok()?).ok()?)
        }
        // git puts a space before the offset.
        _ if let Ok(time) = text.replace(" +", "+").replace(" -", "-").parse() => moment(time),
        _ if let Ok(time) = text.parse::<DateTime>() => {
            if text.contains(['T', 't', ' ']) {
                moment(local(time)?)
            } else {
                day(time.date())
            }
        }
        // git also takes `2.weeks.ago` and `2.weeks`.
        lower => {
            moment(now.checked_sub(lower.replace('.', " ").parse::<Span>().ok()?.abs()).ok()?.timestamp())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_a_whole_local_day_and_anything_finer_is_a_moment() {
        let now: ZonedDateTime = "2026-03-10T12:00:00+02:00[+02:00]".parse().unwrap();
        let read = |text| {
            let (first, last) = parse(text, &now)?;
            Some(format!("{} +{}", Timestamp::from_second(first).unwrap(), last - first))
        };
        for (text, expected) in [
            ("2026-01-31", "2026-01-30T22:00:00Z +86399"),
            ("Yesterday", "2026-03-08T22:00:00Z +86399"),
            ("2026-01-31 14:00", "2026-01-31T12:00:00Z +0"),
            ("2026-01-31T14:00:00Z", "2026-01-31T14:00:00Z +0"),
            ("2026-01-31 14:00:00 -0100", "2026-01-31T15:00:00Z +0"),
            ("@60", "1970-01-01T00:01:00Z +0"),
            ("2 weeks ago", "2026-02-24T10:00:00Z +0"),
            ("1.month", "2026-02-10T10:00:00Z +0"),
        ] {
            assert_eq!(read(text).as_deref(), Some(expected), "{text}");
        }
        assert_eq!(["", "soon", "2026-02-30", "12", "99999 years ago"].map(read), [const { None }; 5]);
    }
}
