"""Comparing what a release gave with what is given today."""

import math

# Wording, solver choice and error estimates may improve; the fields must stay.
FREE = {
    "method",
    "n_iter",
    "kkt_residual",
    "notes",
    "trace",
    "test",
    "null_hypothesis",
    "alternative",
    "checks",
}


def differences(old, new, where, slack=0.0, noise=0.0, free=FREE):
    """What `new` lacks of `old`, or holds otherwise. It may hold more."""
    if isinstance(old, dict) and isinstance(new, dict):
        error = old.get("pvalue_error")
        slack = max(slack, 6 * error) if isinstance(error, float) else slack
        for key, value in old.items():
            if key not in new:
                yield f"{where}.{key} is gone"
            elif key not in free and "error" not in key.replace("standard_error", ""):
                yield from differences(
                    value, new[key], f"{where}.{key}", slack * ("pvalue" in key), noise, free
                )
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{i}]", slack, noise, free)
    elif isinstance(old, float) and isinstance(new, int | float):
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-8 + slack + noise):
            yield f"{where} was {old}, is {new}"
    elif old != new:
        yield f"{where} was {old!r:.60}, is {new!r:.60}"
