"""Reading the text files, tables and times that users save or type.

Start at `tables.read_table`, which reads CSV, TSV and Excel files under the usual names of their
columns. Readers report what they used and skipped to `account`, and word their advice through
`remedies`. `clock` turns times of day into seconds from a recording's start.
"""
