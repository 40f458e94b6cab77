"""What a run leaves behind: time series, events, a summary and a picture."""
