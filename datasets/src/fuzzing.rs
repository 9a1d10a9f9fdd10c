//! Our own parsers, for the fuzzer. Each function panics if one of them breaks a promise.

use crate::schema::{Rules, Treatment, column_word, partition_type, split_names};
use crate::tolerance::{Amount, Tolerance};
use crate::value::float::Floats;
use crate::value::member::member_at;
use crate::value::number::Number;
use crate::value::respell::respell;
use crate::value::{self, Conventions, DateOrder, DecimalEvidence, DecimalMark, Epoch, Kind, Tag, TimeUnit, Type};

fn scalar_types() -> Vec<Type> {
    let floats = [16, 32, 64].map(|bits| Type::Float(Floats::of(bits)));
    let others =
        [Type::Boolean, Type::Number, Type::Date, Type::Time, Type::Instant, Type::Interval, Type::Uuid, Type::Json];
    floats.into_iter().chain(others).collect()
}

/// A value's one spelling is spelled the same again, by itself and inside a nested value.
pub fn respell_as_every_type(text: &[u8]) {
    let members = scalar_types().into_iter().zip('a'..).map(|(member, name)| (name.to_string(), member)).collect();
    let map = Type::Map(Box::new(Type::Date), Box::new(Type::Struct(members)));
    let nested = [Type::UntypedJson, map.entry()[1].clone(), Type::List(Box::new(map))];
    for as_type in scalar_types().into_iter().chain(nested) {
        let (mut once, mut twice) = (Vec::new(), Vec::new());
        if respell(&as_type, text, &mut once).is_some() && respell(&as_type, &once, &mut twice).is_some() {
            assert_eq!(once.escape_ascii().to_string(), twice.escape_ascii().to_string(), "{as_type:?}");
        }
        value::respell_as(Kind::of(&as_type), text, &mut twice);
    }
    partition_type(&[text]);
    crate::formats::encode_as_every_type(text);
}

/// The bits of `choices` turn the rules and the conventions on. A number is the same number after the rules.
pub fn apply_rules(text: &[u8], choices: u16) {
    let is_on = |bit: u16| choices >> bit & 1 == 1;
    let rules = Rules {
        trim: is_on(0),
        ignore_case: is_on(1),
        normalize: is_on(2),
        numbers: is_on(3),
        round: is_on(4).then_some(2),
        dates: is_on(5),
        json: is_on(6),
        ..Rules::default()
    };
    let conventions = Conventions {
        date_order: is_on(7).then_some(if is_on(8) { DateOrder::DayFirst } else { DateOrder::MonthFirst }),
        decimal_mark: is_on(9).then_some(DecimalMark::Comma),
        semicolons: is_on(10),
        holds_json: is_on(11),
    };
    assert_eq!(DecimalEvidence::default().add(text, true, conventions.semicolons), Ok(()));
    let as_float = |text: &[u8]| std::str::from_utf8(text).ok()?.parse::<f64>().ok().filter(|value| value.is_finite());
    if let Ok((applied, _)) = rules.apply(conventions, text, Tag::Text)
        && rules.round.is_none()
        && conventions.decimal_mark.is_none()
        && let Some(value) = as_float(text)
    {
        assert_eq!(as_float(&applied), Some(value));
    }

    let epoch = is_on(12).then_some(Epoch::BySize);
    let time_precision = is_on(13).then_some(TimeUnit::MILLISECOND);
    let mut treatment = Treatment::of(Rules { booleans: is_on(14), times: is_on(15), epoch, time_precision, ..rules });
    let path = ["a".into(), "b".into()];
    treatment.at(&path);
    let _ = treatment.apply(ccf_engine::Side::A, conventions, text, Tag::Text);
    member_at(text, &path);
    check_amount(text);
    if let Ok(text) = std::str::from_utf8(text) {
        let _ = text.parse::<Tolerance>();
        assert_eq!(split_names(&format!("{}=1", column_word(text))).map(|(_, value)| value), Some("1"));
    }
}

/// The quick reading of a number for a tolerance is that of its one spelling.
fn check_amount(text: &[u8]) {
    let number = std::str::from_utf8(text).ok().and_then(Number::parse_export);
    let mut spelled = Vec::new();
    number.iter().for_each(|number| number.write(&mut spelled));
    match (Amount::parse(text), Amount::parse(&spelled)) {
        (Some(one), Some(other)) => assert!(one.compare(&other).is_eq() && one.order_key() == other.order_key()),
        (one, other) => assert_eq!(one.is_some(), other.is_some()),
    }
}

/// What reading needs of a Parquet file's footer.
pub fn essential_footer(footer: &[u8]) -> Option<Vec<u8>> {
    crate::formats::essential_footer(footer)
}

/// The look at the XML of an OpenDocument spreadsheet.
pub fn survey_open_document(content: &[u8]) {
    crate::formats::survey_open_document(content);
}
