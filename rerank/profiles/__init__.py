"""Samples in, profiles out.

`spectra` has the STFT. From it come the `bands`, the `phases` and the `partials` of a `profile`,
each with the query's features that go with it. Without audio, a database's `peaks` give
`landmarks`.
"""
