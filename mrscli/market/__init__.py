"""From files, archives and downloads to interval prices, and on to a figure a day.

Each folder is a stage, and hands one value to the next:

    files -> Sheet -> tables -> Table -> columns -> PriceRows -> intervals -> Intervals -> measures

`aemo` holds all that is AEMO's own. `selection`, `history` and `prices` run the stages in turn.
"""
