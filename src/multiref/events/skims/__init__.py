"""The needed columns of the rows that pass, read file by file and then merged."""
