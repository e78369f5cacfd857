"""From files, archives and downloads to daily prices.

One reader serves every layout: bytes (`sources`, `workbook`) -> text (`text`) -> tables
(`sniff`, `mms`, `table`) -> priced rows (`columns`, `rows`) -> intervals (`intervals`, `merge`)
-> days (`days`). `prices`, `covariates` and `download` are the ways in.
"""
