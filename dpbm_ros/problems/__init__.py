"""What a robot minimizes: losses, regularizers and the data behind them."""
