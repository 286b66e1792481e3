"""The picture behind `--plot`: the ranks, the query's sound, two profiles, and the alignment."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from rerank.audio import Choice, Source, excerpt, holds_fingerprints
from rerank.display import fonts
from rerank.display.recent import Sound
from rerank.display.wording import change, percent
from rerank.errors import RerankError
from rerank.profiles import bands, landmarks, peaks
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import (
    BAND_HZ,
    BANDS,
    FRAME_S,
    HOP,
    RATE_HZ,
    WINDOW,
    Floats,
    power_spectra,
)
from rerank.runtime.records import atomic_write
from rerank.runtime.text import printable

if TYPE_CHECKING:
    from rerank.results import Candidate, Result

_SHOWN_S, _SHOWN_CANDIDATES, _NAME_LENGTH = 30, 20, 34
_ORDERED, _FILLED, _OTHER = "#1f6fb2", "#e07b00", "#a5adb8"
_RANGE_DB = 70
_TICKS_HZ = (100, 300, 1000, 3000)


class Picture(Figure):
    """A figure that a notebook shows though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=100)
        return content.getvalue()


def save(path: Path, result: Result, sound: Sound) -> None:
    write(path, drawn(Figure(), result, sound))


def drawn(figure: Figure, result: Result, sound: Sound) -> Figure:
    """Draw a result that has a candidate on an empty figure, and return that."""
    first, profile = result.candidates[0], sound.profile
    start_s = max(0.0, first.segments[0].query_start - _SHOWN_S / 3) if first.segments else 0.0
    samples = _excerpt(sound.query, start_s, Choice(sound.stream))
    # A query of fingerprints has no sound to draw, and a track that has only hashes no profile.
    has_rows = profile is not None and profile.has_peaks
    panels = ["spectrogram", "query"] if len(samples) else []
    panels += ["track", "alignment"] if has_rows else ["alignment"]
    figure.set_size_inches(13, max(6.0, 2.3 * len(panels)))
    figure.set_layout_engine("constrained")
    axes = figure.subplot_mosaic([["ranks", panel] for panel in panels], width_ratios=[2, 3])
    verdict = short(result.match) if result.match else "no match"
    is_related = first.name in result.related
    surety = (
        f"shares sound with {short(first.name)}" if is_related else f"confidence {percent(first)}"
    )
    details = ", ".join(filter(None, [surety, change(first)]))
    figure.suptitle(f"{short(result.query)}: {verdict} ({details})", fontweight="bold")
    _draw_ranks(axes["ranks"], result)
    last_s = max((segment.query_end for segment in first.segments), default=1.0)
    shown_s = len(samples) / RATE_HZ or min(_SHOWN_S, last_s - start_s)
    if len(samples):
        power = power_spectra(samples, WINDOW, HOP // 2)
        _draw_spectrogram(axes["spectrogram"], power, start_s)
        heard = bands.query_features(bands.query_contrasts(bands.query_heights(power, first.pitch)))
        _draw_profile(axes["query"], heard[::2], start_s, "The query's profile")
    if profile and has_rows:
        laid = _laid_on_query(profile, first, start_s, int(shown_s / FRAME_S) + 1)
        _draw_profile(
            axes["track"], laid, start_s, f"The first candidate's {profile.kind}, aligned"
        )
    _draw_alignment(axes["alignment"], first, start_s + shown_s)
    fonts.add_fallbacks(figure)
    return figure


def write(path: Path, figure: Figure) -> None:
    try:
        with atomic_write(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
    except OSError as error:
        raise RerankError(f"{path}: cannot be written ({error.strerror}); check --plot") from None


def _draw_ranks(axes: Axes, result: Result) -> None:
    shown = result.candidates[:_SHOWN_CANDIDATES]
    bottom = len(shown) + 1
    for each in reversed(shown):
        colour = _ORDERED if each.rank == 1 or each.name in result.matches else _OTHER
        before = min(each.original_rank or bottom, bottom)
        axes.plot([0, 1], [before, each.rank], "o:" if each.rescued else "o-", color=colour)
        score = each.lfcs.objective if each.lfcs else "not scored"
        axes.text(1.1, each.rank, f"{score}  {short(each.name)}", va="center", fontsize=8.5)
    axes.set_yticks(range(1, bottom + 1), [*map(str, range(1, bottom)), "not listed"])
    axes.set_xticks([0, 1], ["before", "after"])
    axes.set(xlim=(-0.15, 3.3), ylim=(bottom + 0.5, 0.5), title="Ranks, and LFCSP objectives")
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def _draw_spectrogram(axes: Axes, power: Floats, start_s: float) -> None:
    try:
        import librosa.display
    except RuntimeError:  # it compiles as it is imported, and insists on saving the code
        raise RerankError(
            "--plot: librosa has nowhere to keep its compiled code; set NUMBA_CACHE_DIR to a folder"
        ) from None

    librosa.display.specshow(
        librosa.power_to_db(power.T, ref=np.max, amin=1e-20, top_db=_RANGE_DB),
        x_coords=start_s + np.arange(len(power)) * FRAME_S / 2,
        y_axis="log",
        sr=RATE_HZ,
        cmap="magma",
        rasterized=True,  # or an SVG would hold a shape for every cell
        ax=axes,
    )
    axes.set_yticks(_TICKS_HZ, [f"{hz:,}" for hz in _TICKS_HZ])
    axes.xaxis.set_major_locator(AutoLocator())
    axes.minorticks_off()
    axes.set(title="The query's spectrogram", ylim=BAND_HZ[[0, -1]])


def _draw_profile(axes: Axes, values: Floats, start_s: float, title: str) -> None:
    extent = (start_s, start_s + len(values) * FRAME_S, 0, BANDS)
    darkest = max(float(np.quantile(values, 0.997)), float(values.max()) / 4, 1e-6)
    axes.imshow(
        values.T, "Greys", aspect="auto", vmin=0, vmax=darkest, origin="lower", extent=extent
    )
    axes.set_yticks(np.searchsorted(BAND_HZ, _TICKS_HZ), [f"{hz:,}" for hz in _TICKS_HZ])
    axes.set(title=title, ylabel="Hz")


def _draw_alignment(axes: Axes, candidate: Candidate, end_s: float) -> None:
    for segment in candidate.segments:
        axes.plot(
            [segment.query_start, segment.query_end],
            [segment.reference_start, segment.reference_end],
            color=_FILLED if segment.filled else _ORDERED,
            linewidth=3,
        )
    for colour, label in ((_ORDERED, "matched in order (B)"), (_FILLED, "filled in (M)")):
        axes.plot([], [], color=colour, linewidth=3, label=label)
    axes.legend(fontsize=8.5, loc="upper right", bbox_to_anchor=(1, -0.1), ncols=2, frameon=False)
    axes.set_xlim(0, max([end_s, *(segment.query_end for segment in candidate.segments)]))
    axes.set(title="The alignment", ylabel="reference (s)")
    axes.set_xlabel("query (s)", loc="left")


def _excerpt(query: Source | None, start_s: float, choice: Choice) -> Floats:
    if query is None or (isinstance(query, str | Path) and holds_fingerprints(str(query))):
        return np.empty(0, np.float32)
    if isinstance(query, io.BytesIO):
        query.seek(0)
    first = round(start_s * RATE_HZ)
    return excerpt(query, RATE_HZ, range(first, first + _SHOWN_S * RATE_HZ), choice)[0]


def _laid_on_query(profile: Profile, candidate: Candidate, start_s: float, frames: int) -> Floats:
    """The reference's frame under each of the query's, and nothing where none matches."""
    times = start_s + np.arange(frames) * FRAME_S
    places = np.full(frames, -1)
    for each in candidate.segments:
        inside = (times >= each.query_start) & (times < each.query_end)
        ends = [each.query_start, each.query_end], [each.reference_start, each.reference_end]
        places[inside] = np.rint(np.interp(times[inside], *ends) / FRAME_S)
    if profile.is_dense:
        return profile.taken(places).dense(BANDS)
    by_bin = landmarks.by_bin(profile.taken(places))
    # A table of few hash bits folds its frequencies, so a peak shows at each that it could be.
    bins = np.rint(BAND_HZ * peaks.WINDOW / RATE_HZ / profile.grid.bin_width).astype(int)
    return by_bin[:, bins % (profile.grid.fold_bins or landmarks.BINS)]


def short(name: str) -> str:
    text = fonts.drawable(printable(name))
    text = text if len(text) <= _NAME_LENGTH else f"…{text[1 - _NAME_LENGTH :]}"
    return text.replace("$", r"\$")  # or matplotlib would read a formula
