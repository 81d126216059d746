"""3DR-synthetic: a generated road network with the size and the ranges of 3DR."""

import numpy as np

from perfkit.datasets.dataset import Points

SYNTHETIC_NAME = "3DR-synthetic"
SYNTHETIC_SHAPE = (434_874, 3)
# Longitude and latitude in degrees and altitude in metres, as they range in a uniform half of 3DR.
LOWEST = (8.1462988, 56.5824856, -4.49779199)
HIGHEST = (11.1993265, 57.7504115, 131.32907462)

_TOWNS = 120
_HILLS = 90
_POINTS_PER_ROAD = 8
_STEP = 4e-4  # This share of the map's side is about 50 m.


def synthetic_roads(seed: int = 0) -> Points:
    """Short winding roads, in towns and between them, over hills. Rows follow each road in turn."""
    random = np.random.RandomState(seed)  # numpy never changes the stream of this generator.
    starts_road = random.rand(SYNTHETIC_SHAPE[0]) < 1 / _POINTS_PER_ROAD
    starts_road[0] = True
    road, first = np.cumsum(starts_road) - 1, np.flatnonzero(starts_road)

    heading = random.uniform(0, 2 * np.pi, len(first))[road] + np.cumsum(random.normal(0, 0.25, len(road)))
    walked = np.cumsum(_STEP * np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    places = _road_starts(random, len(first))[road] + walked - walked[first][road]

    points = np.column_stack([places, _altitude(random, places)])
    points -= points.min(axis=0)
    points *= np.subtract(HIGHEST, LOWEST) / points.max(axis=0)
    # Rounding, as in the real file, hides the last-bit differences between machines' sines.
    rounded: Points = np.round(points + LOWEST, 6)
    return rounded


def _road_starts(random: np.random.RandomState, count: int) -> Points:
    towns = random.rand(_TOWNS, 2)
    size = random.pareto(1.5, _TOWNS) + 1
    home = np.sort(random.choice(_TOWNS, count, p=size / size.sum()))
    spread = np.where(random.rand(count) < 0.45, 0.005 * np.sqrt(size[home]), 0.06)
    starts = towns[home] + spread[:, None] * random.normal(size=(count, 2))
    mirrored_onto_the_map: Points = 1 - np.abs(1 - np.abs(starts))
    return mirrored_onto_the_map


def _altitude(random: np.random.RandomState, places: Points) -> Points:
    """Smooth terrain, mostly low with a few high spots."""
    from_edge = np.linspace(0, 1, 1024)
    centres, widths = random.rand(2, _HILLS), random.uniform(0.015, 0.07, _HILLS)
    across, up = np.exp(-0.5 * ((from_edge[:, None] - centres[:, None, :]) / widths) ** 2)
    terrain = np.einsum("ih,jh->ij", across * random.exponential(size=_HILLS), up)
    x, y = np.clip((places * len(from_edge)).astype(int), 0, len(from_edge) - 1).T
    altitude: Points = terrain[x, y] + random.normal(0, 0.01, len(places))
    return altitude
