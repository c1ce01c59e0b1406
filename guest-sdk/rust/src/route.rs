//! How a start or an event came from a stream.

/// Empty for one that was sent over HTTP.
#[derive(Debug, Clone, Default)]
pub(crate) struct Route {
    pub subject: Option<String>,
    pub correlations: Vec<String>,
}

impl Route {
    /// Whether it is on a subject that `filter` covers, or states none.
    pub fn is_on(&self, filter: &str) -> bool {
        let Some(subject) = self.subject.as_ref().filter(|_| !filter.is_empty()) else {
            return true;
        };
        let mut tokens = subject.split('.');
        for wanted in filter.split('.') {
            match tokens.next() {
                Some(_) if wanted == ">" => return true,
                Some(token) if wanted == "*" || wanted == token => {}
                _ => return false,
            }
        }
        tokens.next().is_none()
    }

    /// Whether it names the instance at that path, or states none.
    pub fn is_by(&self, correlation: &str) -> bool {
        let same = |path: &String| place(path) == place(correlation);
        self.correlations.is_empty() || self.correlations.iter().any(same)
    }
}

/// Splits a path after its first key, in one spelling for those that read the same.
fn place(path: &str) -> (&str, &str) {
    match path.split_once('.').unwrap_or((path, "")) {
        ("", "") => ("metadata", "correlation_id"),
        ("data", rest) => ("payload", rest),
        other => other,
    }
}
