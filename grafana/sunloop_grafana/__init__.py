"""Generates the Grafana dashboards and alert rules from the series catalogue."""
