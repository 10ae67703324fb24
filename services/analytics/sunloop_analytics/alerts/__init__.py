"""Alerts: rules give signals, a judge makes episodes of them, and a desk decides who is told."""
