"""Profiles, queries and aligners of synthetic music, and configurations with a few changes."""

from music import RATE

from rerank.audio import resample
from rerank.config import Config
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.aligner import Aligner
from rerank.scoring.normalization import cohort_of
from rerank.scoring.query import QueryFeatures


def configured(**sections):
    """For example, `configured(search={"stages": ("sweep",)})`."""
    settings = {f"{section}.{name}": own[name] for section, own in sections.items() for name in own}
    return Config().changed(settings)


def profile_of(samples):
    return bands.reference_profile([resample(samples, RATE, RATE_HZ)])


def query_of(samples):
    return QueryFeatures(resample(samples, RATE, RATE_HZ))


def aligner_of(samples, cohort=(), **sections):
    return Aligner(query_of(samples), cohort_of(cohort), configured(**sections))
