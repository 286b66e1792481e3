"""What recurs among recordings or within one, with no reference to say what to look for.

`finding` follows the index's links, as `duplicates` does, and joins the frames that hold one sound.
`items` cuts those into items with their occurrences, `edges` places their ends, and `extraction`
writes them out. `listing` is the loop over these, and `results` has what it returns.
"""
