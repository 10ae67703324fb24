"""Benchmarks. Each measures sunloop beside its reference, in one run. See docs/performance.md."""
