from isocone._stubs.chains import *  # noqa: F403
from isocone._stubs.maxima import *  # noqa: F403
from isocone._stubs.orders import *  # noqa: F403
from isocone._stubs.ranks import *  # noqa: F403

__version__: str

def available_threads() -> int: ...
