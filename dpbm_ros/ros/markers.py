"""The fleet for RViz: the problem's picture, and the graph drawn as a ring above it."""

import colorsys
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from dpbm_ros.config.graph import Graph
from dpbm_ros.core.contracts import Matrix
from dpbm_ros.problems.picture import Picture, Role
from dpbm_ros.protocol.messages import Iterate, LinkState

WHITE, GREY = (1.0, 1.0, 1.0), (0.4, 0.4, 0.4)
GREEN, RED = (0.2, 0.8, 0.3), (0.9, 0.2, 0.2)
MOST_LABELS = 200
# A marker's type, and its size as a share of the picture's radius.
SHAPES = {Role.ESTIMATE: (Marker.CUBE_LIST, 1 / 40), Role.PATH: (Marker.LINE_STRIP, 1 / 200)}
Colour = tuple[float, float, float]


def draw_fleet(
    graph: Graph,
    members: Mapping[int, Iterate],
    picture: Picture | None,
    pictures: Mapping[int, Picture | None],
    frame: str,
) -> MarkerArray:
    """The picture of the mean iterate in white, and of each robot's own in its colour."""
    count = len(graph.names)
    colours = [
        colorsys.hsv_to_rgb(i / count, 0.7, 1.0) if i in members else GREY for i in range(count)
    ]
    markers, centre, radius = [], np.zeros(3), 2.0
    if picture and len(points := _estimates(picture)):
        centre = points.mean(axis=0)
        radius = max(float(np.linalg.norm(points - centre, axis=1).max()), 0.5)
        own = {i: _estimates(it) for i, it in pictures.items()}
        own_colours = [colours[i] for i, places in own.items() for _ in places]
        everyone = np.vstack(list(own.values()))
        markers += _picture(picture, radius)
        markers.append(_shapes("estimates", Marker.SPHERE_LIST, everyone, own_colours, radius / 50))
    angles = 2 * math.pi * np.arange(count) / count
    ring = centre + radius / 2 * np.column_stack([np.cos(angles), np.sin(angles), np.ones(count)])
    up = {
        (i, end.robot) for i, it in members.items() for end in it.links if end.state == LinkState.UP
    }
    ends = [robot for edge in graph.edges for robot in edge]
    states = [GREEN if {(i, j), (j, i)} <= up else RED for i, j in graph.edges for _ in range(2)]
    markers += [
        _shapes("robots", Marker.SPHERE_LIST, ring, colours, radius / 15),
        _shapes("links", Marker.LINE_LIST, ring[ends], states, radius / 100),
        *_labels("robot names", graph.names, ring, radius / 20),
    ]
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)


def _picture(picture: Picture, radius: float) -> list[Marker]:
    """Its layers that show the answer."""
    layers = [layer for layer in picture.layers if layer.role in SHAPES]
    markers = []
    for number, (role, _, points, _) in enumerate(layers):
        (kind, size), white = SHAPES[role], [WHITE] * len(points)
        markers.append(
            _shapes(f"{picture.subject}s", kind, _on_floor(points), white, size * radius)
        )
        markers[-1].id = number
    if named := [layer for layer in layers if layer.names]:
        names = [name for layer in named for name in layer.names]
        places = _on_floor(np.vstack([layer.points for layer in named]))
        markers += _labels(f"{picture.subject} names", names, places, radius / 20)
    return markers


def _estimates(picture: Picture | None) -> Matrix:
    layers = [layer.points for layer in picture.layers if layer.role in SHAPES] if picture else []
    return _on_floor(np.vstack([np.empty((0, 2)), *layers]))


def _on_floor(points: Matrix) -> Matrix:
    return np.column_stack([points, np.zeros(len(points))])


def _shapes(name: str, kind: int, places: Matrix, colours: Iterable[Colour], size: float) -> Marker:
    return Marker(
        ns=name,
        type=kind,
        scale=Vector3(x=size, y=size, z=size),
        color=_colour(WHITE),
        points=[Point(x=x, y=y, z=z) for x, y, z in places.tolist()],
        colors=[_colour(colour) for colour in colours],
    )


def _labels(name: str, texts: Sequence[str], places: Matrix, size: float) -> list[Marker]:
    labels: list[Marker] = []
    for text, (x, y, z) in zip(texts[:MOST_LABELS], places.tolist(), strict=False):
        label = Marker(ns=name, id=len(labels), type=Marker.TEXT_VIEW_FACING, text=text)
        label.pose.position, label.scale.z = Point(x=x, y=y, z=z + 1.5 * size), size
        label.color = _colour(WHITE)
        labels.append(label)
    return labels


def _colour(colour: Colour) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
