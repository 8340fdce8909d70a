"""Artificial viscosity for linear triangles, without which a shock rings from element to element.

It is Kelvin-Voigt damping, σ = τ (λ tr(ε̇) I + 2 μ ε̇), and Akantu takes it as an external force.
"""

import numpy as np
import plate


class Viscosity:
    """The damping of triangles with these `triangles × 3 × (x, y)` corners."""

    def __init__(self, corners: np.ndarray) -> None:
        sides = corners[:, 1:] - corners[:, :1]
        gradients = np.linalg.inv(sides).transpose(0, 2, 1)  # of two of the shape functions
        gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
        self.areas = np.abs(np.linalg.det(sides)) / 2
        heights = 1 / np.linalg.norm(gradients, axis=2).max(axis=1)
        relaxation_times = plate.VISCOSITY * heights / plate.LONGITUDINAL_SPEED

        # Each triangle's stiffness, between axis i of corner a and axis j of corner b.
        products = np.einsum("nai,nbj->naibj", gradients, gradients)
        dots = np.einsum("nak,nbk,ij->naibj", gradients, gradients, np.eye(2))
        stiffness = plate.LAME_LAMBDA * products
        stiffness += plate.SHEAR_MODULUS * (products.swapaxes(2, 4) + dots)
        self._damping = (self.areas * relaxation_times)[:, None, None] * stiffness.reshape(-1, 6, 6)

    def forces(self, velocities: np.ndarray, triangles: np.ndarray) -> np.ndarray:
        """The force on each node, from the nodes' velocities and each triangle's three nodes."""
        at_corners = velocities.take(triangles, axis=0).reshape(-1, 6)
        on_corners = -np.einsum("nij,nj->ni", self._damping, at_corners).reshape(-1, 2)
        by_axis = [np.bincount(triangles.ravel(), part, len(velocities)) for part in on_corners.T]
        return np.column_stack(by_axis)
