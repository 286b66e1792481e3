"""What the commands and the server do with the facade, beyond one call.

`batch` spreads queries over workers, and `dropin` adds the figures of `audfprint match` to their
answers. `resident` keeps databases open, `exporting` writes one, and `cache` prunes the cache.
"""
