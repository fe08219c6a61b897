"""The one reader of data tables: CSV, TSV, aligned text and xlsx, as people save them.

Columns by name, for case counts and the rows of a sweep::

    table = read_table(path, decimal=None, sheet=None)   # or table_of({"beta": [1, 2]}), which takes a data frame too
    table.names                # the header, as typed
    table.find("in_bed")       # a column's index or None; "In Bed" and "in_bed (boys)" match
    table.index("in_bed")      # the same, or an error that lists the columns
    table.numeric              # the indices of the columns that hold mostly numbers or dates
    table.floats(index)        # an array, NaN where a value is missing; missing=False refuses such a cell
    table.decimals(index)      # exact: Decimal, or None
    table.place(row, index)    # of a cell, for errors
    table.notices              # messages about what was left out

A square table of numbers, with or without row and column labels, for contact matrices::

    matrix = read_matrix(path)
    matrix.entries             # rows of Decimal
    matrix.row_labels, matrix.column_labels   # tuples of text, or None

`times.read_times` turns a column of numbers or dates into the model's time. Whatever could be read in two ways
raises KermackError, with the line and the flag that settles it (`--decimal point|comma` for `decimal="."|","`).
"""

from kermack.formats.tables.matrix import Matrix, read_matrix
from kermack.formats.tables.table import DataTable, read_table, table_of

__all__ = ["DataTable", "Matrix", "read_matrix", "read_table", "table_of"]
