"""Labels that are doses, but in no order."""

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.data.labels import Labels, number_of, numbers_of, numbers_or_doses


def unsorted_numbers(labels: Labels) -> Array | None:
    """The labels as numbers, if they are distinct numbers that neither rise nor fall."""
    if len(labels) < 3 or number_of(labels[0]) is None:
        return None
    if labels == tuple(range(len(labels))):
        return None
    is_plain = set(map(type, labels)) == {float}
    values = np.array(labels, dtype=float) if is_plain else numbers_of(labels)
    if values is None or not np.isfinite(values).all():
        return None
    rises = values[1:] > values[:-1]
    is_mixed = rises.any() and not rises.all() and len(np.unique(values)) == len(values)
    return values if is_mixed else None


def unsorted_doses(data: Groups) -> Array | None:
    """Such labels, unless the user has said where the groups lie."""
    return None if data._x_given else unsorted_numbers(data.labels)


def displaced_doses(data: Groups) -> Array | None:
    """The doses that the labels name, if they do not rise, so that `x` had to be made up."""
    if data._x_given:
        return None
    doses = numbers_or_doses(data.labels)
    return None if doses is None or not (np.diff(doses) < 0).any() else doses


def scores_of(data: Groups) -> Array:
    """Each group's dose: `x`, unless that only counts groups whose labels are the doses."""
    doses = unsorted_doses(data)
    return data.x if doses is None else doses


def has_doses(data: Groups) -> bool:
    """Whether `x` says more than the places of labels that are something else."""
    places = list(range(data.n_groups))
    return data._x_given or data.x.tolist() != places or list(data.labels) == places
