import numpy as np
from numpy.typing import NDArray

from perfkit._bridge.kernel import Kernel

class UserKernel(Kernel):
    def __init__(self, path: bytes, symbol: bytes, name: bytes, locator: bytes) -> None: ...
    def __enter__(self) -> None: ...
    def __exit__(self, *_: object) -> None: ...
    def set_up(
        self,
        symbol: bytes,
        parameters: list[tuple[bytes, bytes, int | None, float | None]],
        seed: int,
        points: NDArray[np.float64] | None,
    ) -> tuple[str, str] | None: ...
    def tear_down(self, symbol: bytes) -> None: ...
