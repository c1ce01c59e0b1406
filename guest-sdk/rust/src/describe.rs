use std::time::Duration;

use serde::Serialize;

use crate::route::Route;
use crate::time::Span;

/// What a module says about itself.
#[derive(Debug, Clone, Serialize)]
#[must_use]
pub struct Description {
    abi: u32,
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    compensation: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deadline: Option<Span>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    triggers: Vec<Trigger>,
}

impl Description {
    /// Describes the saga of this name.
    pub fn new(name: impl Into<String>) -> Self {
        let name = name.into();
        Self {
            abi: 1,
            name,
            version: None,
            compensation: None,
            deadline: None,
            triggers: vec![],
        }
    }

    /// Labels this version. A later one sees the label when it migrates.
    pub fn version(mut self, label: impl Into<String>) -> Self {
        self.version = Some(label.into());
        self
    }

    /// Undoes all steps at once, in place of last to first.
    pub fn parallel_compensation(mut self) -> Self {
        self.compensation = Some("parallel");
        self
    }

    /// Rolls back an instance that has not ended this long after its start.
    pub fn deadline(mut self, after: Duration) -> Self {
        self.deadline = Some(Span(after));
        self
    }

    /// Adds a trigger.
    pub fn trigger(mut self, trigger: Trigger) -> Self {
        self.triggers.push(trigger);
        self
    }
}

/// Routes events from JetStream to instances.
#[derive(Debug, Clone, Serialize)]
#[must_use]
pub struct Trigger {
    #[serde(skip_serializing_if = "String::is_empty")]
    subject: String,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    event_type: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    correlation: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    starts: bool,
}

impl Trigger {
    /// Matches events on a subject such as `aggregate.Order.*`.
    pub fn new(subject: impl Into<String>) -> Self {
        Self {
            subject: subject.into(),
            event_type: None,
            correlation: None,
            starts: false,
        }
    }

    /// Matches only events of this type.
    pub fn event_type(mut self, name: impl Into<String>) -> Self {
        self.event_type = Some(name.into());
        self
    }

    /// Finds the instance's id at a dotted path such as `payload.order_id`.
    pub fn correlation(mut self, path: impl Into<String>) -> Self {
        self.correlation = Some(path.into());
        self
    }

    /// Starts the instance if it does not exist.
    pub fn starts(mut self) -> Self {
        self.starts = true;
        self
    }

    pub(crate) fn wants(&self, name: &str) -> bool {
        let event_type = self.event_type.as_deref().unwrap_or_default();
        event_type.is_empty() || event_type == name
    }

    pub(crate) fn matches(&self, name: &str, route: &Route) -> bool {
        self.wants(name)
            && route.is_on(&self.subject)
            && route.is_by(self.correlation.as_deref().unwrap_or_default())
    }
}
