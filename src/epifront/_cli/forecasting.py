"""``epifront forecast`` and ``epifront backtest``."""
