//! Spans, and how they follow work into other tasks, threads and processes.

use std::borrow::Cow;

use futures_util::future::Either;
use http::HeaderMap;
use opentelemetry::context::{FutureExt, WithContext};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanBuilder, SpanKind, Status, TraceContextExt};
use opentelemetry::{Context, KeyValue, Value};
use opentelemetry_http::{HeaderExtractor, HeaderInjector};
use opentelemetry_sdk::propagation::TraceContextPropagator;

use crate::{TRACER, node};

/// A stretch of work in a trace, or nothing while tracing is off. It ends with its last clone.
#[derive(Clone, Default)]
pub struct Span(Option<Context>);

impl Span {
    /// Starts a new trace.
    pub fn root(name: &'static str) -> Self {
        Self(TRACER.get().map(|_| Context::new())).start(name, SpanKind::Internal)
    }

    /// The span that the running code is part of.
    pub fn current() -> Self {
        Self(TRACER.get().map(|_| Context::current()).filter(Context::has_active_span))
    }

    /// Starts a part of the current span, if there is one.
    pub fn child(name: &'static str) -> Self {
        Self::current().start(name, SpanKind::Internal)
    }

    /// Adds an attribute.
    pub fn with(self, key: &'static str, value: impl Into<Value>) -> Self {
        self.set([KeyValue::new(key, value)]);
        self
    }

    /// Makes a future part of this span, wherever it is polled.
    pub fn over<F: Future>(self, work: F) -> Either<F, WithContext<F>> {
        match self.0 {
            None => Either::Left(work),
            Some(context) => Either::Right(work.with_context(context)),
        }
    }

    /// Makes a function's work part of this span.
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        let _current = self.0.map(Context::attach);
        work()
    }

    /// The caller's span, from a W3C `traceparent`. Without one it is nothing, or with `or_root`
    /// the place of a new trace.
    pub(crate) fn caller(headers: &HeaderMap, or_root: bool) -> Self {
        let read = |_| {
            TraceContextPropagator::new()
                .extract_with_context(&Context::new(), &HeaderExtractor(headers))
        };
        Self(TRACER.get().map(read).filter(|it| or_root || it.has_active_span()))
    }

    /// Names this span as the caller.
    pub(crate) fn inject(&self, headers: &mut HeaderMap) {
        if let Some(context) = &self.0 {
            TraceContextPropagator::new().inject_context(context, &mut HeaderInjector(headers));
            if headers.get("tracestate").is_some_and(|it| it.is_empty()) {
                headers.remove("tracestate");
            }
        }
    }

    /// Starts a part of this span.
    pub(crate) fn start(self, name: impl Into<Cow<'static, str>>, kind: SpanKind) -> Self {
        Self(self.0.zip(TRACER.get()).map(|(parent, tracer)| {
            let builder = SpanBuilder::from_name(name).with_kind(kind).with_attributes(node());
            parent.with_span(builder.start_with_context(tracer, &parent))
        }))
    }

    pub(crate) fn is_on(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn set(&self, attributes: impl IntoIterator<Item = KeyValue>) {
        if let Some(context) = &self.0 {
            context.span().set_attributes(attributes);
        }
    }

    /// Ends it now, even if work that it began goes on.
    pub(crate) fn end(&self, failed: bool) {
        if let Some(context) = &self.0 {
            if failed {
                context.span().set_status(Status::error(""));
            }
            context.span().end();
        }
    }
}
