"""What is known ahead: files of forecasts, to each input as it stood on the eve of each day."""
