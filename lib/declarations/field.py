"""The spatial field of a map: its mesh, its prior, and how large it may be."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lib import laplace as lp
from lib.declarations.grid import Grid
from lib.declarations.records import Records
from lib.errors import InputError

USUAL_NODES = 400
AREA_A_NODE = 3**0.5 / 2  # in a triangular lattice of unit spacing
MAX_NODES = 10_000
MAX_PAIRS = 100_000_000  # of nodes that share a declaration, counted once for each declaration


class Field:
    """A Matérn field on even triangles over the grid, ringed by triangles three times as wide.

    The ring keeps the mesh's edge, where a field is too variable, away from the map.

    Attributes
    ----------
    mesh, spacing, unit
        The triangles, the side of the inner ones, and the unit of both: km or degrees.
    projection
        Interpolates from the nodes to the cells, shape ``(cells, nodes)``.
    """

    def __init__(self, grid: Grid, unit: str, mesh: float | lp.Mesh | None) -> None:
        scale = grid.km_a_degree if unit == "km" else np.ones(2)
        cells = grid.degrees * scale
        area = len(grid) * float(np.prod(grid.step * scale))
        self.unit = unit
        self.extent = float(np.linalg.norm(np.ptp(cells, axis=0)))
        if isinstance(mesh, lp.Mesh):
            self.spacing = float(np.median(KDTree(mesh.nodes).query(mesh.nodes, k=2)[0][:, 1]))
            self._require_few(len(mesh.nodes))
            self.mesh = mesh
        else:
            usual = np.sqrt(area / min(USUAL_NODES, len(grid)) / AREA_A_NODE)
            self.spacing = float(usual if mesh is None else mesh)
            self.mesh = self._graded(cells, area)
        self.projection = self.mesh.project(cells)
        self.prior = lp.matern(self.mesh, sd="sd", range="range")

    def parameters(self) -> dict[str, lp.Real]:
        """The field's SD and range. The mesh cannot show a range below its spacing."""
        start = max(self.extent / 8, 2 * self.spacing)
        return {
            "sd": lp.Positive(0.7),
            "range": lp.Positive(start, lower=self.spacing, upper=10 * self.extent),
        }

    def require_room(self, declarations: Records) -> None:
        """Refuse declarations that tie so many nodes together that the fit would exhaust memory."""
        pings = np.ones(len(declarations.cell)), (declarations.group, declarations.cell)
        visits = sparse.csr_array(pings, shape=(len(declarations.catch), self.projection.shape[0]))
        nodes = np.diff((visits @ self.projection).indptr).astype(float)
        if (pairs := (nodes**2).sum() / 2) > MAX_PAIRS:
            raise InputError(
                f"the declarations link {pairs:,.0f} pairs of mesh nodes, over the limit of "
                f"{MAX_PAIRS:,}; use a mesh spacing above {self.spacing:.3g} {self.unit}, "
                "or map one season at a time"
            )

    def _graded(self, cells: np.ndarray, area: float) -> lp.Mesh:
        spacing = self.spacing
        if not 0 < spacing <= 2 * self.extent:
            raise InputError(
                f"a mesh spacing of {spacing:g} {self.unit} does not suit a grid that is "
                f"{self.extent:.3g} {self.unit} across"
            )
        self._require_few(area / AREA_A_NODE / spacing / spacing)
        inner = lp.Mesh.around(cells, spacing, 1.2 * spacing).nodes
        self._require_few(len(inner))
        outer = lp.Mesh.around(cells, 3 * spacing, max(np.sqrt(area) / 2, 6 * spacing)).nodes
        outer = outer[KDTree(inner).query(outer)[0] > 1.5 * spacing]
        return lp.Mesh(np.vstack([inner, outer]), longest_edge=6 * spacing)

    def _require_few(self, nodes: float) -> None:
        if nodes > MAX_NODES:
            raise InputError(
                f"a mesh spacing of {self.spacing:g} {self.unit} needs about {nodes:,.0f} nodes, "
                f"over the limit of {MAX_NODES:,}; choose a wider one"
            )
