"""Words and delivers notices."""
