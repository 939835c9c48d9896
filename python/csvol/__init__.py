"""Fast lossless compression of segmentation volumes, with random access.

>>> import numpy as np, csvol
>>> labels = np.arange(24, dtype=np.uint16).reshape(2, 3, 4) // 5
>>> csvol.decompress(csvol.compress(labels))[1, 2]
array([4, 4, 4, 4], dtype=uint16)
"""

from ._arrays import compress, save
from ._axes import Axis
from ._compare import Comparison, Division, compare
from ._dask import from_dask, to_dask
from ._editing import EditableVolume, create
from ._files import Salvage, convert, salvage
from ._meshes import Mesh
from ._native import FormatError, __version__
from ._picture import Picture
from ._segments import Segment
from ._series import Series
from ._serve import Server, serve
from ._volume import Volume, decompress, open

__all__ = [
    "Axis",
    "Comparison",
    "Division",
    "EditableVolume",
    "FormatError",
    "Mesh",
    "Picture",
    "Salvage",
    "Segment",
    "Series",
    "Server",
    "Volume",
    "__version__",
    "compare",
    "compress",
    "convert",
    "create",
    "decompress",
    "from_dask",
    "open",
    "salvage",
    "save",
    "serve",
    "to_dask",
]
