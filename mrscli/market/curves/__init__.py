"""Forward curves, as exchanges, brokers and spreadsheets write them."""
