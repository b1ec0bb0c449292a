"""One reader for each layout of corpus. `tusz.py` is the shortest example.

The file NAME.py is `data=NAME`, and defines:

`read_NAME(root, ...)`
    Returns the `Corpus`. Its further arguments are settings under `data`.
`fits(tree)`
    Optional: returns whether a folder's files show this layout, for `eegnet inspect`.
`PRECEDENCE`
    Optional: of several layouts that fit, the lowest wins. It is 0 unless stated.
"""
