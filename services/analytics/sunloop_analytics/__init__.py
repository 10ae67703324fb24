"""Analytics: turns readings into stored results and alerts."""
