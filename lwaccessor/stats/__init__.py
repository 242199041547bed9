"""What works for any model, on plain arrays: tests, bootstrap, intervals and backtests."""
