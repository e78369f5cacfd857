"""The library's functions on pandas' tables, for those who take the steps one at a time.

Each turns its tables into the types that the workflow uses, and calls the same code.
"""
