"""The report: one web page on one region or several, with today first and the model last."""
