"""Rigid motions of the plane and of space. Every function takes and returns one pose in each row.

A twist is a translation and then a rotation, in the pose's own frame. Steps along twists keep a
rigid motion of many poses exactly rigid, and make gradients and Hessians the same in every frame.
"""

from abc import ABC, abstractmethod

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector

SMALL_ANGLE = 1e-3  # below it, a series is more exact than a quotient that tends to 0 / 0


class Group(ABC):
    """SE(2) or SE(3)."""

    axes: int  # of space
    width: int  # numbers in a pose
    freedom: int  # numbers in a twist
    triangle: int  # numbers in the upper triangle of an information matrix

    def identity(self, count: int = 1) -> Matrix:
        """So many poses at the origin."""
        return self.exp(np.zeros((count, self.freedom)))

    def inverse(self, poses: Matrix) -> Matrix:
        """T⁻¹."""
        return self.between(poses, self.identity())

    def retract(self, poses: Matrix, twists: Matrix) -> Matrix:
        """T exp(ξ)."""
        return self.compose(poses, self.exp(twists))

    def difference(self, poses: Matrix, origins: Matrix) -> Matrix:
        """The twists that `retract` takes from the origins to the poses."""
        return self.log(self.between(origins, poses))

    @abstractmethod
    def compose(self, a: Matrix, b: Matrix) -> Matrix:
        """A B."""

    @abstractmethod
    def between(self, a: Matrix, b: Matrix) -> Matrix:
        """A⁻¹ B. Positions are subtracted first, so a distant origin costs no accuracy."""

    @abstractmethod
    def exp(self, twists: Matrix) -> Matrix:
        """Where each twist leads from the origin."""

    @abstractmethod
    def log(self, poses: Matrix) -> Matrix:
        """The shortest twist from the origin to each pose."""

    @abstractmethod
    def adjoint(self, poses: Matrix) -> Matrix:
        """The matrices Ad(T), for which T exp(ξ) = exp(Ad(T) ξ) T."""

    @abstractmethod
    def half_angles(self, poses: Matrix) -> tuple[Matrix, Matrix]:
        """sin(θ/2) times the axis of each rotation, and cos(θ/2) as a column."""

    @abstractmethod
    def rotations(self, poses: Matrix) -> Matrix:
        """The rotation matrices."""

    @abstractmethod
    def from_matrices(self, positions: Matrix, rotations: Matrix) -> Matrix:
        """Poses from positions and rotation matrices."""

    @abstractmethod
    def spatial(self, poses: Matrix) -> Matrix:
        """The poses as x, y, z, qx, qy, qz, qw."""


class Planar(Group):
    """A pose is x, y, heading."""

    axes, width, freedom, triangle = 2, 3, 3, 6

    def compose(self, a: Matrix, b: Matrix) -> Matrix:
        return _planar(_complex(a) + np.exp(1j * a[:, 2]) * _complex(b), a[:, 2] + b[:, 2])

    def between(self, a: Matrix, b: Matrix) -> Matrix:
        return _planar(np.exp(-1j * a[:, 2]) * (_complex(b) - _complex(a)), b[:, 2] - a[:, 2])

    def exp(self, twists: Matrix) -> Matrix:
        return _planar(_complex(twists) * _chord(twists[:, 2]), twists[:, 2])

    def log(self, poses: Matrix) -> Matrix:
        angles = _wrapped(poses[:, 2])
        return _planar(_complex(poses) / _chord(angles), angles)

    def adjoint(self, poses: Matrix) -> Matrix:
        matrices = np.zeros((len(poses), 3, 3))
        matrices[:, :2, :2] = self.rotations(poses)
        matrices[:, 0, 2], matrices[:, 1, 2], matrices[:, 2, 2] = poses[:, 1], -poses[:, 0], 1.0
        return matrices

    def half_angles(self, poses: Matrix) -> tuple[Matrix, Matrix]:
        return np.sin(poses[:, 2:] / 2), np.cos(poses[:, 2:] / 2)

    def rotations(self, poses: Matrix) -> Matrix:
        cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
        return np.column_stack([cos, -sin, sin, cos]).reshape(-1, 2, 2)

    def from_matrices(self, positions: Matrix, rotations: Matrix) -> Matrix:
        return np.column_stack([positions, np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0])])

    def spatial(self, poses: Matrix) -> Matrix:
        return np.hstack([poses[:, :2], np.zeros((len(poses), 3)), *self.half_angles(poses)])


class Spatial(Group):
    """A pose is x, y, z and a unit quaternion qx, qy, qz, qw."""

    axes, width, freedom, triangle = 3, 7, 6, 21

    def compose(self, a: Matrix, b: Matrix) -> Matrix:
        turn = a[:, 3:]
        return np.hstack([a[:, :3] + _rotated(turn, b[:, :3]), _product(turn, b[:, 3:])])

    def between(self, a: Matrix, b: Matrix) -> Matrix:
        back = a[:, 3:] * [-1.0, -1.0, -1.0, 1.0]
        return np.hstack([_rotated(back, b[:, :3] - a[:, :3]), _product(back, b[:, 3:])])

    def exp(self, twists: Matrix) -> Matrix:
        shift, turn = twists[:, :3], twists[:, 3:]
        angle = np.linalg.norm(turn, axis=1, keepdims=True)
        sinc, safe = np.sinc(angle / (2 * np.pi)), np.maximum(angle, SMALL_ANGLE)
        cubic = np.where(angle < SMALL_ANGLE, 1 / 6 - angle**2 / 120, (1 - _sinc(safe)) / safe**2)
        across = _cross(turn, shift)
        position = shift + sinc**2 / 2 * across + cubic * _cross(turn, across)
        return np.hstack([position, sinc / 2 * turn, np.cos(angle / 2)])

    def log(self, poses: Matrix) -> Matrix:
        sine, cosine = self.half_angles(poses)
        half = np.arctan2(np.linalg.norm(sine, axis=1, keepdims=True), np.abs(cosine))
        turn, safe = np.copysign(2 / _sinc(half), cosine) * sine, np.maximum(half, SMALL_ANGLE)
        series = 1 / 3 + half**2 / 45
        square = np.where(half < SMALL_ANGLE, series, (1 - safe / np.tan(safe)) / safe**2) / 4
        across = _cross(turn, poses[:, :3])
        return np.hstack([poses[:, :3] - across / 2 + square * _cross(turn, across), turn])

    def adjoint(self, poses: Matrix) -> Matrix:
        matrices = np.zeros((len(poses), 6, 6))
        matrices[:, :3, :3] = matrices[:, 3:, 3:] = rotations = self.rotations(poses)
        matrices[:, :3, 3:] = _cross(poses[:, :3, None], rotations)
        return matrices

    def half_angles(self, poses: Matrix) -> tuple[Matrix, Matrix]:
        return poses[:, 3:6], poses[:, 6:]

    def rotations(self, poses: Matrix) -> Matrix:
        return _rotated(poses[:, 3:, None], np.eye(3)[None])

    def from_matrices(self, positions: Matrix, rotations: Matrix) -> Matrix:
        from scipy.spatial.transform import Rotation  # 8 MB that other losses do not need

        return np.hstack([positions, Rotation.from_matrix(rotations).as_quat()])

    def spatial(self, poses: Matrix) -> Matrix:
        return poses


SE2, SE3 = Planar(), Spatial()


def _complex(rows: Matrix) -> np.ndarray:
    return rows[:, 0] + 1j * rows[:, 1]


def _planar(positions: np.ndarray, angles: Vector) -> Matrix:
    return np.column_stack([positions.real, positions.imag, _wrapped(angles)])


def _wrapped(angles: Vector) -> Vector:
    return angles - 2 * np.pi * np.round(angles / (2 * np.pi))


def _sinc(angles: Vector) -> Vector:
    return np.sinc(angles / np.pi)


def _chord(angles: Vector) -> np.ndarray:
    """Where an arc of length 1 ends that starts along the real axis and turns by each angle."""
    return _sinc(angles / 2) * np.exp(0.5j * angles)


def _cross(a: Matrix, b: Matrix) -> Matrix:
    """Along axis 1, at a third of the cost of np.cross."""
    (ax, ay, az), (bx, by, bz) = a.swapaxes(0, 1), b.swapaxes(0, 1)
    return np.stack([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx], axis=1)


def _rotated(quaternions: Matrix, vectors: Matrix) -> Matrix:
    twice = 2 * _cross(quaternions[:, :3], vectors)
    return vectors + quaternions[:, 3:] * twice + _cross(quaternions[:, :3], twice)


def _product(p: Matrix, q: Matrix) -> Matrix:
    """Normalized, so that rounding does not build up."""
    vector = p[:, 3:] * q[:, :3] + q[:, 3:] * p[:, :3] + _cross(p[:, :3], q[:, :3])
    product = np.column_stack([vector, (p * q) @ [-1.0, -1.0, -1.0, 1.0]])
    return product / np.sqrt(np.einsum("ij,ij->i", product, product))[:, None]
