"""The report: one page of HTML with each region's figures."""
