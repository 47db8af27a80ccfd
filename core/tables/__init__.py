"""Tables from text files, as instruments, simulators and spreadsheets save them.

`layout` finds the numbers, `headings` the name and unit of each column, and `reading` chooses two
columns. A unit or a column is never guessed or dropped: what is in doubt is refused.
"""
