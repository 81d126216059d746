"""Made-up times of a shared machine: a level that wanders, scatter, and a few runs twice as long."""

import numpy as np
from scipy.signal import lfilter


def noisy_times(generator, repeats, factors=(1.0, 1.0), scatter=0.04, slow_share=0.1, drift=0.15):
    """A row per repeat and a column per factor. The runs of a row are adjacent in time, in random order."""
    shape = repeats, len(factors)
    memory = 0.99
    steps = generator.normal(0, drift * np.sqrt(1 - memory**2), repeats * len(factors))
    level = lfilter([1], [1, -memory], steps, zi=[generator.normal(0, drift)])[0]
    logs = generator.permuted(level.reshape(shape), axis=1) + generator.normal(0, scatter, shape)
    slow = np.where(generator.random(shape) < slow_share, generator.uniform(1.4, 2.4, shape), 1)
    return np.exp(logs) * slow * factors


def as_pairs(times):
    return dict(enumerate(map(tuple, times.tolist())))
