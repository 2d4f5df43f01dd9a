"""What robots and the monitor say to each other, and how it is encoded."""
