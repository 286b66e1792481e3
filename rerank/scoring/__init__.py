"""One query against given references: align, verify, order, decide. No audio is read here.

| step | modules |
|---|---|
| features | `query` |
| align | `aligner`, on `similarity`, `normalization`, `matrix`, `trellis` and `local_alignment`; |
| | `prefilter` is its fast twin, `speed` refines it, and `diagonals` sums along fixed paths |
| verify | `verification`, by `phase_correlation` and `coherence`, less any `steadiness`; |
| | `fusion` adds that to an `alignment`, and `resampling` does so at another speed |
| order | `ranking`, through `lfcsp_encoding`; `near_duplicates`, `versions` and `overlap` |
| | tell rivals from copies, edits and tracks that play at once |
| decide | `confidence`, from `predictors`; `repeats` lists a match's other places |

`paper` is the paper's own scorer. Time is counted in *frames* of 93 ms, in *half hops* of 46 ms,
and in *blocks* of four frames: see `similarity`.
"""
