//! How users name a column, or a member of its nested values: `price`, `meta.at`, `"price, net"`, `meta."a.b"`.

use crate::value::Type;

/// A name without quotes may have this many commas.
const MAX_COMMAS: usize = 32;

/// What one name means.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Named {
    /// One, unless several have the name.
    pub columns: Vec<usize>,
    /// The keys that lead to a member. Empty for the whole column.
    pub path: Vec<String>,
}

/// The columns among which names are looked up.
pub(crate) trait ColumnIndex {
    /// Those that have this name, which is taken as it stands.
    fn find(&self, name: &str) -> Vec<usize>;

    fn type_of(&self, column: usize) -> &Type;

    /// A column that has the text as its very name wins over any other reading of it.
    fn resolve(&self, text: &str) -> Option<Named> {
        let columns = self.find(text);
        if !columns.is_empty() {
            return Some(Named { columns, path: Vec::new() });
        }
        let steps = steps_of(text)?;
        // A column's name may have dots of its own, unless quotes say where it ends.
        let bare_steps = steps.iter().take_while(|step| !step.is_quoted).count();
        (1..=bare_steps.max(1)).rev().find_map(|len| {
            let keys: Vec<_> = steps.iter().map(|step| step.key.clone()).collect();
            let (name, path) = keys.split_at(len);
            let mut columns = self.find(&name.join("."));
            columns.retain(|&column| self.type_of(column).at(path).is_some());
            (!columns.is_empty()).then(|| Named { columns, path: path.into() })
        })
    }

    /// A command line has split its list at every comma, so pieces that mean nothing alone are joined again.
    /// The error is the first such piece.
    fn resolve_all<'p>(&self, pieces: &'p [String]) -> Result<Vec<Named>, &'p str> {
        let alone: Vec<_> = pieces.iter().map(|piece| self.resolve(piece)).collect();
        let Some(unknown) = alone.iter().position(Option::is_none) else {
            return Ok(alone.into_iter().flatten().collect());
        };
        // For each piece: the shortest name that starts there and leaves a readable rest, and where that rest starts.
        let mut readings: Vec<Option<(Named, usize)>> = vec![None; pieces.len()];
        for start in (0..pieces.len()).rev() {
            let most_commas = if pieces[start].contains('"') { pieces.len() } else { MAX_COMMAS };
            let ends = (start + 1..=pieces.len()).take(most_commas + 1);
            let mut readable = ends.filter(|&end| readings.get(end).is_none_or(Option::is_some));
            readings[start] = readable.find_map(|end| Some((self.resolve(&pieces[start..end].join(","))?, end)));
        }
        let mut all = Vec::new();
        let mut start = 0;
        while start < pieces.len() {
            let (named, end) = readings[start].take().ok_or(pieces[unknown].as_str())?;
            all.push(named);
            start = end;
        }
        Ok(all)
    }
}

/// What stands between two dots.
struct Step {
    key: String,
    is_quoted: bool,
}

fn steps_of(mut text: &str) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    loop {
        let (step, rest) = match text.strip_prefix('"') {
            Some(quoted) => quoted_step(quoted)?,
            None => bare_step(text)?,
        };
        steps.push(step);
        if rest.is_empty() {
            return Some(steps);
        }
        text = rest.strip_prefix('.')?;
    }
}

/// `text` follows the opening quote. A doubled quote stands for one.
fn quoted_step(mut text: &str) -> Option<(Step, &str)> {
    let mut key = String::new();
    loop {
        let (piece, rest) = text.split_once('"')?;
        key += piece;
        match rest.strip_prefix('"') {
            Some(after_doubled) => text = after_doubled,
            None => return Some((Step { key, is_quoted: true }, rest)),
        }
        key.push('"');
    }
}

fn bare_step(text: &str) -> Option<(Step, &str)> {
    let (key, rest) = text.split_at(text.find('.').unwrap_or(text.len()));
    let is_a_key = !key.is_empty() && !key.contains(',');
    is_a_key.then(|| (Step { key: key.into(), is_quoted: false }, rest))
}

fn in_quotes(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A column's name as a flag takes it: in double quotes, if it has a mark that means something there.
pub fn column_word(name: &str) -> String {
    if name.contains([',', '=', '"']) { in_quotes(name) } else { name.into() }
}

/// The same for a member of a column's values.
pub(crate) fn path_word(column: &str, path: &[String]) -> String {
    if path.is_empty() {
        return column_word(column);
    }
    let step = |key: &str| if key.is_empty() || key.contains('.') { in_quotes(key) } else { column_word(key) };
    let steps: Vec<_> = [column].into_iter().chain(path.iter().map(String::as_str)).map(step).collect();
    steps.join(".")
}

/// Parts `NAMES=VALUE` at the first `=` that is outside quotes.
pub fn split_names(text: &str) -> Option<(&str, &str)> {
    let mut is_in_quotes = false;
    let at = text.bytes().position(|byte| {
        is_in_quotes ^= byte == b'"';
        byte == b'=' && !is_in_quotes
    })?;
    Some((&text[..at], &text[at + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    impl ColumnIndex for Vec<String> {
        fn find(&self, name: &str) -> Vec<usize> {
            (0..self.len()).filter(|&column| self[column] == name).collect()
        }

        fn type_of(&self, _: usize) -> &Type {
            &Type::UntypedJson
        }
    }

    fn pieces(list: &str) -> Vec<String> {
        list.split(',').map(String::from).collect()
    }

    #[test]
    fn the_words_for_any_names_lead_back_to_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let mut name =
                || String::from_iter((0..4).filter_map(|_| random.choice(['a', 'b', '.', ',', '=', '"', ' ', '_'])));
            let columns = vec![name() + "0", name() + "1"];
            let paths = [vec![], vec![name(), name().replace('_', "")]];
            let list = [0, 1].map(|column| path_word(&columns[column], &paths[column])).join(",");
            let expected = [0, 1].map(|column| Named { columns: vec![column], path: paths[column].clone() });
            assert_eq!(columns.resolve_all(&pieces(&list)), Ok(expected.into()), "{list}");
            assert_eq!(split_names(&format!("{list}=x=y")), Some((&list[..], "x=y")));
        }
    }

    #[test]
    fn a_very_name_wins_and_a_slip_is_not_taken_for_a_key() {
        let columns = Vec::from(["m", "m.at", "price", "price, net", "\"q\"", "q"].map(String::from));
        let meaning = |list: &str| {
            let named = columns.resolve_all(&pieces(list)).map_err(String::from)?;
            Ok(named.iter().map(|named| format!("{}{:?}", named.columns[0], named.path)).collect::<String>())
        };
        assert_eq!(meaning("m.at"), Ok("1[]".into()));
        assert_eq!(meaning("\"m\".at,m.at.x"), Ok(r#"0["at"]1["x"]"#.into()));
        assert_eq!(meaning("price, net,price"), Ok("3[]2[]".into()));
        assert_eq!(meaning("\"q\""), Ok("4[]".into()));
        assert_eq!(meaning("m.x,prize"), Err("prize".to_string()));
    }
}
