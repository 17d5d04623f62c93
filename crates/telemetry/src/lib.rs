//! Metrics and traces, over OTLP and to Prometheus.
