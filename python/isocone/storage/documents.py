"""The stored form: an object pickles as ``isocone._load(version, tag, values)``.

A pickle names no module and no class, so both may move. What lasts is each tag and the keys of its
values. After a release, a change to either needs a new `VERSION` and a reader in `legacy.py`.
"""

import copyreg
import dataclasses
from collections.abc import Callable, Collection
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from isocone import errors
from isocone.errors import ConvergenceError, InputError
from isocone.lazy import IMPORT_LOCK, imported
from isocone.storage.values import READERS, VERSION, Document, plain

Values = dict[str, Any]
_Class = TypeVar("_Class", bound=type)


class _Form(NamedTuple):
    """A class's tag, and the attribute behind each key. Those in `kept` are found on first use."""

    tag: str
    attributes: dict[str, str]
    kept: frozenset[str]


_FORMS: dict[type, _Form] = {}
_CLASSES: dict[str, type] = {}


def stored(
    tag: str,
    *,
    holds: Collection[str] = (),
    keeps: Collection[str] = (),
    omits: Collection[str] = (),
) -> Callable[[_Class], _Class]:
    """Returns a decorator that gives a class the stored form.

    The values are the fields of a dataclass or a named tuple, and whatever its stored base classes
    hold. Each key is the attribute's name without its leading underscore. A class that needs other
    values defines the method ``_stored()`` and the class method ``_restored(values)``.

    Parameters
    ----------
    tag : str
        The name of the class in every pickle, for good.
    holds : collection of str
        Attributes that are not fields.
    keeps : collection of str
        Cached properties. They are computed before the object is stored, so that the release that
        loads it gives the numbers of the release that made it.
    omits : collection of str
        Fields that are not stored.
    """

    def decorate(cls: _Class) -> _Class:
        known = _CLASSES.get(tag, cls)
        if (known.__module__, known.__name__) != (cls.__module__, cls.__name__):
            raise TypeError(f"{known.__name__} already has the tag {tag!r}")
        bases = [_FORMS[base] for base in cls.__mro__[1:] if base in _FORMS]
        names = [name for base in bases for name in base.attributes.values()]
        inherited = {name for base in cls.__mro__[1:] if base in _FORMS for name in _fields(base)}
        names += [name for name in _fields(cls) if name not in inherited and name not in omits]
        kept = frozenset(keeps).union(*(base.kept for base in bases))
        attributes = {name.lstrip("_"): name for name in (*names, *holds, *keeps)}
        for name in kept.intersection(attributes.values()):
            if isinstance(getattr(cls, name), property):
                raise TypeError(f"{cls.__name__}.{name} is kept, so it must be a cached_property")
        _FORMS[cls], _CLASSES[tag] = _Form(tag, attributes, kept), cls
        methods = {"__reduce_ex__": _reduced, "__copy__": _copied, "__setstate__": _set_state}
        for name, method in methods.items():
            setattr(cls, name, method)
        return cls

    return decorate


def _fields(cls: type) -> list[str]:
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return list(vars(cls)["_fields"]) if issubclass(cls, tuple) else []


def is_stored(thing: object) -> bool:
    """Returns whether the object's own class has a tag. A user's subclass has none."""
    return type(thing) in _FORMS


def attributes_of(thing: Any, without: Collection[str] = ()) -> Values:
    """Returns the values that the class declares, but for the keys in `without`."""
    form, values = _FORMS[type(thing)], {}
    for key, name in form.attributes.items():
        if key not in without:
            # What cannot be computed is left out, and raises the same error after loading.
            with suppress(InputError, ConvergenceError):
                values[key] = getattr(thing, name)
    return values


def with_attributes(cls: type, values: Values) -> Any:
    """Returns an instance with these values. It is the inverse of `attributes_of`."""
    form = _FORMS[cls]
    if unknown := values.keys() - form.attributes.keys():
        raise InputError(
            f"the stored {form.tag} holds {', '.join(sorted(unknown))}, which this version of "
            "isocone does not know",
            remedy="upgrade isocone",
        )
    named = {form.attributes[key]: value for key, value in values.items()}
    if issubclass(cls, tuple):
        return cls(**named)
    thing: Any = object.__new__(cls)
    vars(thing).update(named)
    return thing


def values_of(thing: Any) -> Values:
    """Returns the values of the object's document. Arrays and other objects may be among them."""
    own = getattr(thing, "_stored", None)
    return own() if own else attributes_of(thing)


def restore(tag: str, values: Values) -> Any:
    """Returns the object that a document of this version describes."""
    if tag in READERS:
        return READERS[tag](values)
    if tag == "exception":
        return _exception(values)
    cls = class_of(tag)
    own = getattr(cls, "_restored", None)
    return own(values) if own else with_attributes(cls, values)


def load(version: int, tag: str, values: Values) -> Any:
    """Returns the object in a pickle, which calls this as ``isocone._load``."""
    if version > VERSION:
        raise InputError(
            f"this pickle has the format {version}, from a later version of isocone; this one "
            f"reads formats up to {VERSION}",
            remedy="upgrade isocone",
        )
    return restore(tag, values)


def class_of(tag: str) -> type:
    """Returns the class that has a tag, importing public names until one of them brings it."""
    package = import_module("isocone")
    # The lock keeps a class from being used while another thread still imports its module.
    with IMPORT_LOCK:
        for name in ["sklearn"] if tag.endswith("estimator") else package.__all__:
            if tag in _CLASSES:
                break
            getattr(package, name)
    if tag not in _CLASSES:
        raise InputError(
            f"this pickle holds a {tag!r}, which this version of isocone does not know",
            remedy="upgrade isocone",
        )
    return _CLASSES[tag]


def legacy() -> Any:
    """Returns the reader of earlier releases. It uses the whole library, so it loads on demand."""
    return imported("isocone.storage.legacy")


def _reduced(self: Any, protocol: int) -> Any:
    if not is_stored(self):
        return object.__reduce_ex__(self, protocol)
    return Document(_FORMS[type(self)].tag, plain(values_of(self))).__reduce__()


def _copied(self: Any) -> Any:
    if isinstance(self, tuple | str):
        return self
    twin = object.__new__(type(self))
    vars(twin).update(vars(self))
    return twin


def _set_state(self: Any, state: Values) -> None:
    """Takes the raw attributes of an earlier release's object, or of a user's subclass."""
    legacy().receive(self, state)


def _reduced_exception(error: BaseException) -> tuple[Any, ...]:
    values = {"type": type(error).__name__, "arguments": error.args, "attributes": vars(error)}
    return Document("exception", plain(values)).__reduce__()


def _exception(values: Values) -> Any:
    error = getattr(errors, values["type"])(*values["arguments"])
    vars(error).update(values["attributes"])
    return error


# `errors` lies below this module, so its classes cannot ask for the stored form themselves.
for _kind in vars(errors).values():
    if isinstance(_kind, type) and issubclass(_kind, BaseException):
        copyreg.pickle(_kind, _reduced_exception)
