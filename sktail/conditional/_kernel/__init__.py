"""The kernel models, from the data up.

`cells` sorts the rows once. `weights` is the kernel. `balls` weighs the rows around each query and
scans their largest losses, and `widening` grows the thin ones. `local` turns those into tails, with
what `borrowing` takes from the `pooled` tail. `intervals` gives their errors, which the `record` of
the rows may widen. `rules` and `criteria` choose the parameters. `base`, `risk` and `search` are
the estimators.
"""
