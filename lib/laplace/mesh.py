"""Bases for smooth functions: a triangular mesh in the plane, and B-splines on a line."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import Delaunay, KDTree

from lib.errors import InputError

LARGEST_LATTICE = 4_000_000


class Mesh:
    """Triangles that carry a spatial field, which is linear within each.

    Parameters
    ----------
    nodes
        Planar coordinates, shape (nodes, 2). They are joined by Delaunay triangulation.
    longest_edge
        Triangles with a longer edge are left out, and so are nodes that no triangle then uses.

    Attributes
    ----------
    nodes : array, shape (nodes, 2)
    triangles : array of node numbers, shape (triangles, 3)
    """

    def __init__(self, nodes: ArrayLike, *, longest_edge: float = np.inf) -> None:
        points = np.asarray(nodes, dtype=float)
        self._delaunay = Delaunay(points)
        edges, areas = _geometry(points, self._delaunay.simplices)
        longest = np.linalg.norm(edges, axis=2).max(axis=1)
        keep = (longest <= longest_edge) & (areas > 1e-9 * longest**2)
        used, corners = np.unique(self._delaunay.simplices[keep], return_inverse=True)
        self.nodes: np.ndarray = points[used]
        self.triangles: np.ndarray = corners.reshape(-1, 3)
        # The extra last entry answers for simplex -1, which is a point outside the hull.
        self._triangle_of = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)

    @classmethod
    def around(cls, points: ArrayLike, spacing: float, margin: float) -> "Mesh":
        """Equilateral triangles of side ``spacing`` that reach ``margin`` beyond every point.

        A field is too variable at the edge of its mesh and too smooth within a triangle. Make the
        margin about one range, and the spacing a fifth of the range or less.

        Examples
        --------
        >>> mesh = Mesh.around([[0, 0], [3, 1]], spacing=0.5, margin=2.0)
        >>> (mesh.project([[1.2, 0.3]]) @ mesh.nodes).round(6)
        array([[1.2, 0.3]])
        """
        xy = np.asarray(points, dtype=float)
        reach = max(margin, 1.01 * spacing)
        low, high = xy.min(axis=0) - reach - spacing, xy.max(axis=0) + reach + spacing
        if np.prod((high - low) / spacing) > LARGEST_LATTICE:
            raise InputError(f"a spacing of {spacing:g} is too fine for so wide an area")
        x, y = np.meshgrid(
            np.arange(low[0], high[0], spacing), np.arange(low[1], high[1], spacing * 3**0.5 / 2)
        )
        x[1::2] += spacing / 2
        lattice = np.column_stack([x.ravel(), y.ravel()])
        return cls(lattice[KDTree(xy).query(lattice)[0] <= reach], longest_edge=1.01 * spacing)

    def project(self, points: ArrayLike) -> sparse.csr_array:
        """The matrix that interpolates from the nodes to ``points``, shape (points, nodes)."""
        xy = np.asarray(points, dtype=float)
        simplex = self._delaunay.find_simplex(xy)
        triangle = self._triangle_of[simplex]
        if (triangle < 0).any():
            x, y = xy[np.argmin(triangle)]
            raise InputError(f"the point ({x:g}, {y:g}) lies outside the mesh")
        transform = self._delaunay.transform[simplex]
        two = np.einsum("pij,pj->pi", transform[:, :2], xy - transform[:, 2])
        weights = np.column_stack([two, 1 - two.sum(axis=1)])
        entries = np.repeat(np.arange(len(xy)), 3), self.triangles[triangle].ravel()
        return sparse.csr_array((weights.ravel(), entries), shape=(len(xy), len(self.nodes)))

    @cached_property
    def _finite_elements(self) -> tuple[np.ndarray, sparse.csr_array]:
        """The diagonal of the lumped mass matrix, and the stiffness matrix."""
        edges, areas = _geometry(self.nodes, self.triangles)
        mass = np.bincount(self.triangles.ravel(), np.repeat(areas / 3, 3))
        local = np.einsum("tik,tjk->tij", edges, edges) / (4 * areas[:, None, None])
        entries = np.repeat(self.triangles, 3, axis=1).ravel(), np.tile(self.triangles, 3).ravel()
        return mass, sparse.csr_array((local.ravel(), entries))


def _geometry(nodes: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edge opposite each corner, shape (triangles, 3, 2), and each triangle's area."""
    corners = nodes[triangles]
    edges = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    return edges, np.abs(np.linalg.det(edges[:, :2])) / 2


def spline_basis(x: ArrayLike, size: int, lower: float, upper: float) -> sparse.csr_array:
    """``size`` cubic B-splines on even knots from ``lower`` to ``upper``, shape (len(x), size).

    Beyond those limits the curve stays level.

    Examples
    --------
    >>> spline_basis([12.0, 30.5], 8, 10, 90).sum(axis=1).round(6)
    array([1., 1.])
    """
    from scipy.interpolate import BSpline  # slow to import, and few models need it

    knots = lower + (upper - lower) / (size - 3) * np.arange(-3, size + 1)
    inside = np.clip(np.asarray(x, dtype=float), knots[3], knots[size])
    return sparse.csr_array(BSpline.design_matrix(inside, knots, 3))
